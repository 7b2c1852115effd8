"""What a historian's rows must hold, and which of them the agent needs to carry on."""

from typing import Any

import msgspec

from nextop.historian.damage import unpack
from nextop.historian.recovery.copier import Check, Copier
from nextop.historian.tables.event_log import Provenance
from nextop.shop.events import Event, Finished, Started
from nextop.shop.facilities import Facilities
from nextop.shop.records import ShopRecord
from nextop.wire.snapshots import read_chunk

RECENT_EVENTS = 3000  # whose ids still tell a repeat
MOST_EVENTS = 300_000  # more than lie between two checkpoints of the largest shop
LATEST_ROWS = {"rules": 1, "snapshots": 1, "timings": 5000, "refused": 50, "early_reports": 5000}
WHOLE_TABLES = ("state", "offers", "gateway_state", "deliveries")

decode_event = msgspec.json.Decoder(Event).decode


def decode_checkpoint(blob: bytes) -> ShopRecord:
    return msgspec.json.decode(unpack(blob), type=ShopRecord)


def _check_state(row: dict[str, Any]) -> None:
    if row["key"] == "facilities":
        msgspec.json.decode(row["value"], type=Facilities)


def _check_early_report(row: dict[str, Any]) -> None:
    msgspec.json.decode(row["body"], type=Started | Finished)
    msgspec.json.decode(row["source"], type=Provenance)


CHECKS: dict[str, Check] = {
    "events": lambda row: decode_event(row["body"]),
    "checkpoints": lambda row: decode_checkpoint(row["shop"]),
    "operations": lambda row: min(msgspec.json.decode(row["machines"], type=dict[str, float])),
    "outbox": lambda row: read_chunk(unpack(row["chunk"])),
    "state": _check_state,
    "early_reports": _check_early_report,
}


def copy_essentials(copier: Copier) -> None:
    """The work is bounded by the size of the open shop, whatever the size of the history."""
    for table in WHOLE_TABLES:
        copier.copy(table)
    for table, count in LATEST_ROWS.items():
        copier.copy_latest(table, count)
    start, names = _copy_checkpoint(copier)
    last = copier.last_number("events")
    copier.copy("events", max(min(start, last - RECENT_EVENTS), last - MOST_EVENTS))
    names |= {name for (name,) in copier.target.execute("SELECT order_name FROM events") if name}
    if copier.damaged & {"events", "checkpoints"}:
        query = "SELECT name FROM orders WHERE status IN ('open', 'held')"
        names |= {name for (name,) in copier.scan("orders", query)}
    copier.copy_keys("orders", names, "name")
    copier.copy_keys("operations", names)


def _copy_checkpoint(copier: Copier) -> tuple[int, set[str]]:
    """The latest sound one: its last event, and its orders."""
    query = "SELECT after_event FROM checkpoints ORDER BY after_event DESC"
    for (after_event,) in copier.scan("checkpoints", query):
        copier.copy_keys("checkpoints", [after_event])
        if row := copier.target.execute("SELECT shop FROM checkpoints").fetchone():
            return after_event, {job.order.name for job in decode_checkpoint(row[0]).jobs}
    return 0, set()
