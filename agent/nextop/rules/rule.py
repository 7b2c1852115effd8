"""A rule scores waiting operations. The smallest score goes first."""

from collections.abc import Callable, Iterable
from itertools import repeat
from math import inf, isfinite

from nextop.rules.expression import FUNCTIONS, Call, Expression, walk, write
from nextop.rules.terminals import TERMINALS, Choice
from nextop.shop.jobs import Job

LAST_EXPEDITED = 1e300
OVERDUE_SCALE = 2.0**500  # beyond any sensible score, and exact

_Evaluator = Callable[[dict[str, list[float]], int], Iterable[float]]


class Rule:
    """`text` is the expression as its author wrote it; `name` is its catalogue name, if any."""

    def __init__(self, tree: Expression, text: str | None = None, name: str | None = None) -> None:
        self.tree = tree
        self.text = text or write(tree)
        self.name = name
        self._terminals = {
            node: TERMINALS[node].values for node in walk(tree) if isinstance(node, str)
        }
        self._evaluate = _evaluator(tree)
        self._sole_terminal = self._terminals[tree] if isinstance(tree, str) else None

    def __repr__(self) -> str:
        return f"Rule({self.text!r})"

    @property
    def label(self) -> str:
        return self.name or self.text

    def scores(self, choice: Choice) -> list[float]:
        """One score per job. A result that is not finite becomes infinity, and so ranks last."""
        if self._sole_terminal is not None:
            scores = self._sole_terminal(choice)
        else:
            scores = self.working(choice)[1]
        return _with_priorities(choice, scores) if choice.shop.has_priorities else scores

    def working(self, choice: Choice) -> tuple[dict[str, list[float]], list[float]]:
        """Each terminal's values, and the scores before any priority."""
        values = {name: terminal(choice) for name, terminal in self._terminals.items()}
        scores = list(self._evaluate(values, len(choice.jobs)))
        if not isfinite(sum(scores)):
            scores = [score if isfinite(score) else inf for score in scores]
        return values, scores

    def choose(self, choice: Choice) -> Job:
        """The best of the jobs. They are listed by rank, so the first of a tie wins."""
        if len(choice.jobs) == 1:
            return choice.jobs[0]
        scores = self.scores(choice)
        return choice.jobs[scores.index(min(scores))]


def _with_priorities(choice: Choice, scores: list[float]) -> list[float]:
    """Expedited orders go first, by the rule; then those past `max_wait`, longest waiting first."""
    jobs, limit = choice.jobs, choice.shop.facilities.max_wait
    if any(job.order.expedite for job in jobs):
        pairs = zip(jobs, scores, strict=True)
        return [min(score, LAST_EXPEDITED) if job.order.expedite else inf for job, score in pairs]
    waits = [choice.now - job.waiting_since for job in jobs]
    if limit is not None and max(waits) >= limit:
        return [-OVERDUE_SCALE * wait for wait in waits]
    return scores


def _evaluator(node: Expression) -> _Evaluator:
    if isinstance(node, str):
        return lambda values, count: values[node]
    if not isinstance(node, Call):
        return lambda values, count: repeat(node, count)
    compute = FUNCTIONS[node.function].compute
    first = _evaluator(node.arguments[0])
    if len(node.arguments) == 1:
        return lambda values, count: map(compute, first(values, count))
    second = _evaluator(node.arguments[1])
    return lambda values, count: map(compute, first(values, count), second(values, count))
