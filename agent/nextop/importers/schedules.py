"""The schedule of a file's open work, with what its table, dispatch list and chart ask of it."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple
from zoneinfo import ZoneInfo

from nextop.importers.open_work import OpenWork
from nextop.planning.objectives import Measures, Objective, measure, tardiness_of
from nextop.planning.replay import completions_of
from nextop.planning.slots import Slot
from nextop.rules.rule import Rule
from nextop.shop.orders import Operation, Order
from nextop.wording import DAY, natural_sort_key


class SearchRecord(NamedTuple):
    """What `--optimise` did, and the plan that it had to beat."""

    objective: Objective
    seconds: float
    plans_tried: int
    by_rule: Measures
    note: str | None = None  # why it did not run its time, or why its plan was not used


@dataclass(frozen=True)
class Schedule:
    """A slot's step counts in the work that is left. People are shown `work.whole_route_step`."""

    work: OpenWork
    slots: list[Slot]  # by start
    rule: Rule
    zone: ZoneInfo
    search: SearchRecord | None = None

    @property
    def is_optimised(self) -> bool:
        """Whether the slots are a search's, and not the rule's."""
        return self.search is not None and self.measures != self.search.by_rule

    @property
    def method(self) -> str:
        """The words that go before the rule's name."""
        return "by a search, in place of the rule" if self.is_optimised else "by the rule"

    @cached_property
    def orders(self) -> dict[str, Order]:
        return {order.name: order for order in self.work.source.orders}

    @cached_property
    def ends(self) -> dict[str, float]:
        return completions_of(self.slots, self.orders.values())

    @cached_property
    def measures(self) -> Measures:
        return measure(self.orders.values(), self.ends, self.work.start)

    @cached_property
    def late(self) -> dict[str, float]:
        """The orders that end after they are due, and by how many seconds."""
        delays = {name: tardiness_of(self.orders[name], end) for name, end in self.ends.items()}
        return {name: delay for name, delay in delays.items() if delay}

    @property
    def has_due_dates(self) -> bool:
        return any(order.due is not None for order in self.orders.values())

    @property
    def unplanned(self) -> list[str]:
        return [name for name in self.orders if name not in self.ends]

    @property
    def beyond_horizon(self) -> list[str]:
        horizon, orders = self.work.source.facilities.horizon, self.orders.values()
        return [o.name for o in orders if self.ends.get(o.name, 0.0) > o.arrival + horizon]

    def operation(self, slot: Slot) -> Operation:
        return self.orders[slot.order].operations[slot.step - 1]

    def work_seconds(self, slot: Slot) -> float:
        """Without its changeover, and without closed time."""
        return self.operation(slot).machines[slot.machine]

    def is_running(self, slot: Slot) -> bool:
        return slot.step in self.work.running.get(slot.order, ())

    def by_machine(self) -> dict[str, list[Slot]]:
        found: dict[str, list[Slot]] = {}
        for slot in self.slots:
            found.setdefault(slot.machine, []).append(slot)
        return {name: found[name] for name in sorted(found, key=natural_sort_key)}


def has_dates(work: OpenWork) -> bool:
    """Times in the first year of Unix time count from 0, as in a job-shop instance."""
    return work.source.has_dates and work.start > 365 * DAY
