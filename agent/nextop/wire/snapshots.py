"""Snapshots: the shop at a periodic point and the orders since the last, in bounded chunks.

Each chunk is whole JSON that can be stored and acknowledged by itself.

Format 2 is format 1 with operators, tools, capacities, batches, unattended machines or assemblies.
A trainer that knows only format 1 must refuse it, or it would learn on the wrong shop.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from math import inf
from typing import Annotated, Any
from zoneinfo import ZoneInfo

import msgspec
from msgspec import Meta, Struct
from msgspec.structs import asdict

from nextop.errors import MessageError, quoted
from nextop.planning.objectives import Objective
from nextop.planning.policy import Builder, Interval
from nextop.shop.calendars import WEEK, Calendar
from nextop.shop.disturbances import CALM, Breakdown, Disturbances, Timing
from nextop.shop.facilities import PLAIN, UNLIMITED, Facilities
from nextop.shop.orders import NO_PROGRESS, Order
from nextop.shop.record_types import JobRecord, MachineRecord, OperatorRecord, ShopRecord
from nextop.shop.records import record_shop, restore_shop
from nextop.shop.state import Shop
from nextop.wire import limits
from nextop.wire.messages import RuleMessage, encode

FORMATS = (1, 2)
CHUNK_BYTES = 200_000  # a single order larger than this gets a chunk to itself

_FURTHEST = 2 * limits.LATEST_TIME  # an expected end may lie beyond the last time that is accepted

Count = Annotated[int, Meta(ge=0, le=limits.MAX_INTEGER)]


class OrderRecord(Struct, frozen=True, omit_defaults=True):
    """An order as the trainer learns from it."""

    order: Order
    cancelled: bool = False


class FinishedOrder(Struct, frozen=True, array_like=True):
    """When an order was finished, by which its forecast is scored."""

    order: str
    arrival: float
    finished: float


class SiteFacts(Struct, frozen=True):
    """What the trainer must know to judge rules as this agent would run them."""

    objective: Objective
    builder: Builder
    period: Interval | None  # set where new orders wait for a periodic point
    rule: RuleMessage


class SnapshotHeader(Struct, frozen=True):
    """What every chunk says of its snapshot."""

    source: Annotated[str, Meta(max_length=64)]  # one historian; a new one numbers afresh
    number: Count
    ts: float
    orders_received: Count
    site: SiteFacts


class Chunk(Struct, frozen=True):
    """One part of a snapshot."""

    format: int
    snapshot: SnapshotHeader
    part: Count
    parts: Count
    orders: list[OrderRecord] = []
    machines: list[MachineRecord] = []
    jobs: list[JobRecord] = []
    facilities: list[Facilities] = []  # one in the whole snapshot
    timings: list[Timing] = []  # these two, like the orders, since the last snapshot
    breakdowns: list[Breakdown] = []
    operators: list[OperatorRecord] = []
    completions: list[FinishedOrder] = []  # since the last snapshot


class _Versioned(Struct):
    format: int


class Ack(Struct, frozen=True):
    """The trainer's acknowledgement that a chunk is on its disk."""

    source: str
    number: Count
    part: Count
    crc: Count | None = None  # CRC-32 of the chunk's payload


def make_chunks(
    header: SnapshotHeader,
    shop: Shop,
    orders: list[OrderRecord],
    disturbances: Disturbances = CALM,
    completions: Sequence[FinishedOrder] = (),
) -> list[Chunk]:
    record = record_shop(shop)
    sections: dict[str, list[Any]] = {
        "orders": orders,
        "machines": record.machines,
        "jobs": record.jobs,
        "operators": record.operators,
        "completions": list(completions),
    }
    groups = list(_pack(sections | {"facilities": [shop.facilities]} | asdict(disturbances)))
    version = _format_for(shop, orders)
    return [
        Chunk(version, header, part, len(groups), **group) for part, group in enumerate(groups, 1)
    ]


def _format_for(shop: Shop, orders: list[OrderRecord]) -> int:
    """The oldest that says it all, so that a plain shop works with an older trainer."""
    machines = shop.machines.values()
    has_assemblies = bool(shop.assemblies) or any(each.order.after for each in orders)
    has_new_machines = any(each.is_unattended or len(each.allocations) > 1 for each in machines)
    return 2 if shop.is_shared or has_assemblies or has_new_machines else 1


def join_shop(chunks: list[Chunk]) -> Shop:
    header = chunks[0].snapshot
    machines = [machine for chunk in chunks for machine in chunk.machines]
    jobs = [job for chunk in chunks for job in chunk.jobs]
    facilities = next((each for chunk in chunks for each in chunk.facilities), PLAIN)
    operators = [operator for chunk in chunks for operator in chunk.operators]
    record = ShopRecord(header.ts, header.orders_received, machines, jobs, operators)
    _check_shop(record)
    return restore_shop(record, facilities)


def read_chunk(payload: bytes) -> Chunk:
    if len(payload) > limits.MAX_CHUNK_BYTES:
        raise MessageError(
            f"payload: {len(payload)} bytes is over the limit of {limits.MAX_CHUNK_BYTES}"
        )
    try:
        version = msgspec.json.decode(payload, type=_Versioned).format
        if version not in FORMATS:
            raise MessageError(f"format: {quoted(version)} is not known; upgrade the trainer")
        chunk = msgspec.json.decode(payload, type=Chunk)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise MessageError(f"payload: not a snapshot ({error!s:.200})") from None
    if not 1 <= chunk.part <= chunk.parts:
        raise MessageError(f"part: {chunk.part} is not one of 1 to {chunk.parts}")
    _check_values(chunk)
    return chunk


def _check_values(chunk: Chunk) -> None:
    """The compiled simulator trusts its input, so nothing malformed may reach it.

    The bounds are wide: an agent would send a refused chunk for ever, so none of its own may fail.
    """
    _check_lengths("snapshot.ts", [chunk.snapshot.ts])
    for record in chunk.orders:
        check_order(record.order)
    for job in chunk.jobs:
        _check_job(job)
    for machine in chunk.machines:
        _check_machine(machine)
    for facilities in chunk.facilities:
        _check_facilities(facilities)
    _check_times(
        "operators", (t for o in chunk.operators for t in (o.absent_until, o.present_until))
    )
    _check_times("completions", (each.finished for each in chunk.completions))
    _check_lengths("timings", (n for t in chunk.timings for n in (t.planned, t.actual)))
    _check_times("breakdowns", (n for b in chunk.breakdowns for n in (b.start, b.end)))


def _pack(sections: dict[str, list[Any]]) -> Iterator[dict[str, list[Any]]]:
    group: dict[str, list[Any]] = {}
    used = 0
    for section, items in sections.items():
        for item in items:
            length = len(encode(item)) + 1
            if group and used + length > CHUNK_BYTES:
                yield group
                group, used = {}, 0
            group.setdefault(section, []).append(item)
            used += length
    yield group


def _check_times(field: str, times: Iterable[float | None]) -> None:
    _check_range(field, times, -_FURTHEST, _FURTHEST)


def _check_lengths(field: str, lengths: Iterable[float | None], most: float = _FURTHEST) -> None:
    _check_range(field, lengths, 0, most)


def _check_range(field: str, values: Iterable[float | None], low: float, high: float) -> None:
    for value in values:
        if value is not None and not low <= value <= high:
            raise MessageError(f"{field}: {value:g} is out of range")


def check_order(order: Order) -> None:
    field, route = f"orders: {quoted(order.name)}", order.operations
    if not (0 < len(route) <= limits.MAX_ROUTE_LENGTH and all(step.machines for step in route)):
        raise MessageError(f"{field}: the route is empty or too long, or a step has no machine")
    durations = [time for step in route for time in (*step.machines.values(), step.transfer)]
    _check_lengths(field, durations, limits.MAX_DURATION)
    _check_range(f"{field}: size", (step.size for step in route), *limits.SIZES)
    if any(len(set(names)) < len(names) for names in (order.after, *(s.needs for s in route))):
        raise MessageError(f"{field}: a part or a tool is listed twice")
    _check_times(field, (order.arrival, order.due, order.release))
    if not 0 < order.weight <= limits.MAX_WEIGHT:
        raise MessageError(f"{field}: its weight is out of range")


def _check_job(job: JobRecord) -> None:
    check_order(job.order)
    field = f"jobs: order {quoted(job.order.name)}"
    if not 0 <= job.done < len(job.order.operations):
        raise MessageError(f"{field} has no step {quoted(job.done + 1)}")
    _check_times(field, (job.ready, job.started))
    _check_lengths(field, [job.setup])
    if not set(job.awaited) <= set(job.order.after) or len(set(job.awaited)) < len(job.awaited):
        raise MessageError(f"{field} waits for an order that it does not name")
    for run in job.runs:
        is_finished = job.progress.get(run.step, NO_PROGRESS).is_finished
        if is_finished or not job.done < run.step <= len(job.order.operations):
            raise MessageError(f"{field} has no open step {quoted(run.step)}")
        _check_times(field, (run.start, run.end))
        _check_lengths(field, [run.setup])
    for step, progress in job.progress.items():
        is_open = job.done < step <= len(job.order.operations)
        if not is_open or (progress.is_finished and step == job.done + 1):
            raise MessageError(f"{field} has no open step {quoted(step)}")
        # More may be left than was planned. The shop limits the duration that comes of it.
        _check_lengths(f"{field}: share_left", [progress.share_left], inf)
        _check_times(field, [progress.reported_at, *progress.declined.values()])


def _check_machine(machine: MachineRecord) -> None:
    times = (machine.busy_until, machine.down_since, machine.down_until, machine.reported_up)
    _check_times(f"machines: {quoted(machine.name)}", times)


def _check_facilities(facilities: Facilities) -> None:
    _check_lengths("facilities.transfer", [facilities.transfer], limits.MAX_DURATION)
    _check_lengths("facilities.max_wait", [facilities.max_wait])
    _check_range("facilities.tools", facilities.tools.values(), 1, UNLIMITED)
    for operator in facilities.operators.values():
        if operator.calendar is not None:
            _check_calendar(operator.calendar)
    for station in (facilities.default_station, *facilities.stations.values()):
        _check_range(
            "facilities.capacity", [station.capacity], 1, 1 if station.batch else UNLIMITED
        )
        if (batch := station.batch) is not None:
            _check_range("facilities.batch", (batch.size, batch.min_size), *limits.SIZES)
            _check_lengths("facilities.batch", [batch.max_wait], limits.MAX_DURATION)
        if station.calendar is not None:
            _check_calendar(station.calendar)
        if (table := station.changeovers) is not None:
            rows = (table.to, *table.between.values())
            times = [table.default, *(time for row in rows for time in row.values())]
            _check_lengths("facilities.changeovers", times, limits.MAX_DURATION)


def _check_calendar(calendar: Calendar) -> None:
    field = "facilities.calendar"
    try:
        ZoneInfo(calendar.timezone)
    except (KeyError, ValueError, OSError):
        raise MessageError(f"{field}: {quoted(calendar.timezone)} is not a time zone") from None
    _check_lengths(field, (edge for span in calendar.weekly or () for edge in span), 2 * WEEK)
    _check_times(field, (edge for span in calendar.closed for edge in span))
    if calendar.open_share * WEEK < 1:
        raise MessageError(f"{field}: it is never open")


def _check_shop(shop: ShopRecord) -> None:
    """What only all the chunks together can show."""
    orders = Counter(job.order.name for job in shop.jobs)
    machines = Counter(job.running_on for job in shop.jobs if job.running_on and not job.runs)
    for counts, fault in ((orders, "is listed twice"), (machines, "runs two orders")):
        for name, count in counts.items():
            if count > 1:
                raise MessageError(f"jobs: {quoted(name)} {fault}")
