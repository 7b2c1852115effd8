"""The event log, which is the master record, and the checkpoints from which it is replayed."""

import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import msgspec

from nextop.errors import MessageError, StorageError
from nextop.historian.damage import DamageError, unpack
from nextop.historian.database import highest
from nextop.shop.events import Event, kind_of
from nextop.shop.facilities import PLAIN, Facilities
from nextop.shop.record_types import ShopRecord
from nextop.shop.records import record_shop, restore_shop
from nextop.shop.state import Shop
from nextop.shop.transitions import apply_event

CHECKPOINT_EVERY = 1000
OFFERS_FOLLOWED_WINDOW = 20_000  # events

decode_event = msgspec.json.Decoder(Event).decode


class Provenance(NamedTuple):
    """Where an event came from, and when."""

    topic: str
    event_id: str | None
    ts: float | None  # the sender's time
    received: float  # this host's time
    offered: str | None = None  # at a start that names its order: the order that was on offer
    digest: int | None = None  # of what it says, if it came on an event topic with an id
    is_time_doubtful: bool = False  # so that it is to teach no duration
    actor: str | None = None  # who did it on the page


class LoggedEvent(NamedTuple):
    """What the log has of an event with an id, by which to tell a repeat of it."""

    seq: int
    topic: str
    kind: str
    order: str | None
    machine: str | None
    ts: float | None
    digest: int | None  # older formats have none


_WITH_ID = (
    "SELECT seq, topic, kind, order_name, machine, ts, digest FROM events"
    " WHERE topic = ?1 AND event_id = ?2"
)


class EventLog:
    """Appends accepted events, and rebuilds the shop from them."""

    def __init__(self, sql: sqlite3.Connection) -> None:
        self._sql = sql
        self.last_seq = highest(sql, "events")
        self._checkpointed = highest(sql, "checkpoints", "after_event")

    def with_id(self, source: Provenance) -> list[LoggedEvent]:
        """The events that have this one's id, and no other digest."""
        query = f"{_WITH_ID} AND coalesce(digest = ?3, 1)"
        rows = self._sql.execute(query, (source.topic, source.event_id, source.digest))
        return [LoggedEvent(*row) for row in rows]

    def has_id(self, source: Provenance) -> bool:
        return self._sql.execute(_WITH_ID, (source.topic, source.event_id)).fetchone() is not None

    def is_latest(self, event: LoggedEvent) -> bool:
        """Whether nothing has since come on its topic, or happened to its order or its machine."""
        query = (
            "SELECT 1 FROM events WHERE seq > ? AND (+topic = ? OR order_name = ? OR machine = ?)"
        )
        about = (event.seq, event.topic, event.order, event.machine)
        return self._sql.execute(f"{query} LIMIT 1", about).fetchone() is None

    def append(self, event: Event, source: Provenance, clock: float, anomaly: str | None) -> int:
        self.last_seq += 1
        self._sql.execute(
            "INSERT INTO events (seq, topic, event_id, ts, received, offered, digest, actor,"
            " kind, order_name, machine, clock, anomaly, body)"
            " VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
            (
                *(self.last_seq, source.topic, source.event_id, source.ts, source.received),
                *(source.offered, source.digest, source.actor),
                kind_of(event),
                getattr(event, "order", None),
                getattr(event, "machine", None),
                clock,
                anomaly,
                msgspec.json.encode(event).decode(),
            ),
        )
        return self.last_seq

    def last_event_time(self, machine: str, order: str | None = None) -> float:
        """The shop's time at a machine's latest event, whatever the machine's own clock said."""
        query = (
            "SELECT clock FROM events WHERE machine = ? AND (?2 IS NULL OR order_name = ?2)"
            " ORDER BY seq DESC LIMIT 1"
        )
        row = self._sql.execute(query, (machine, order)).fetchone()
        oldest_kept = "SELECT clock FROM events ORDER BY seq LIMIT 1"
        return float((row or self._sql.execute(oldest_kept).fetchone() or (0.0,))[0])

    def last_received(self) -> float | None:
        row = self._sql.execute("SELECT received FROM events ORDER BY seq DESC LIMIT 1").fetchone()
        return None if row is None else float(row[0])

    def offers_followed(self) -> dict[str, tuple[int, int]]:
        """By machine: its recent starts that followed its offer, and all those that had one."""
        query = (
            "SELECT machine, sum(offered = order_name), count(*) FROM events"
            " WHERE seq > ? AND offered IS NOT NULL GROUP BY machine"
        )
        rows = self._sql.execute(query, (self.last_seq - OFFERS_FOLLOWED_WINDOW,))
        return {machine: (followed, starts) for machine, followed, starts in rows}

    def clock_of(self, seq: int) -> float | None:
        row = self._sql.execute("SELECT clock FROM events WHERE seq = ?", (seq,)).fetchone()
        return None if row is None else float(row[0])

    def checkpoint_if_due(self, shop: Shop) -> None:
        # A larger shop costs more to save, so it is saved less often.
        if self.last_seq - self._checkpointed >= max(CHECKPOINT_EVERY, 5 * len(shop.jobs)):
            self.save_checkpoint(shop)

    def save_checkpoint(self, shop: Shop) -> None:
        packed = zlib.compress(msgspec.json.encode(record_shop(shop)), 1)
        self._sql.execute("INSERT INTO checkpoints VALUES (?, ?)", (self.last_seq, packed))
        self._checkpointed = self.last_seq

    def shop_after(self, seq: int, facilities: Facilities = PLAIN) -> Shop:
        """The shop as it was after an event: the checkpoint before it, and the events since."""
        start, shop = self.load_checkpoint(seq, facilities)
        query = "SELECT count(*) FROM events WHERE seq > ? AND seq <= ?"
        if self._sql.execute(query, (start, seq)).fetchone() != (seq - start,):
            if seq == self.last_seq:
                raise DamageError("events since the last checkpoint are missing")
            raise StorageError(f"the history up to event {seq} is no longer kept")
        self.replay(shop, start, seq)
        return shop

    def load_checkpoint(self, up_to: int, facilities: Facilities) -> tuple[int, Shop]:
        """The newest checkpoint up to an event, as its own last event and its shop.

        Before the first checkpoint, that is event 0 and an empty shop.
        """
        query = "SELECT after_event, shop FROM checkpoints WHERE after_event <= ? ORDER BY 1 DESC"
        if (row := self._sql.execute(f"{query} LIMIT 1", (up_to,)).fetchone()) is None:
            return 0, Shop(0.0, facilities)
        with _failure_as_damage():
            return row[0], restore_shop(decode_checkpoint(row[1]), facilities)

    def replay(self, shop: Shop, after: int, up_to: int) -> None:
        """Apply a range of the stored events to a shop."""
        query = "SELECT body, clock FROM events WHERE seq > ? AND seq <= ? ORDER BY seq"
        with _failure_as_damage():
            for body, clock in self._sql.execute(query, (after, up_to)):
                apply_event(shop, decode_event(body), clock)


def decode_checkpoint(blob: bytes) -> ShopRecord:
    with _failure_as_damage():
        return msgspec.json.decode(unpack(blob), type=ShopRecord)


@contextmanager
def _failure_as_damage() -> Iterator[None]:
    """Whatever is stored was applied once, so it can fail only if the file has changed."""
    try:
        yield
    except (msgspec.DecodeError, MessageError, LookupError, TypeError, ValueError) as error:
        raise DamageError(f"the event log cannot be replayed ({error})") from error
