"""Selects what to plan from a file: the work that is open at one moment, or its whole history."""

from collections import Counter
from typing import NamedTuple
from zoneinfo import ZoneInfo

from msgspec.structs import replace

from nextop.errors import FileError, quoted
from nextop.importers.reader_types import OrderFile, ReadOptions, StepStatus
from nextop.planning.policy import Policy
from nextop.planning.replay import replay
from nextop.planning.slots import Slot
from nextop.rules.rule import Rule
from nextop.shop.facilities import UNLIMITED, Facilities
from nextop.shop.orders import Operation, Order, StepProgress
from nextop.shop.progress import share_left_after
from nextop.shop.state import Shop
from nextop.shop.timegrid import on_grid
from nextop.wording import count_text, names_text, time_text


class OpenWork(NamedTuple):
    """The work that is left at `start`. Orders that came earlier arrive then."""

    source: OrderFile  # each order has only its open steps, with the time that they have left
    start: float
    steps: dict[str, list[int]]  # their places in the whole route, where some are left out
    running: dict[str, list[int]]  # those that run at the start, by their places in what is left
    held: tuple[Order, ...] = ()  # not to be planned: on hold, or in need of a part that is

    def schedule(self, rule: Rule, policy: Policy) -> list[Slot]:
        shop, coming = self.shop_at_start()
        return replay(coming, rule, policy, shop)

    def shop_at_start(self) -> tuple[Shop, list[Order]]:
        """With the orders still to come. Running steps go on first, pinned to their machines."""
        shop, coming = Shop(self.start, self.source.facilities), []
        shop.expect_orders(self.source.orders)
        for order in self.source.orders:
            if self.source.statuses is None or order.arrival > self.start:
                coming.append(order)
                continue
            job = shop.admit(order)
            for step in self.running.get(order.name, ()):
                (machine,) = order.operations[step - 1].machines
                shop.set_progress(job, step, StepProgress(pinned=machine))
        return shop, coming

    def whole_route_step(self, slot: Slot) -> int:
        return self.steps[slot.order][slot.step - 1] if slot.order in self.steps else slot.step


def history(source: OrderFile) -> OrderFile:
    """Every order but the cancelled, with its whole route, to be replayed from its arrival."""
    if source.statuses is None:
        return source
    orders = [each for each in source.orders if source.status(each.name).state != "cancelled"]
    if not orders:
        raise FileError("every order in the file is cancelled")
    note = (
        f"{count_text(len(orders), 'order')} are replayed whole, each from its arrival, whatever"
        f" is done of them. Set aside {len(source.orders) - len(orders):,} cancelled order(s)."
    )
    return source._replace(orders=_with_parts_among(orders), notes=[*source.notes, note])


def open_work(source: OrderFile, options: ReadOptions) -> OpenWork:
    """Without a start, a file that does not say what is done is replayed from its first arrival."""
    if options.start is None and source.statuses is None:
        return OpenWork(source, source.orders[0].arrival, {}, {})
    start, notes = _start_of(source, options)
    if options.start is not None and not source.has_dates:
        source = _counted_from(source, start)
    held = [each.name for each in source.orders if source.status(each.name).state == "held"]
    orders, steps, running = [], {}, {}
    busy: Counter[str] = Counter()
    for order in source.orders:
        status = source.status(order.name)
        left = {
            number: _work_left(operation, status.step(number), start, source.facilities, busy)
            for number, operation in enumerate(order.operations, 1)
            if status.state == "open" and status.step(number).state != "finished"
        }
        if not left:
            continue
        if len(left) < len(order.operations):
            steps[order.name] = list(left)
        order = replace(order, arrival=max(order.arrival, start), operations=tuple(left.values()))
        if places := [n for n, at in enumerate(left, 1) if status.step(at).state == "running"]:
            running[order.name] = places
            order = replace(order, arrival=start, release=None, after=())  # the floor has gone on
        orders.append(order)
    orders, waiting = _without_assemblies_of(held, orders)
    if not orders:
        raise FileError(
            "the file holds no open work; --column status= --column order-status= reads every row"
            " as open, and compare replays finished orders"
        )
    notes += _notes_on_counts(source, orders, held, waiting)
    orders = sorted(_with_parts_among(orders), key=lambda order: order.arrival)
    names = {*held, *waiting}
    left_out = tuple(order for order in source.orders if order.name in names)
    source = source._replace(
        orders=orders, notes=[*source.notes, *notes], statuses={}, actual_flow_time=None
    )
    return OpenWork(source, start, steps, running, left_out)


def _start_of(source: OrderFile, options: ReadOptions) -> tuple[float, list[str]]:
    zone, last = ZoneInfo(options.timezone), source.recorded_until
    if options.start is None:
        start = source.orders[0].arrival if last is None else last
        why = "the first arrival" if last is None else "the last time that the file records"
        note = f"The plan starts at {time_text(start, zone)}, {why}; --start sets another time."
        return start, [note] if source.has_dates else []
    if source.has_dates and last is not None and last > options.start:
        return options.start, [
            f"The file records work up to {time_text(last, zone)}, which is after --start."
            " What it shows as done is not planned."
        ]
    return options.start, []


def _counted_from(source: OrderFile, start: float) -> OrderFile:
    """Times that count from 0, as dates."""

    def dated(time: float | None) -> float | None:
        return None if time is None else on_grid(start + time)

    orders = [
        replace(o, arrival=on_grid(start + o.arrival), due=dated(o.due), release=dated(o.release))
        for o in source.orders
    ]
    statuses = {
        name: replace(
            each, steps={n: replace(s, since=dated(s.since)) for n, s in each.steps.items()}
        )
        for name, each in (source.statuses or {}).items()
    }
    return source._replace(orders=orders, statuses=statuses, has_dates=True)


def _work_left(
    operation: Operation, status: StepStatus, at: float, facilities: Facilities, busy: Counter[str]
) -> Operation:
    """A running step stays on its machine. If the file names several, it is on the least busy."""
    machines, share = operation.machines, status.share_left
    if status.state == "running":
        machine = status.machine or min(machines, key=busy.__getitem__)
        machines = {machine: machines[machine]}
        busy[machine] += 1
        station = facilities.station(machine)
        share = share_left_after(share, status.since, at, machines[machine], station)
    elif share == 1:
        return operation
    return replace(operation, machines={m: on_grid(time * share) for m, time in machines.items()})


def _without_assemblies_of(held: list[str], orders: list[Order]) -> tuple[list[Order], list[str]]:
    """The orders that wait for no held part, however far down, and the names of those that do."""
    blocked, found = set(held), set(held)
    while found:
        found = {o.name for o in orders if o.name not in blocked and not found.isdisjoint(o.after)}
        blocked |= found
    names = [order.name for order in orders if order.name in blocked]
    return [order for order in orders if order.name not in blocked], names


def _with_parts_among(orders: list[Order]) -> list[Order]:
    names = {order.name for order in orders}
    return [
        replace(order, after=tuple(part for part in order.after if part in names))
        if order.after
        else order
        for order in orders
    ]


def _notes_on_counts(
    source: OrderFile, orders: list[Order], held: list[str], waiting: list[str]
) -> list[str]:
    notes = []
    if held:
        also = f", and {len(waiting):,} that need them as parts" if waiting else ""
        names = names_text([quoted(name) for name in held], 3)
        notes.append(f"Not planned: {count_text(len(held), 'order')} on hold ({names}){also}.")
    steps = [step for order in orders for step in order.operations]
    seconds = sum(
        min(step.machines.values())
        for step in steps
        if source.facilities.station(next(iter(step.machines))).capacity != UNLIMITED
    )
    notes.append(
        f"Planned {count_text(len(steps), 'open operation')} of {count_text(len(orders), 'order')},"
        f" with {seconds / 3600:,.1f} h of work left in the house."
    )
    return notes
