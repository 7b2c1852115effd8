"""Describes the orders and the assumptions that a report's figures rest on."""

from datetime import tzinfo
from typing import NamedTuple

from nextop.importers.order_files import OrderFile
from nextop.planning.objectives import Objective, is_about_due_dates
from nextop.planning.policy import Policy
from nextop.wording import count_text, duration_text, time_text

_MEASURES: dict[Objective, tuple[str, str]] = {
    "makespan": ("makespan", "the time until the last order is finished"),
    "flow_time": ("flow time", "the time from an order's arrival to its completion"),
    "tardiness": ("tardiness", "how long after its due date an order is finished"),
    "weighted_flow_time": (
        "weighted flow time",
        "the time from an order's arrival to its completion, times the order's weight",
    ),
    "weighted_tardiness": (
        "weighted tardiness",
        "how long after its due date an order is finished, times the order's weight",
    ),
}
_BUILDERS = {
    "non_delay": "A free machine starts the best waiting operation at once.",
    "active": "A machine may stand idle for a better operation (the active builder).",
    "serial": "Operations are placed one by one, and gaps stay unfilled (the serial builder).",
}
_UNDATED = 1e8  # earlier times count from an arbitrary zero


def order_measure(objective: Objective) -> str:
    """What the figures for single orders measure."""
    return "tardiness" if is_about_due_dates(objective) else "flow time"


class ReportContext(NamedTuple):
    """The input of a `compare`, `train` or `review` run, as its report describes it."""

    file_name: str
    site: str | None
    zone: tzinfo
    source: OrderFile
    policy: Policy
    objective: Objective
    seed: int | None  # None where nothing is random

    @property
    def measure(self) -> str:
        return _MEASURES[self.objective][0]

    @property
    def definition(self) -> str:
        return f"{self.measure.capitalize()} is {_MEASURES[self.objective][1]}. Less is better."

    @property
    def order_measure(self) -> str:
        return order_measure(self.objective)

    def arrivals(self, count: int, first: float, last: float) -> str:
        orders = count_text(count, "order")
        if first == last:
            return f"{orders}{', all arriving at once' * (count > 1)}"
        if last < _UNDATED:
            return f"{orders} that arrived over {duration_text(last - first)}"
        days = [time_text(time, self.zone)[:10] for time in (first, last)]
        return f"{orders} of {' to '.join(dict.fromkeys(days))}"

    @property
    def orders_text(self) -> str:
        orders = self.source.orders
        return self.arrivals(len(orders), orders[0].arrival, orders[-1].arrival)

    def assumptions(self) -> list[str]:
        source, policy = self.source, self.policy
        steps = [step for order in source.orders for step in order.operations]
        machines = {name for step in steps for name in step.machines}
        with_due = sum(order.due is not None for order in source.orders)
        intake = "as they arrive"
        if policy.period is not None:
            intake = f"every {duration_text(policy.period)}"
        lines = [
            "Every figure is from a simulation in which the floor does as the rule says."
            f" {self._supplies()} The future is taken to be like these orders.",
            f"The file has {count_text(len(steps), 'operation')} on"
            f" {count_text(len(machines), 'machine')}. Orders with a due date:"
            f" {with_due:,} of {len(source.orders):,}.",
            f"{_BUILDERS[policy.builder]} New orders are taken in {intake}.",
            *self.shop_lines(),
            self._disturbances(),
        ]
        if source.actual_flow_time is not None:
            waits = "" if source.facilities.operators else "people, "
            lines.append(
                f"In the shop's own log an order took {duration_text(source.actual_flow_time)} on"
                " average. The difference from the simulated figures is no gain: the simulation"
                f" knows nothing of waits for {waits}material or decisions."
            )
        return lines

    def shop_lines(self) -> list[str]:
        steps = (step for order in self.source.orders for step in order.operations)
        machines = {name for step in steps for name in step.machines}
        return [self._facilities(machines), *self._loads_and_assemblies(machines)]

    def _supplies(self) -> str:
        operators, tools = self.source.facilities.operators, self.source.facilities.tools
        if not (operators or tools):
            return "People, tools and material are always there."
        limits = [count_text(len(operators), "operator")] if operators else []
        limits += [count_text(sum(tools.values()), "tool")] if tools else []
        return (
            f"Work waits for the {' and the '.join(limits)} in the configuration."
            f"{' No one is ever absent.' if operators else ''} All else is always there."
        )

    def _loads_and_assemblies(self, machines: set[str]) -> list[str]:
        stations = [self.source.facilities.station(name) for name in machines]
        counts = {
            "Machines that work in batches": sum(each.batch is not None for each in stations),
            "Machines that run several operations at once": sum(s.capacity > 1 for s in stations),
            "Machines that run unattended": sum(each.unattended for each in stations),
            "Orders that wait for parts": sum(bool(order.after) for order in self.source.orders),
        }
        found = [f"{what}: {count:,}." for what, count in counts.items() if count]
        return [" ".join(found)] if found else []

    def _facilities(self, machines: set[str]) -> str:
        facilities = self.source.facilities
        with_hours = sum(facilities.station(name).calendar is not None for name in machines)
        parts = [
            f"{with_hours} of {len(machines)} machines keep working hours."
            if with_hours
            else "Machines work around the clock.",
            facilities.ignored_changeovers(self.source.orders)
            or f"Changeovers are {'' if facilities.has_changeovers else 'not '}counted.",
        ]
        if facilities.transfer:
            parts.append(f"A move between machines takes {duration_text(facilities.transfer)}.")
        if facilities.max_wait is not None:
            parts.append(f"What has waited {duration_text(facilities.max_wait)} goes first.")
        return " ".join(parts)

    def _disturbances(self) -> str:
        seen = self.source.disturbances
        if not (seen.timings or seen.breakdowns):
            return "Operations take exactly their time in the file, and no machine breaks down."
        return (
            f"Resampled runs draw on {count_text(len(seen.timings), 'actual duration')} and"
            f" {count_text(len(seen.breakdowns), 'breakdown')} from the history. The orders as"
            " they came are run with planned durations and no breakdowns."
        )
