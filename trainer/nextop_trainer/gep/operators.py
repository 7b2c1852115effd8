"""The genetic operators. Each turns valid chromosomes into valid chromosomes."""

from collections.abc import Sequence
from random import Random

from nextop_trainer.gep.chromosome import Chromosome, Layout

LONGEST_TRANSPOSON = 3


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
