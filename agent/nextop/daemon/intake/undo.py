"""Lets a station take back its last action, and a supervisor a start that never happened.

Working an action backwards would need a rule for everything that it implied. So the orders and the
machines that it may touch are recorded before it, and an `undone` event puts those records back.
"""

import zlib
from typing import NamedTuple

import msgspec
from msgspec.structs import replace

from nextop.errors import MessageError, quoted
from nextop.historian.store import Historian
from nextop.historian.tables.last_actions import LastAction, OrderBefore
from nextop.shop.events import Undone
from nextop.shop.outcomes import open_job
from nextop.shop.record_types import JobRecord, MachineRecord
from nextop.shop.records import record_job, record_machine
from nextop.shop.state import Shop


class Before(NamedTuple):
    """What an action at a machine may change."""

    machine: str
    last_event: int
    machines: dict[str, MachineRecord]
    orders: dict[str, OrderBefore]


class Undoer:
    """Makes `undone` events. The caller applies them."""

    def __init__(self, shop: Shop, historian: Historian) -> None:
        self._shop, self._historian = shop, historian

    def before(self, machine: str, orders: list[str]) -> Before:
        """A start may end its order's runs on other machines, and with them a load. It also takes
        its operator from any overdue work. A finish may release an assembly.
        """
        shop, actions = self._shop, self._historian.last_actions
        runs = [run for run in shop.allocations if run.operation.order.name in orders]
        runs += [run for run in shop.allocations if run.crew and run.end < shop.now]
        machines = {n: shop.machine(n) for n in (machine, *(run.machine for run in runs))}
        names = [
            *orders,
            *(r.operation.order.name for m in machines.values() for r in m.allocations),
        ]
        names += [each.order.name for name in names for each in shop.assemblies.naming(name)]
        found = {name: actions.order_before(name, self._job(name)) for name in dict.fromkeys(names)}
        return Before(
            machine,
            self._historian.events.last_seq,
            {name: record_machine(each) for name, each in machines.items()},
            {name: each for name, each in found.items() if each is not None},
        )

    def remember(self, before: Before, text: str, orders: list[str]) -> None:
        """Call it once the action on these orders has been applied."""
        changed = {
            name: each
            for name, each in before.orders.items()
            if name in orders or each.job != self._job(name)
        }
        were_on = {run.machine for each in changed.values() if each.job for run in each.job.runs}
        machines = tuple(m for n, m in before.machines.items() if n in (before.machine, *were_on))
        action = LastAction(
            text,
            next(iter(orders), None),
            before.last_event + 1,
            self._historian.events.last_seq,
            machines,
            changed,
            {each.name: self._machine_digest(each.name) for each in machines},
            {name: _digest(self._job(name)) for name in changed},
        )
        self._historian.last_actions.save(before.machine, action)

    def last_action(self, machine: str, last_event: int) -> tuple[LastAction, Undone]:
        """Raises unless the action with this event is the last, and all is as it left it."""
        action = self._historian.last_actions.find(machine)
        if action is None or action.last_event != last_event:
            raise MessageError("that is no longer this station's last action")
        for name, digest in action.orders_after.items():
            if _digest(self._job(name)) != digest and not self._is_only_presumed(action, name):
                raise MessageError(f"{name} has moved on since; a supervisor can correct it")
        for name, digest in action.machines_after.items():
            if name not in self._shop.machines or self._machine_digest(name) != digest:
                raise MessageError(f"{name} has moved on since; a supervisor can correct it")
        jobs = tuple(each.job for each in action.orders.values() if each.job is not None)
        closed = tuple(name for name, each in action.orders.items() if each.job is None)
        return action, Undone(self._shop.now, machine, action.order, jobs, closed, action.machines)

    def never_started(self, machine: str, order: str, step: int | None) -> Undone:
        """Earlier steps that were presumed over only because of that start are open again."""
        stored = record_job(self._shop, open_job(self._shop, order), with_runs=True)
        runs = tuple(run for run in stored.runs if (run.machine, run.step) != (machine, step))
        if runs == stored.runs:
            raise MessageError(
                f"step: {quoted(machine)} is not running that step of {quoted(order)}"
            )
        (start,) = (run.start for run in stored.runs if run not in runs)
        earlier = dict(enumerate(self._historian.orders.steps_of(order)[: stored.done], 1))
        if passed := {n: each.progress for n, each in earlier.items() if each.presumed_at == start}:
            stored = replace(stored, done=min(passed) - 1, progress=passed | stored.progress)
        job = replace(stored, runs=runs, running_on=None)
        return Undone(self._shop.now, machine, order, (job,))

    def _is_only_presumed(self, action: LastAction, order: str) -> bool:
        """A next station that does not report is taken to start at once, which is no obstacle."""
        later = self._historian.last_actions.later_events(action, order)
        station = self._shop.facilities.station
        return bool(later) and all(not topic and m and not station(m).reports for topic, m in later)

    def _job(self, name: str) -> JobRecord | None:
        job = self._shop.jobs.get(name)
        return None if job is None else record_job(self._shop, job, with_runs=True)

    def _machine_digest(self, name: str) -> int:
        machine = self._shop.machine(name)
        running = sorted(run.operation.order.name for run in machine.allocations)
        return _digest((record_machine(machine), running))


def _digest(value: object) -> int:
    return zlib.crc32(msgspec.json.encode(value))
