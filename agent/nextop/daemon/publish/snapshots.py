"""Saves a snapshot at each periodic point, and sends it until the trainer has acknowledged it."""

import time
from math import inf

import structlog

from nextop.config.schema import Config
from nextop.daemon.interface import Publish
from nextop.errors import MessageError
from nextop.historian.store import Historian
from nextop.historian.tables.outbox import ChunkKey
from nextop.planning.policy import DEFAULT_PERIOD, policy_of
from nextop.planning.scheduler import Scheduler
from nextop.shop.timegrid import period_start
from nextop.wire.fields import convert, parse_json
from nextop.wire.messages import rule_message
from nextop.wire.snapshots import Ack, SiteFacts, SnapshotHeader, make_chunks
from nextop.wire.topics import Topics

log = structlog.get_logger()

MOST_ORDERS = 250  # to bound the memory; the rest make further snapshots at once
WINDOW = 3  # chunks sent and not yet acknowledged
FIRST_RESEND_SECONDS = 30.0
LONGEST_RESEND_SECONDS = 3600.0


class SnapshotPublisher:
    """Fills the historian's outbox, and gives the chunks that are to be sent from it."""

    def __init__(self, config: Config, scheduler: Scheduler, historian: Historian) -> None:
        self._config = config
        self._topic = Topics(config.site).snapshots
        self._period = config.reschedule.period or DEFAULT_PERIOD
        self._scheduler = scheduler
        self._historian = historian
        self._outbox = historian.outbox
        self._number, self._covered = self._outbox.last_snapshot()
        self._first_uncovered: float | None = None
        self._sent: set[ChunkKey] = set()
        self._may_send = True
        self._resend_after = FIRST_RESEND_SECONDS
        self._resend_at = inf
        self._trainer_is_up = False

    def save_if_due(self) -> None:
        """A period in which nothing happened gets no snapshot, so an idle agent writes nothing."""
        events, now = self._historian.events, self._scheduler.shop.now
        if not self._config.snapshots or events.last_seq == self._covered:
            return
        if self._first_uncovered is None:
            self._first_uncovered = events.clock_of(self._covered + 1) or 0.0
        if period_start(now, self._period) != period_start(self._first_uncovered, self._period):
            self._save()

    def send_again(self) -> None:
        """Send the oldest chunks again, because the broker or the trainer has just come back."""
        self._sent.clear()
        self._may_send = True
        self._resend_after = FIRST_RESEND_SECONDS

    def on_trainer_status(self, is_up: bool) -> None:
        if is_up and not self._trainer_is_up:
            self.send_again()
        self._trainer_is_up = is_up

    def handle_ack(self, payload: bytes) -> None:
        try:
            ack = convert(parse_json(payload), Ack)
        except MessageError as error:
            log.warning("unreadable snapshot acknowledgement", reason=str(error))
            return
        if ack.source == self._outbox.source:
            self._outbox.acknowledge((ack.number, ack.part), time.time(), ack.crc)
            self._sent.discard((ack.number, ack.part))
            self._may_send = True
            self._resend_after = FIRST_RESEND_SECONDS

    def due(self) -> list[Publish]:
        """The chunks to send now. They count as sent."""
        now, chunks = time.monotonic(), []
        if now >= self._resend_at:
            self._sent.clear()
            self._may_send = True
            self._resend_after = min(2 * self._resend_after, LONGEST_RESEND_SECONDS)
        if not self._may_send:
            return []
        self._may_send = False
        for key in self._outbox.oldest(WINDOW):
            if key not in self._sent:
                self._sent.add(key)
                chunks.append(Publish(self._topic, self._outbox.payload(key)))
                self._resend_at = now + self._resend_after
        if not self._sent:
            self._resend_at = inf
        return chunks

    def header(self, number: int) -> SnapshotHeader:
        """Of the shop as it is now."""
        config, shop = self._config, self._scheduler.shop
        policy = policy_of(config.dispatch, config.reschedule)
        facts = SiteFacts(config.agent_objective, *policy, rule_message(self._scheduler.rule))
        return SnapshotHeader(self._outbox.source, number, shop.now, shop.orders_received, facts)

    def _save(self) -> None:
        self._number += 1
        header, shop, historian = self.header(self._number), self._scheduler.shop, self._historian
        cutoff = historian.orders.cutoff_after(self._covered, MOST_ORDERS)
        until = cutoff or historian.events.last_seq
        orders = historian.orders.edited_after(self._covered, until)
        actuals = historian.actuals.since(self._covered, until)
        finished = historian.orders.finished_after(self._covered, until)
        self._covered, self._first_uncovered = until, None
        self._outbox.add(make_chunks(header, shop, orders, actuals, finished), self._covered)
        self._may_send = True
        log.debug("snapshot taken", number=self._number, orders=len(orders))
