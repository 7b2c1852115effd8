"""The default preset's search: IGEP on resampled streams, then tuning, then a final race."""

from random import Random

from nextop.rules.catalogue import (
    ASSEMBLY_RULES,
    BATCH_RULES,
    CHANGEOVER_RULES,
    HAND_RULES,
    OPERATOR_RULES,
    read_rule,
)
from nextop.rules.expression import Expression, size
from nextop.rules.terminals import TERMINALS
from nextop_trainer.evaluation.scenarios import Workload
from nextop_trainer.gep.chromosome import Chromosome, Gene
from nextop_trainer.gep.evolution import EvolutionSettings, Population
from nextop_trainer.mining.genome import Genome
from nextop_trainer.mining.race import Race, Round
from nextop_trainer.mining.request import BudgetTracker
from nextop_trainer.mining.simplify import simplify
from nextop_trainer.mining.tuning import pruned, tune

MAX_SYMBOLS = 30
MAX_EVOLVED_SYMBOLS = 26  # leaves room for the weights that tuning adds
FUNCTIONS = ("+", "+", "-", "*", "*", "*", "/", "/", "min", "max", "max", "neg", "sqrt")
CONSTANTS = (0.0, 0.1, 0.2, 0.5, 1.0, 2.0, 3.0, 5.0)
FAVOURED_TERMINALS = ("PT", "PT", "WKR", "XWKR")
# The published rules, then starting points with the congestion terminals, which none of those has.
SEEDS = (
    *HAND_RULES,
    "Hildebrandt",
    "PT + CWKR",
    "XWKR + PT",
    "XWKR + 0.5*PT + 0.1*WKR",
    "XWKR + 0.5*PT*max(DD/WKR, 1) + CWKR",
    "XWKR + 0.5*PT + 0.5*max(SL/NOR, 0)",
    "(XWKR + PT + 1)/WKR",
)
# More of them, for shops where the terminal varies.
SEEDS_BY_TERMINAL = {
    "SETUP": (
        *CHANGEOVER_RULES,
        "5*SETUP + PT",
        "XWKR + PT + 5*SETUP",
        "XWKR + PT + 5*SETUP*NIQ",
        "XWKR + PT + SETUP*WIQ",
        "(5*SETUP + PT)*max(DD/WKR, 1)",
        "DD + 5*SETUP*WIQ",
    ),
    "W": ("(PT + CWKR)/W", "XWKR + 2*PT/W", "XWKR + PT*max(DD/WKR, 1)/W"),
    "FILL": (
        *BATCH_RULES,
        "PT/(FILL*FILL)",
        "PT - 5*5*FILL",
        "XWKR + PT - 5*5*FILL",
        "PT*max(DD/WKR, 1) - 5*3*FILL",
        "SL - 5*3*FILL",
    ),
    "OWKR": (
        *ASSEMBLY_RULES,
        "XWKR + PT + 0.2*OWKR",
        "PT + 0.1*(OWKR + WKR)",
        "XWKR + PT*max(DD/WKR, 1) + 0.5*OWKR",
    ),
}
# And for shops where machines compete for operators or tools, which gives NIQ a meaning.
COMPETING_SEEDS = (*OPERATOR_RULES, "PT - 2*NIQ", "XWKR + PT - NIQ", "PT + NINQ - NIQ")
EVOLUTION = EvolutionSettings(200, 4, 0.6, 0.8, 0.3, elite=8, patience=30)
GENERATION_ROUNDS = (Round(1, 0.25), Round(2, 0.25), Round(4, 1.0))
FINAL_ROUNDS = (Round(6, 0.4), Round(14, 0.4), Round(40, 1.0))
LEADERS_KEPT = 40
TUNING_STEPS = 14
EVOLUTION_SHARE, TUNING_SHARE = 0.65, 0.2  # of the budget; the rest goes on choosing and testing


class Search:
    """Searches for the best rule for one workload."""

    def __init__(self, workload: Workload, time_unit: float, race: Race, seed: int) -> None:
        self._race = race
        self._random = Random(seed)
        terminals = _varying_terminals(workload)
        special = [name for name in SEEDS_BY_TERMINAL if name in terminals]
        self._seeds = [*SEEDS, *(text for name in special for text in SEEDS_BY_TERMINAL[name])]
        machines_compete = bool(workload.facilities.operators or workload.facilities.tools)
        self._seeds += COMPETING_SEEDS if machines_compete else ()
        leaves: list[str | float] = [*terminals, *FAVOURED_TERMINALS, *special, *CONSTANTS]
        self._genome = Genome(FUNCTIONS, leaves, heads=3, head_length=8)
        # Rules evolve in units of a mean operation, so their constants suit any shop's pace.
        self._scales = {name: 1 / time_unit for name in terminals if TERMINALS[name].in_seconds}
        # These are equal within one queue, so they rank something only where machines compete.
        is_serial = workload.policy.builder == "serial"
        self._shared = () if machines_compete or is_serial else ("NIQ", "WIQ", "MWR")
        self._rules: dict[tuple[Gene, ...], Expression | None] = {}

    def run(
        self, best_known: Expression, current: Expression, tracker: BudgetTracker
    ) -> Expression:
        leaders = self._evolve(best_known, tracker)
        leaders = self._race.rank(leaders, (Round(4, 0.4), Round(8, 1.0)))
        finalists = leaders[:4]
        for rule in dict.fromkeys([leaders[0], current, *leaders]):
            if len(finalists) > 4 and not tracker.may_tune(
                len(finalists) - 4, EVOLUTION_SHARE + TUNING_SHARE
            ):
                break
            if size(rule) <= MAX_SYMBOLS:
                finalists.append(tune(rule, self._race, TUNING_STEPS, MAX_SYMBOLS))
            tracker.report()
        finalists = [rule for rule in dict.fromkeys(finalists) if size(rule) <= MAX_SYMBOLS]
        best = self._race.rank(finalists, FINAL_ROUNDS)[0]
        shorter = [rule for rule in pruned(best) if size(rule) < size(best)]
        return self._race.rank(list(dict.fromkeys([best, *shorter])), FINAL_ROUNDS)[0]

    def _evolve(self, reference: Expression, tracker: BudgetTracker) -> list[Expression]:
        """The best rules of the late generations, the latest first."""
        trees = [read_rule(text).tree for text in self._seeds]
        seeds = [self._genome.encode(tree, self._random) for tree in trees]
        population = Population(
            self._genome.layout, EVOLUTION, self._random, [seed for seed in seeds if seed]
        )
        leaders: list[Expression] = []
        while not leaders or tracker.may_evolve(EVOLUTION_SHARE):
            rules = [self._rule_of(member) for member in population.members]
            candidates = list(dict.fromkeys([reference, *filter(None, rules)]))
            ranking = self._race.rank(candidates, GENERATION_ROUNDS)
            places: dict[Expression | None, int] = {rule: n for n, rule in enumerate(ranking)}
            # Only the first copy of a rule is fit, which keeps the population varied.
            population.breed([places.pop(rule, len(ranking)) for rule in rules])
            reference = ranking[0]
            leaders = list(dict.fromkeys(ranking[:4] + leaders))[:LEADERS_KEPT]
            tracker.count_generation(reference)
        return leaders

    def _rule_of(self, chromosome: Chromosome) -> Expression | None:
        genes = tuple(self._genome.layout.decode(chromosome))
        if genes not in self._rules:
            if len(self._rules) > 50_000:  # a long search must not grow without bound
                self._rules.clear()
            rule = simplify(self._genome.express(genes), self._scales, self._shared)
            self._rules[genes] = rule if rule and size(rule) <= MAX_EVOLVED_SYMBOLS else None
        return self._rules[genes]


def _varying_terminals(workload: Workload) -> list[str]:
    """Leaves out those that never vary in this shop. An older agent may not even know them."""
    constant = set() if workload.facilities.has_changeovers else {"SETUP"}
    if "batch" not in workload.facilities.shared_resources:
        constant.add("FILL")
    if not workload.has_assemblies:
        constant.add("OWKR")
    if workload.policy.builder == "non_delay":
        constant.add("IT")
    if all(order.due is None for order in workload.orders):
        constant |= {"DD", "SL"}
    if len({order.weight for order in workload.orders}) == 1:
        constant.add("W")
    if workload.is_static:
        constant.add("TIS")
    return [name for name in TERMINALS if name not in constant]
