"""Refuses a replay whose queues are so long that scoring them again and again would take minutes.

The *effort* is an estimate of the scores still to be computed: for each open operation, the number
of candidates among which it will be chosen. Orders that have yet to arrive or to be released do not
count, and nor do short queues, so a history is never refused for its length alone.
"""

from collections.abc import Mapping

from nextop.errors import FileError, quoted
from nextop.planning.policy import Builder
from nextop.rules.rule import Rule
from nextop.shop.resources import Machine
from nextop.shop.state import Shop

MOST_EFFORT = 50_000_000
FEW_CANDIDATES = 200

_SCORES_BETWEEN_CHECKS = 500_000  # a check walks all open orders
_ACTIVE_PASSES = 4  # over a queue, for each operation that the active builder places


class EffortLimit:
    """Follows the choices of a non-delay replay, and raises `FileError` if it is past the limit."""

    def __init__(self, shop: Shop, rule: Rule, is_separable: bool) -> None:
        self._shop = shop
        self._rule = rule
        self._is_separable = is_separable
        self._candidates: dict[str, int] = {}  # by machine, at its last choice
        self._unchecked = 0

    def count(self, machine: Machine, candidates: int) -> None:
        self._candidates[machine.name] = candidates
        if candidates > FEW_CANDIDATES:
            self._unchecked += candidates
        if self._unchecked > _SCORES_BETWEEN_CHECKS:
            self._unchecked = 0
            self._check()

    def _check(self) -> None:
        shop, rule = self._shop, quoted(self._rule.label)
        if (effort := _effort(shop, self._candidates, shop.now)) <= MOST_EFFORT:
            return
        machine = shop.machines[max(self._candidates, key=self._candidates.__getitem__)]
        if machine.batch:
            cause, way_out = "a batch machine", "leave out its `batch` setting"
        elif self._is_separable:
            cause = f"the rule {rule}, with so many different tools, families or next machines,"
            way_out = "use a rule such as SPT or EDD, leave out the tools"
        else:
            cause, way_out = f"the rule {rule}", "use a rule such as 2PT+WINQ+NPT, SPT, EDD or FIFO"
        raise _too_much(machine, cause, effort, way_out)


def check_builder_effort(shop: Shop, builder: Builder, now: float) -> None:
    """Raises `FileError` if one active or serial plan of this shop is past the limit."""
    lengths = {name: len(machine.queue) for name, machine in shop.machines.items()}
    if (waiting := sum(lengths.values())) <= FEW_CANDIDATES:
        return
    if builder == "serial" or shop.has_assemblies:  # then each choice looks at every queue
        candidates = dict.fromkeys(lengths, waiting)
    else:
        candidates = {name: _ACTIVE_PASSES * length for name, length in lengths.items()}
    if (effort := _effort(shop, candidates, now)) > MOST_EFFORT:
        machine = shop.machines[max(lengths, key=lengths.__getitem__)]
        raise _too_much(machine, f"the {builder} builder", effort, "use --builder non_delay")


def _effort(shop: Shop, candidates: Mapping[str, int], now: float) -> int:
    many = {name: count for name, count in candidates.items() if count > FEW_CANDIDATES}
    released = (job for job in shop.jobs.values() if (job.order.release or now) <= now)
    return sum(many.get(op.modes[0].machine, 0) for job in released for op in job.unstarted)


def _too_much(machine: Machine, cause: str, effort: int, way_out: str) -> FileError:
    return FileError(
        f"too much work is waiting: {quoted(machine.name)} has {len(machine.queue):,} operations"
        f" in its queue, and {cause} must score them again at each choice (about"
        f" {effort / 1e6:,.0f} million scores in all, and the limit is {MOST_EFFORT / 1e6:,.0f}"
        f" million); {way_out}, or plan fewer orders"
    )
