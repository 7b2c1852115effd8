"""The event log, which is the truth, and the checkpoints that make it quick to read back."""

import sqlite3
import zlib
from typing import NamedTuple

import msgspec

from nextop.errors import MessageError, StorageError
from nextop.historian.damage import DamageError, unpack
from nextop.shop.events import Event, kind_of
from nextop.shop.facilities import PLAIN, Facilities
from nextop.shop.records import ShopRecord, record_shop, restore_shop
from nextop.shop.state import Shop
from nextop.shop.transitions import apply_event

CHECKPOINT_EVERY = 1000
MATCH_WINDOW = 20_000  # events


class Provenance(NamedTuple):
    topic: str
    event_id: str | None
    ts: float | None  # the sender's time
    received: float  # this host's time
    offered: str | None = None  # at a start that names its order: the order that was on offer


class EventLog:
    def __init__(self, sql: sqlite3.Connection) -> None:
        self._sql = sql
        self.last_seq: int = sql.execute("SELECT coalesce(max(seq), 0) FROM events").fetchone()[0]
        self._checkpointed: int = sql.execute(
            "SELECT coalesce(max(after_event), 0) FROM checkpoints"
        ).fetchone()[0]

    def subject_of(self, topic: str, event_id: str) -> tuple[str | None] | None:
        """The order, if any, of the event with this id, if there is one."""
        query = "SELECT order_name FROM events WHERE topic = ? AND event_id = ?"
        row: tuple[str | None] | None = self._sql.execute(query, (topic, event_id)).fetchone()
        return row

    def append(self, event: Event, source: Provenance, clock: float, anomaly: str | None) -> int:
        self.last_seq += 1
        self._sql.execute(
            "INSERT INTO events (seq, topic, event_id, ts, received, offered, kind, order_name,"
            " machine, clock, anomaly, body) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
            (
                self.last_seq,
                *source,
                kind_of(event),
                getattr(event, "order", None),
                getattr(event, "machine", None),
                clock,
                anomaly,
                msgspec.json.encode(event).decode(),
            ),
        )
        return self.last_seq

    def last_heard(self, machine: str) -> float:
        """The shop's time at a machine's latest event, whatever the machine's own clock said."""
        query = "SELECT clock FROM events WHERE machine = ? ORDER BY seq DESC LIMIT 1"
        row = self._sql.execute(query, (machine,)).fetchone()
        oldest_kept = "SELECT clock FROM events ORDER BY seq LIMIT 1"
        return float((row or self._sql.execute(oldest_kept).fetchone() or (0.0,))[0])

    def last_received(self) -> float | None:
        row = self._sql.execute("SELECT received FROM events ORDER BY seq DESC LIMIT 1").fetchone()
        return None if row is None else float(row[0])

    def offers_followed(self) -> dict[str, tuple[int, int]]:
        """By machine, of its recent starts while it had an offer: how many took it, of how many."""
        query = (
            "SELECT machine, sum(offered = order_name), count(*) FROM events"
            " WHERE seq > ? AND offered IS NOT NULL GROUP BY machine"
        )
        rows = self._sql.execute(query, (self.last_seq - MATCH_WINDOW,))
        return {machine: (followed, starts) for machine, followed, starts in rows}

    def clock_of(self, seq: int) -> float | None:
        row = self._sql.execute("SELECT clock FROM events WHERE seq = ?", (seq,)).fetchone()
        return None if row is None else float(row[0])

    def checkpoint_if_due(self, shop: Shop) -> None:
        # A larger shop costs more to save, so it is saved less often.
        if self.last_seq - self._checkpointed >= max(CHECKPOINT_EVERY, 5 * len(shop.jobs)):
            packed = zlib.compress(msgspec.json.encode(record_shop(shop)), 1)
            self._sql.execute("INSERT INTO checkpoints VALUES (?, ?)", (self.last_seq, packed))
            self._checkpointed = self.last_seq

    def shop_after(self, seq: int, facilities: Facilities = PLAIN) -> Shop:
        """The shop as it was after an event: the checkpoint before it, and the events since."""
        try:
            return self._replay(seq, facilities)
        except (msgspec.DecodeError, MessageError, LookupError, TypeError, ValueError) as error:
            raise DamageError(f"the event log cannot be replayed ({error})") from error

    def _replay(self, seq: int, facilities: Facilities) -> Shop:
        row = self._sql.execute(
            "SELECT after_event, shop FROM checkpoints WHERE after_event <= ?"
            " ORDER BY after_event DESC LIMIT 1",
            (seq,),
        ).fetchone()
        start, shop = 0, Shop(0.0, facilities)
        if row is not None:
            start = row[0]
            record = msgspec.json.decode(unpack(row[1]), type=ShopRecord)
            shop = restore_shop(record, facilities)
        query = "SELECT count(*) FROM events WHERE seq > ? AND seq <= ?"
        if self._sql.execute(query, (start, seq)).fetchone() != (seq - start,):
            if seq == self.last_seq:
                raise DamageError("events since the last checkpoint are missing")
            raise StorageError(f"the history up to event {seq} is no longer kept")
        decoder = msgspec.json.Decoder(Event)
        query = "SELECT body, clock FROM events WHERE seq > ? AND seq <= ? ORDER BY seq"
        for body, clock in self._sql.execute(query, (start, seq)):
            apply_event(shop, decoder.decode(body), clock)
        return shop
