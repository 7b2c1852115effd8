"""Defines chromosomes: several heads, then one tail that they share.

A symbol is an index into an alphabet. Heads hold any symbols and the tail only terminals, which is
why every chromosome decodes to whole expressions.
"""

from collections.abc import Sequence
from random import Random

Chromosome = tuple[int, ...]
Gene = tuple[int, ...]  # the symbols that a head expresses, in prefix order

FUNCTION_SHARE = 0.5  # of the symbols drawn for a head, however many terminals there are


class Layout:
    """The shape of a chromosome, with the functions that draw, decode and encode one."""

    def __init__(self, arities: Sequence[int], heads: int, head_length: int) -> None:
        self.arities = tuple(arities)
        self.heads = heads
        self.head_length = head_length
        self.tail_start = heads * head_length
        self.length = self.tail_start + head_length * (max(arities) - 1) + 1
        self._functions = [symbol for symbol, arity in enumerate(arities) if arity]
        self._terminals = [symbol for symbol, arity in enumerate(arities) if not arity]

    def random_symbol(self, position: int, random: Random) -> int:
        is_function = position < self.tail_start and random.random() < FUNCTION_SHARE
        return random.choice(self._functions if is_function else self._terminals)

    def random_chromosome(self, random: Random) -> Chromosome:
        return tuple(self.random_symbol(position, random) for position in range(self.length))

    def is_valid(self, chromosome: Chromosome) -> bool:
        return (
            len(chromosome) == self.length
            and all(0 <= symbol < len(self.arities) for symbol in chromosome)
            and not any(self.arities[symbol] for symbol in chromosome[self.tail_start :])
        )

    def decode(self, chromosome: Chromosome) -> list[Gene]:
        """Each head is read depth first, and runs on into the tail if it needs more symbols."""
        tail = chromosome[self.tail_start :]
        genes = []
        for start in range(0, self.tail_start, self.head_length):
            symbols = chromosome[start : start + self.head_length] + tail
            length, wanted = 0, 1
            while wanted:
                wanted += self.arities[symbols[length]] - 1
                length += 1
            genes.append(symbols[:length])
        return genes

    def encode(self, genes: Sequence[Gene], random: Random) -> Chromosome | None:
        """A chromosome that expresses one of `genes` per head, if they fit."""
        if len(genes) != self.heads:
            return None
        symbols = list(self.random_chromosome(random))
        for head, gene in enumerate(genes):
            start, spill = head * self.head_length, gene[self.head_length :]
            symbols[start : start + len(gene) - len(spill)] = gene[: self.head_length]
            symbols[self.tail_start : self.tail_start + len(spill)] = spill
        chromosome = tuple(symbols)
        fits = self.is_valid(chromosome) and self.decode(chromosome) == list(genes)
        return chromosome if fits else None
