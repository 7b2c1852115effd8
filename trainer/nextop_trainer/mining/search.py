"""The search for a rule: IGEP on streams resampled from the training orders."""

from random import Random

from nextop.planning.policy import Policy
from nextop.rules.catalogue import CATALOGUE, read_rule
from nextop.rules.expression import Expression, size
from nextop.rules.terminals import TERMINALS
from nextop_trainer.evaluation.scenarios import Workload
from nextop_trainer.gep.chromosome import Chromosome, Gene
from nextop_trainer.gep.evolution import Breeding, Population
from nextop_trainer.mining.budget import Meter
from nextop_trainer.mining.genome import Genome
from nextop_trainer.mining.race import Race, Round
from nextop_trainer.mining.simplify import simplify

MAX_SYMBOLS = 30
FUNCTIONS = ("+", "+", "-", "*", "*", "/", "min", "max", "neg", "sqrt")
CONSTANTS = (0.0, 0.5, 1.0, 2.0, 3.0, 5.0)
BREEDING = Breeding(300, 4, 0.6, 0.8, 0.3, elite=6, patience=30)
ROUNDS = (Round(1, 0.25), Round(2, 0.25), Round(4, 1.0))
SEARCH_SHARE = 0.85


class Search:
    def __init__(
        self, workload: Workload, policy: Policy, time_unit: float, race: Race, seed: int
    ) -> None:
        self._race = race
        self._random = Random(seed)
        terminals = _useful_terminals(workload, policy)
        self._genome = Genome(
            FUNCTIONS, [*terminals, "PT", "PT", *CONSTANTS], heads=3, head_length=8
        )
        # Rules evolve in units of a mean operation, so their constants suit any shop's pace.
        self._scales = {name: 1 / time_unit for name in terminals if TERMINALS[name].in_seconds}
        self._shared = () if policy.builder == "serial" else ("NIQ", "WIQ", "MWR")
        self._rules: dict[tuple[Gene, ...], Expression | None] = {}

    def run(self, pacemaker: Expression, meter: Meter) -> list[Expression]:
        """The best rules of the late generations."""
        seeds = [self._genome.encode(read_rule(name).tree, self._random) for name in CATALOGUE]
        population = Population(
            self._genome.layout, BREEDING, self._random, [seed for seed in seeds if seed]
        )
        leaders: list[Expression] = []
        while not leaders or meter.share < SEARCH_SHARE:
            rules = [self._rule_of(member) for member in population.members]
            entrants = list(dict.fromkeys([pacemaker, *filter(None, rules)]))
            ranking = self._race.rank(entrants, ROUNDS)
            places: dict[Expression | None, int] = {
                rule: place for place, rule in enumerate(ranking)
            }
            # Only the first copy of a rule is fit, which keeps the population varied.
            population.breed([places.pop(rule, len(ranking)) for rule in rules])
            pacemaker = ranking[0]
            leaders = ranking[:4] + leaders
            meter.count_generation()
        return list(dict.fromkeys(leaders))[:40]

    def _rule_of(self, chromosome: Chromosome) -> Expression | None:
        genes = tuple(self._genome.layout.decode(chromosome))
        if genes not in self._rules:
            rule = simplify(self._genome.express(genes), self._scales, self._shared)
            self._rules[genes] = rule if rule and size(rule) <= MAX_SYMBOLS else None
        return self._rules[genes]


def _useful_terminals(workload: Workload, policy: Policy) -> list[str]:
    """Leaves out those that never vary in this shop."""
    useless = {"SETUP"}
    if policy.builder == "non_delay":
        useless.add("IT")
    if all(order.due is None for order in workload.orders):
        useless |= {"DD", "SL"}
    if len({order.weight for order in workload.orders}) == 1:
        useless.add("W")
    return [name for name in TERMINALS if name not in useless]
