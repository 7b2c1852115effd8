"""A population, and how one generation makes the next."""

from collections.abc import Sequence
from dataclasses import dataclass
from random import Random

from nextop_trainer.gep import operators
from nextop_trainer.gep.chromosome import Chromosome, Layout


@dataclass(frozen=True)
class Breeding:
    """Rates are per individual. The defaults are the paper's, which gives no `patience`."""

    population: int = 20
    tournament: int = 3
    recombination: float = 0.4
    mutation: float = 0.2
    transposition: float = 0.3
    elite: int = 1
    patience: int = 10  # generations with the same best before the rest start afresh


class Population:
    """The caller judges `members` by any means, and passes the verdicts to `breed`."""

    def __init__(
        self, layout: Layout, breeding: Breeding, random: Random, seeds: Sequence[Chromosome] = ()
    ) -> None:
        self._layout = layout
        self._breeding = breeding
        self._random = random
        self._best: Chromosome | None = None
        self._stagnant = 0
        self.restarts = 0
        self.members = self._filled(list(seeds[: breeding.population]))

    def breed(self, fitness: Sequence[float]) -> None:
        """Replace the members by their offspring, keeping the best. Lower is fitter."""
        ranking = sorted(range(len(self.members)), key=fitness.__getitem__)
        elite = [self.members[index] for index in ranking[: self._breeding.elite]]
        self._stagnant = self._stagnant + 1 if elite[0] == self._best else 0
        self._best = elite[0]
        if self._stagnant >= self._breeding.patience:
            self._stagnant = 0
            self.restarts += 1
            self.members = self._filled(elite)
        else:
            self.members = elite + self._offspring(fitness, len(self.members) - len(elite))

    def _filled(self, members: list[Chromosome]) -> list[Chromosome]:
        missing = self._breeding.population - len(members)
        return members + [self._layout.random_chromosome(self._random) for _ in range(missing)]

    def _offspring(self, fitness: Sequence[float], count: int) -> list[Chromosome]:
        breeding, random = self._breeding, self._random
        children = [
            self.members[operators.tournament(fitness, breeding.tournament, random)]
            for _ in range(count)
        ]
        for index in range(0, count - 1, 2):
            if random.random() < breeding.recombination:
                pair = operators.recombine(children[index], children[index + 1], random)
                children[index : index + 2] = pair
        return [self._vary(child) for child in children]

    def _vary(self, child: Chromosome) -> Chromosome:
        random = self._random
        for rate, choices in (
            (self._breeding.mutation, (operators.mutate_point, operators.flip)),
            (self._breeding.transposition, (operators.transpose, operators.transpose_to_root)),
        ):
            if random.random() < rate:
                child = random.choice(choices)(self._layout, child, random)
        return child
