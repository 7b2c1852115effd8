"""`nextop check --listen`: which tags arrive, what they mean, and which never came."""

import signal
import time
from collections.abc import Iterator
from contextlib import closing, suppress
from math import inf
from uuid import uuid4
from zoneinfo import ZoneInfo

import click

from nextop.cli import options
from nextop.cli.terminal import format_table, printable
from nextop.config.schema import Config
from nextop.daemon.gateways import SparkplugLink
from nextop.daemon.logs import configure_logging
from nextop.errors import MessageError, NextopError
from nextop.gateways.formats.decoder import Decoder
from nextop.gateways.manager import subscriptions
from nextop.gateways.survey import Survey, Update
from nextop.gateways.topic_filters import covers
from nextop.mqtt.connection import Identity, Message
from nextop.mqtt.link import Link

JSON_SECONDS = 10.0  # a script cannot press Ctrl-C
_POLL_SECONDS = 0.1


class Listener:
    """Subscribes to the gateways as the agent would, beside it, and changes nothing."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._decoders = [
            Decoder(gateway, ZoneInfo(config.timezone)) for gateway in config.gateways
        ]
        self.survey = Survey(self._decoders, config.order_feeds)
        name = f"nextop-listen-{uuid4().hex[:8]}"
        self._link = Link(config.mqtt, Identity(name, subscriptions(config), persistent=False))
        self._sparkplugs = [  # with no host id: STATE is the agent's to publish
            SparkplugLink(config.mqtt, gateway, None)
            for gateway in config.gateways
            if gateway.format == "sparkplug"
        ]
        self._links = [self._link, *(each.link for each in self._sparkplugs)]

    def listen(self, seconds: float) -> Iterator[Update]:
        """The seconds count from when every link is up."""
        deadline = None
        while deadline is None or time.monotonic() < deadline:
            Link.wait(self._links, _POLL_SECONDS)
            for message in self._link.poll(0).messages:
                self._link.acknowledge(message)
                yield from self._handle_message(message)
            for sparkplug in self._sparkplugs:
                for report in sparkplug.poll():
                    yield from self.survey.add_report(report, sparkplug.decoder)
            if deadline is None and self._is_up():
                deadline = time.monotonic() + seconds
                yield "Listening. Ctrl-C ends it, and lists the tags that never came."

    def close(self) -> None:
        for link in self._links:
            link.close()

    def _is_up(self) -> bool:
        for link in self._links:
            if link.failure is not None:
                broker = f"{self._config.mqtt.host}:{self._config.mqtt.port}"
                raise NextopError(f"cannot listen at {broker}: {link.failure}")
        return all(link.is_up for link in self._links)

    def _handle_message(self, message: Message) -> Iterator[Update]:
        topic, payload = message.topic, message.payload
        try:
            for feed in self._config.order_feeds:
                if payload and covers(feed.topic, topic):
                    yield from self.survey.add_orders(feed, topic, payload)
            for decoder in self._decoders:
                if decoder.reads_topic(topic):
                    report = decoder.decode(topic, payload, message.retained)
                    yield from self.survey.add_report(report, decoder)
        except MessageError as error:
            yield from self.survey.add_fault(f"{topic}: {error}")


def listen(config: Config, seconds: float | None, as_json: bool) -> None:
    if not (config.gateways or config.order_feeds):
        raise NextopError(
            "there is nothing to listen to: the config has no gateways or order_feeds"
        )
    configure_logging("error")
    if seconds is None:
        seconds = JSON_SECONDS if as_json else inf
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with closing(Listener(config)) as listener, suppress(KeyboardInterrupt):
            for update in listener.listen(seconds):
                if not as_json:
                    click.echo(f"{time.strftime('%H:%M:%S')}  {printable(_line(update))}")
    finally:
        signal.signal(signal.SIGTERM, before)
    (_print_json if as_json else _print_summary)(listener.survey)


def _line(update: Update) -> str:
    if isinstance(update, str):
        return update
    sender = "" if update.source in ("", update.tag) else f"[{update.source}] "
    use = " ".join(filter(None, (update.machine, update.role)))
    meaning = f"{use}: {update.meaning}" if use else "not configured"
    return f"{sender}{update.tag} = {update.value}  ->  {meaning}"


def _print_summary(survey: Survey) -> None:
    seen = survey.seen.values()
    rows = [["Machine", "Role", "Tag", "Heard", "Last meaning"]]
    rows += sorted(
        [each.machine, each.role or "", each.tag, str(each.count), each.meaning or ""]
        for each in seen
        if each.machine is not None
    )
    missing = survey.missing()
    rows += [[each.machine or "", each.role, each.tag, "0", "NEVER CAME"] for each in missing]
    click.echo("\n" + format_table(rows, "<<<><"))
    click.echo(
        f"\nNever came: {len(missing)}."
        f" Not configured: {sum(each.role is None for each in seen)}."
        f" Orders: {sum(each.role == 'orders' for each in seen)}."
        f" Unreadable: {sum(survey.faults.values())}."
    )


def _print_json(survey: Survey) -> None:
    tags = [
        {name: getattr(each, name) for name in each.__struct_fields__}
        | {"source": printable(each.source), "tag": printable(each.tag)}
        for each in survey.seen.values()
    ]
    faults = [{"reason": printable(text), "count": n} for text, n in survey.faults.items()]
    options.print_json({"tags": tags, "missing": survey.missing(), "unreadable": faults})
