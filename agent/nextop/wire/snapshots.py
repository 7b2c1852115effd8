"""Snapshots: the shop at a periodic point and the orders since the last, in bounded chunks.

Each chunk is whole JSON that can be stored and acknowledged by itself.
"""

from collections.abc import Iterator
from typing import Annotated, Any

import msgspec
from msgspec import Meta, Struct
from msgspec.structs import asdict

from nextop.errors import MessageError, quoted
from nextop.planning.objectives import Objective
from nextop.planning.policy import Builder
from nextop.planning.settings import Interval
from nextop.shop.disturbances import CALM, Breakdown, Disturbances, Timing
from nextop.shop.facilities import PLAIN, Facilities
from nextop.shop.orders import Order
from nextop.shop.records import JobRecord, MachineRecord, ShopRecord, record_shop, restore_shop
from nextop.shop.state import Shop
from nextop.wire import limits
from nextop.wire import snapshot_checks as checks
from nextop.wire.messages import RuleMessage, encode

FORMAT = 1
CHUNK_BYTES = 200_000  # a single order larger than this gets a chunk to itself

Count = Annotated[int, Meta(ge=0, le=limits.MAX_INTEGER)]


class OrderRecord(Struct, frozen=True, omit_defaults=True):
    """An order as the trainer learns from it."""

    order: Order
    cancelled: bool = False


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


class _Versioned(Struct):
    format: int


class Ack(Struct, frozen=True):
    """The trainer's word that a chunk is on its disk."""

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
    record = ShopRecord(header.ts, header.orders_received, machines, jobs)
    checks.check_shop(record)
    return restore_shop(record, facilities)


def read_chunk(payload: bytes) -> Chunk:
    if len(payload) > limits.MAX_CHUNK_BYTES:
        raise MessageError(
            f"payload: {len(payload)} bytes is over the limit of {limits.MAX_CHUNK_BYTES}"
        )
    try:
        version = msgspec.json.decode(payload, type=_Versioned).format
        if version != FORMAT:
            raise MessageError(f"format: {quoted(version)} is not known; upgrade the trainer")
        chunk = msgspec.json.decode(payload, type=Chunk)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise MessageError(f"payload: not a snapshot ({error!s:.200})") from None
    if not 1 <= chunk.part <= chunk.parts:
        raise MessageError(f"part: {chunk.part} is not one of 1 to {chunk.parts}")
    _check_values(chunk)
    return chunk


def _check_values(chunk: Chunk) -> None:
    checks.check_lengths("snapshot.ts", [chunk.snapshot.ts])
    for record in chunk.orders:
        checks.check_order(record.order)
    for job in chunk.jobs:
        checks.check_job(job)
    for machine in chunk.machines:
        checks.check_machine(machine)
    for facilities in chunk.facilities:
        checks.check_facilities(facilities)
    checks.check_lengths("timings", (n for t in chunk.timings for n in (t.planned, t.actual)))
    checks.check_times("breakdowns", (n for b in chunk.breakdowns for n in (b.start, b.end)))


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
