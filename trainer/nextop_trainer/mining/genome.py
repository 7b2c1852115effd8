"""Translates between chromosomes and rule expressions."""

from collections.abc import Iterator, Sequence
from functools import reduce
from random import Random

from nextop.rules.expression import FUNCTIONS, Call, Expression, call, walk
from nextop_trainer.gep.chromosome import Chromosome, Gene, Layout


class Genome:
    """The alphabet of a search: which function or terminal each symbol stands for.

    Listing a symbol more than once makes it likelier to be drawn.
    """

    def __init__(
        self,
        functions: Sequence[str],
        leaves: Sequence[str | float],
        heads: int,
        head_length: int,
    ) -> None:
        self._symbols: list[str | float] = [*functions, *leaves]
        arities = [FUNCTIONS[name].arity for name in functions] + [0] * len(leaves)
        self.layout = Layout(arities, heads, head_length)

    def express(self, genes: Sequence[Gene]) -> Expression:
        """The genes' expressions, linked by +."""
        trees = [self._tree(iter(gene)) for gene in genes]
        return reduce(lambda left, right: call("+", left, right), trees)

    def encode(self, rule: Expression, random: Random) -> Chromosome | None:
        """A chromosome for a rule, if its symbols are known and its terms fit the heads."""
        heads = self.layout.heads
        terms = _terms(rule, heads)
        terms += [0.0] * (heads - len(terms))
        random.shuffle(terms)
        try:
            genes = [
                tuple(
                    self._symbols.index(n.function if isinstance(n, Call) else n) for n in walk(t)
                )
                for t in terms
            ]
        except ValueError:
            return None
        return self.layout.encode(genes, random)

    def _tree(self, symbols: Iterator[int]) -> Expression:
        index = next(symbols)
        symbol, arity = self._symbols[index], self.layout.arities[index]
        if not arity:
            return symbol
        return Call(str(symbol), tuple([self._tree(symbols) for _ in range(arity)]))


def _terms(rule: Expression, most: int) -> list[Expression]:
    if most > 1 and isinstance(rule, Call) and rule.function in ("+", "-"):
        left, right = rule.arguments
        return [*_terms(left, most - 1), right if rule.function == "+" else call("neg", right)]
    return [rule]
