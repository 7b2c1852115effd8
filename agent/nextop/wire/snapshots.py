"""Snapshots: the shop at a periodic point and the orders since the last, in bounded chunks.

Each chunk is whole JSON that can be stored and acknowledged by itself.
"""

from collections.abc import Iterator
from typing import Annotated, Any

import msgspec
from msgspec import Meta, Struct
from msgspec.structs import asdict

from nextop.errors import MessageError
from nextop.planning.objectives import Objective
from nextop.planning.policy import Builder
from nextop.planning.settings import Interval
from nextop.shop.disturbances import CALM, Breakdown, Disturbances, Timing
from nextop.shop.facilities import PLAIN, Facilities
from nextop.shop.orders import Order
from nextop.shop.records import JobRecord, MachineRecord, ShopRecord, record_shop, restore_shop
from nextop.shop.state import Shop
from nextop.wire import limits
from nextop.wire.messages import RuleMessage, encode

FORMAT = 1
CHUNK_BYTES = 200_000  # a single order larger than this gets a chunk to itself

Count = Annotated[int, Meta(ge=0, le=limits.MAX_INTEGER)]


class OrderRecord(Struct, frozen=True, omit_defaults=True):
    order: Order
    cancelled: bool = False


class SiteFacts(Struct, frozen=True):
    """What the trainer must know to judge rules as this agent would run them."""

    objective: Objective
    builder: Builder
    period: Interval | None  # set where new orders wait for a periodic point
    rule: RuleMessage


class SnapshotHeader(Struct, frozen=True):
    source: Annotated[str, Meta(max_length=64)]  # one historian; a new one numbers afresh
    number: Count
    ts: float
    orders_received: Count
    site: SiteFacts


class Chunk(Struct, frozen=True):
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


class _Versioned(Struct):
    format: int


class Ack(Struct, frozen=True):
    source: str
    number: Count
    part: Count
    crc: Count | None = None  # CRC-32 of the chunk's payload


def make_chunks(
    header: SnapshotHeader, shop: Shop, orders: list[OrderRecord], disturbances: Disturbances = CALM
) -> list[Chunk]:
    record = record_shop(shop)
    sections: dict[str, list[Any]] = {
        "orders": orders,
        "machines": record.machines,
        "jobs": record.jobs,
    }
    groups = list(_pack(sections | {"facilities": [shop.facilities]} | asdict(disturbances)))
    return [
        Chunk(FORMAT, header, part, len(groups), **group) for part, group in enumerate(groups, 1)
    ]


def join_shop(chunks: list[Chunk]) -> Shop:
    header = chunks[0].snapshot
    machines = [machine for chunk in chunks for machine in chunk.machines]
    jobs = [job for chunk in chunks for job in chunk.jobs]
    facilities = next((each for chunk in chunks for each in chunk.facilities), PLAIN)
    return restore_shop(ShopRecord(header.ts, header.orders_received, machines, jobs), facilities)


def read_chunk(payload: bytes) -> Chunk:
    try:
        version = msgspec.json.decode(payload, type=_Versioned).format
        if version != FORMAT:
            raise MessageError(f"format: {version} is not known; upgrade the trainer")
        chunk = msgspec.json.decode(payload, type=Chunk)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise MessageError(f"payload: not a snapshot ({error})") from None
    if not 1 <= chunk.part <= chunk.parts:
        raise MessageError(f"part: {chunk.part} is not one of 1 to {chunk.parts}")
    for record in chunk.orders:
        _check_order(record.order)
    for job in chunk.jobs:
        _check_order(job.order)
        if not 0 <= job.done < len(job.order.operations):
            raise MessageError(f"jobs: order {job.order.name!r} has no step {job.done + 1}")
    return chunk


def _check_order(order: Order) -> None:
    """The compiled simulator trusts its input, so nothing malformed may reach it."""
    durations = [d for operation in order.operations for d in operation.machines.values()]
    durations += [operation.transfer or 0.0 for operation in order.operations]
    times = [order.arrival, order.due or 0.0, order.release or 0.0]
    if not (
        order.operations
        and all(operation.machines for operation in order.operations)
        and all(0 <= duration <= limits.MAX_DURATION for duration in durations)
        and all(0 <= time <= limits.LATEST_TIME for time in times)
        and 0 < order.weight <= limits.MAX_WEIGHT
    ):
        raise MessageError(f"orders: {order.name!r} has an empty route or a value out of range")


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
