"""Evolves a population of chromosomes: selection, elitism and the genetic operators.

Each operator turns valid chromosomes into valid chromosomes.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from random import Random

from nextop_trainer.gep.chromosome import Chromosome, Layout

LONGEST_TRANSPOSON = 3


@dataclass(frozen=True)
class EvolutionSettings:
    """The population size and operator rates of an evolution.

    Rates are per individual. The defaults are the paper's, which gives no `patience`.
    """

    population: int = 20
    tournament: int = 3
    recombination: float = 0.4
    mutation: float = 0.2
    transposition: float = 0.3
    elite: int = 1
    patience: int = 10  # generations with the same best before the rest start afresh


class Population:
    """One generation of chromosomes. The caller scores `members`, and then calls `breed`."""

    def __init__(
        self,
        layout: Layout,
        settings: EvolutionSettings,
        random: Random,
        seeds: Sequence[Chromosome] = (),
    ) -> None:
        self._layout = layout
        self._settings = settings
        self._random = random
        self._best: Chromosome | None = None
        self._stagnant = 0
        self.restarts = 0
        self.members = self._filled(list(seeds[: settings.population]))

    def breed(self, fitness: Sequence[float]) -> None:
        """Replace the members by their offspring, keeping the best. Lower is fitter."""
        ranking = sorted(range(len(self.members)), key=fitness.__getitem__)
        elite = [self.members[index] for index in ranking[: self._settings.elite]]
        self._stagnant = self._stagnant + 1 if elite[0] == self._best else 0
        self._best = elite[0]
        if self._stagnant >= self._settings.patience:
            self._stagnant = 0
            self.restarts += 1
            self.members = self._filled(elite)
        else:
            self.members = elite + self._offspring(fitness, len(self.members) - len(elite))

    def _filled(self, members: list[Chromosome]) -> list[Chromosome]:
        missing = self._settings.population - len(members)
        return members + [self._layout.random_chromosome(self._random) for _ in range(missing)]

    def _offspring(self, fitness: Sequence[float], count: int) -> list[Chromosome]:
        settings, random = self._settings, self._random
        children = [
            self.members[tournament(fitness, settings.tournament, random)] for _ in range(count)
        ]
        for index in range(0, count - 1, 2):
            if random.random() < settings.recombination:
                pair = recombine(children[index], children[index + 1], random)
                children[index : index + 2] = pair
        return [self._vary(child) for child in children]

    def _vary(self, child: Chromosome) -> Chromosome:
        random = self._random
        for rate, choices in (
            (self._settings.mutation, (mutate_point, flip)),
            (self._settings.transposition, (transpose, transpose_to_root)),
        ):
            if random.random() < rate:
                child = random.choice(choices)(self._layout, child, random)
        return child


def tournament(fitness: Sequence[float], size: int, random: Random) -> int:
    """The index of the fittest of a few drawn at random. Lower is fitter."""
    return min(random.choices(range(len(fitness)), k=size), key=fitness.__getitem__)


def recombine(a: Chromosome, b: Chromosome, random: Random) -> tuple[Chromosome, Chromosome]:
    """Two-point recombination: swap the fragment between two cuts."""
    start, end = sorted(random.sample(range(len(a) + 1), 2))
    return a[:start] + b[start:end] + a[end:], b[:start] + a[start:end] + b[end:]


def mutate_point(layout: Layout, chromosome: Chromosome, random: Random) -> Chromosome:
    position = random.randrange(layout.length)
    symbol = layout.random_symbol(position, random)
    return (*chromosome[:position], symbol, *chromosome[position + 1 :])


def flip(layout: Layout, chromosome: Chromosome, random: Random) -> Chromosome:
    """Reverse a fragment. It stays among the heads or in the tail, which takes no function."""
    first = random.randrange(layout.length)
    in_heads = first < layout.tail_start
    second = random.randrange(
        *((0, layout.tail_start) if in_heads else (layout.tail_start, layout.length))
    )
    start, end = min(first, second), max(first, second) + 1
    return chromosome[:start] + chromosome[start:end][::-1] + chromosome[end:]


def transpose(layout: Layout, chromosome: Chromosome, random: Random) -> Chromosome:
    """Insertion: copy any fragment into a head, after its root."""
    if layout.head_length == 1:
        return chromosome
    source, offset = random.randrange(layout.length), random.randrange(1, layout.head_length)
    return _insert(layout, chromosome, source, offset, random)


def transpose_to_root(layout: Layout, chromosome: Chromosome, random: Random) -> Chromosome:
    """Root insertion: copy a fragment that begins with a function to the start of a head."""
    sources = [position for position, symbol in enumerate(chromosome) if layout.arities[symbol]]
    return _insert(layout, chromosome, random.choice(sources), 0, random) if sources else chromosome


def _insert(
    layout: Layout, chromosome: Chromosome, source: int, offset: int, random: Random
) -> Chromosome:
    """Symbols pushed past the end of the head are lost."""
    fragment = chromosome[source : source + random.randint(1, LONGEST_TRANSPOSON)]
    start = random.randrange(layout.heads) * layout.head_length
    end = start + layout.head_length
    head = chromosome[start : start + offset] + fragment + chromosome[start + offset : end]
    return chromosome[:start] + head[: layout.head_length] + chromosome[end:]
