"""Turns the gateways' messages, and the passing of time, into outputs for the agent's loop."""

import json
from collections.abc import Sequence
from typing import Protocol

from nextop.errors import MessageError
from nextop.gateways.erp import FeedReader, OrderDigests
from nextop.gateways.formats.decoder import Decoder
from nextop.gateways.offer_writer import OfferWriter
from nextop.gateways.outputs import Outputs, Unreadable
from nextop.gateways.readings import GatewayReport, Report
from nextop.gateways.settings import READ_ROLES, Gateway, OrderFeed
from nextop.gateways.tags.changes import scans_in
from nextop.gateways.tags.machine import ConnectedMachine, load_machine
from nextop.gateways.topic_filters import covers, widest
from nextop.planning.scheduler import Scheduler
from nextop.wire.events import EventReader


class GatewayConfig(Protocol):
    """The part of the agent's configuration that the gateways need."""

    @property
    def gateways(self) -> Sequence[Gateway]: ...
    @property
    def order_feeds(self) -> Sequence[OrderFeed]: ...
    @property
    def clock(self) -> str: ...


class BrokerMessage(Protocol):
    """An MQTT message, with its time of receipt."""

    @property
    def topic(self) -> str: ...
    @property
    def payload(self) -> bytes: ...
    @property
    def retained(self) -> bool: ...
    @property
    def received(self) -> float: ...


class StateStore(Protocol):
    """Text by key, which is committed and rolled back together with the events."""

    def load(self) -> dict[str, str]: ...
    def save(self, key: str, value: str) -> None: ...


def subscriptions(config: GatewayConfig) -> list[str]:
    """The topics whose messages are for `GatewayManager.handle_message`."""
    topics = [topic for gateway in config.gateways for topic in gateway.read_topics().values()]
    return widest(topics + [feed.topic for feed in config.order_feeds])


class GatewayManager:
    """The state of every connected machine and order feed, with no sockets.

    It is built anew from `store` after each rollback, and `on_start` is called first. It only
    reads `scheduler`, and tells `writer` which tags may have lost their offer.
    """

    def __init__(
        self,
        config: GatewayConfig,
        scheduler: Scheduler,
        reader: EventReader,
        store: StateStore,
        writer: OfferWriter,
    ) -> None:
        self._store = store
        self._writer = writer
        stored, is_wall_clock = store.load(), config.clock == "wall"
        self._digests = OrderDigests(stored)
        self._feeds = [
            FeedReader(feed, scheduler.shop, reader, self._digests) for feed in config.order_feeds
        ]
        self._decoders = [Decoder(gateway, reader.zone) for gateway in config.gateways]
        self._machines = {
            name: ConnectedMachine(
                name, gateway, stored.get(_machine_key(name)), scheduler, writer, is_wall_clock
            )
            for gateway in config.gateways
            for name in gateway.machines
        }
        for index, decoder in enumerate(self._decoders):
            # The broker's backlog comes before the retained metadata that explains it.
            decoder.codec.tag_names = json.loads(stored.get(_names_key(decoder), "{}"))
            writer.set_tag_names(index, decoder.codec.tag_names)

    def on_start(self) -> Outputs:
        """Machines that were silent when the state was stored still are."""
        for machine in self._machines.values():
            yield from machine.update_silence()

    def on_reconnect(self) -> None:
        """The time for which the agent was disconnected does not count for `stale_after`."""
        for machine in self._machines.values():
            machine.restart_stale_timer()

    def handle_message(self, message: BrokerMessage) -> Outputs:
        """A message on one of the `subscriptions`."""
        for feed in self._feeds:
            if covers(feed.topic, message.topic):
                yield from feed.handle_message(message.topic, message.payload, message.received)
                for key, page in self._digests.unsaved_pages():
                    self._store.save(key, page)
        for index, decoder in enumerate(self._decoders):
            if decoder.reads_topic(message.topic):
                try:
                    report = self._decode(index, message)
                except MessageError as error:
                    yield Unreadable(decoder.gateway.format, f"{message.topic}: {error}")
                else:
                    yield from self.handle_report(GatewayReport(index, report, message.received))

    def handle_report(self, given: GatewayReport) -> Outputs:
        """A decoded message. Those of Sparkplug are decoded by their connection."""
        decoder, report = self._decoders[given.gateway], given.report
        for fault in report.faults:
            yield Unreadable(decoder.gateway.format, fault)
        scans = scans_in(report, decoder)
        for name, scan in scans:
            yield from self._machines[name].handle_scan(scan, report.is_snapshot, given.received)
        for name in report.lost:
            yield from self._machines[name].set_lost(True)
        for name in report.found:
            yield from self._machines[name].set_found()
        self._save({name for name, _ in scans}.union(report.lost, report.found))

    def on_tick(self, now: float) -> Outputs:
        """Runs the timers. Call it at least five times a second; `now` is Unix time."""
        changed = {name for name, machine in self._machines.items() if machine.is_waiting}
        for name in sorted(changed):
            yield from self._machines[name].on_tick(now)
        for name, machine in self._machines.items():
            if machine.is_stale and not machine.is_silent:
                yield from machine.set_lost(True)
                changed.add(name)
        self._save(changed)

    def _decode(self, index: int, message: BrokerMessage) -> Report:
        decoder = self._decoders[index]
        codec, known = decoder.codec, decoder.codec.tag_names
        report = decoder.decode(message.topic, message.payload, message.retained)
        if codec.tag_names != known:
            self._store.save(_names_key(decoder), json.dumps(codec.tag_names))
            self._writer.set_tag_names(index, codec.tag_names)
            self._writer.write_again(*decoder.gateway.machines)
        return report

    def _save(self, names: set[str]) -> None:
        for name in names:
            if (state := self._machines[name].unsaved_state()) is not None:
                self._store.save(_machine_key(name), state)


def stored_silent_machines(gateways: Sequence[Gateway], store: StateStore) -> set[str]:
    """The machines that were silent at the agent's last commit, for a reader of the historian."""
    stored = store.load()
    return {
        name
        for gateway in gateways
        for name, tags in gateway.machines.items()
        if load_machine(stored.get(_machine_key(name)), tags.tags(READ_ROLES)).is_silent
    }


def _machine_key(name: str) -> str:
    return f"machine {name}"


def _names_key(decoder: Decoder) -> str:
    return f"tag names {decoder.gateway.metadata_topic}"
