"""Checks the gateways' and order feeds' settings for what their types cannot rule out."""

from collections.abc import Iterator
from contextlib import contextmanager

from nextop.errors import MessageError, SettingError, quoted
from nextop.gateways.erp import status_meanings
from nextop.gateways.formats.codecs import CODECS, Codec
from nextop.gateways.settings import (
    ONE_TAG_A_TOPIC,
    Gateway,
    MachineTags,
    OperationPaths,
    OrderFeed,
)
from nextop.gateways.topic_filters import has_wildcard, is_well_formed, overlap, widest
from nextop.gateways.values import phases_of
from nextop.shop.routings import Routings
from nextop.wire.fields import read_name, read_topic_level
from nextop.wire.topics import Topics

_ON_A_TOPIC = tuple(form for form in CODECS if form not in ONE_TAG_A_TOPIC)
_WITH_WRITE_TOPIC = tuple(form for form in _ON_A_TOPIC if CODECS[form].write is not Codec.write)
_FORMATS_BY_KEY = {
    "topic": _ON_A_TOPIC + ONE_TAG_A_TOPIC,
    "will": _ON_A_TOPIC + ONE_TAG_A_TOPIC,
    "write_topic": _WITH_WRITE_TOPIC,
    "next_order": (*_WITH_WRITE_TOPIC, *ONE_TAG_A_TOPIC, "sparkplug"),
    "node": (*_ON_A_TOPIC, "sparkplug"),
    "group": ("sparkplug", "neuron"),
    "device": ("sparkplug",),
    "host_id": ("sparkplug",),
    "alias_only": ("sparkplug",),
    "metadata_topic": ("siemens",),
    "reply_topic": ("neuron",),
    "fields": ("json",),
}


def check_gateways(
    gateways: list[Gateway], feeds: list[OrderFeed], routings: Routings, site: str
) -> None:
    """Raises `SettingError`."""
    read: dict[str, str] = {}
    written: dict[str, str] = {}
    places: dict[str, str] = {}
    for index, gateway in enumerate(gateways):
        key = f"gateways[{index}]"
        with _within(key):
            _check_gateway(gateway, routings)
        for name in gateway.machines:
            if places.setdefault(name, key) != key:
                raise SettingError(f"{key}.machines.{name}", f"is already in {places[name]}")
        read |= {f"{key}.{inner}": topic for inner, topic in gateway.read_topics().items()}
        written |= {f"{key}.{inner}": topic for inner, topic in gateway.write_topics().items()}
    for index, feed in enumerate(feeds):
        with _within(f"order_feeds[{index}]"):
            _check_feed(feed)
        read[f"order_feeds[{index}].topic"] = feed.topic
    _check_topics(read, written, Topics(site).root)


@contextmanager
def _within(key: str) -> Iterator[None]:
    try:
        yield
    except SettingError as error:
        raise SettingError(f"{key}.{error.key}", error.cause) from None
    except MessageError as error:  # about a name, and begins with its field
        field, _, cause = str(error).partition(": ")
        raise SettingError(f"{key}.{field}".rstrip("."), cause) from None


def _check_gateway(gateway: Gateway, routings: Routings) -> None:
    _check_keys(gateway, gateway.format)
    if not gateway.machines:
        raise SettingError("machines", "names no machine")
    if gateway.format in _ON_A_TOPIC and gateway.topic is None:
        raise SettingError("topic", "missing")
    if gateway.fields and gateway.fields.good and not gateway.fields.quality:
        raise SettingError("fields.quality", "missing, and good means nothing without it")
    owners: dict[tuple[object, ...], str] = {}
    for name, machine in gateway.machines.items():
        with _within(f"machines.{name}"):
            routings.check_machine(read_topic_level(name, ""), "")
            _check_keys(machine, gateway.format)
            _check_signals(machine)
            _check_address(machine, gateway)
            for role, tag in machine.tags().items():
                place = (machine.group, machine.source, tag)
                if role != "fault" and owners.setdefault(place, name + role) != name + role:
                    raise SettingError(role, f"the tag {quoted(tag)} already has another use")


def _check_keys(settings: Gateway | MachineTags, form: str) -> None:
    for key, formats in _FORMATS_BY_KEY.items():
        value = getattr(settings, key, None)
        if value is not None and form not in formats:
            raise SettingError(key, f"is not for {form}; it is for {', '.join(formats)}")
        if isinstance(value, str) and form == "sparkplug" and key != "next_order":
            read_topic_level(value, key)


def _check_signals(machine: MachineTags) -> None:
    if (machine.state is None) == (machine.running is None):
        raise SettingError("state", "give either a state tag or a running bit")
    if machine.state is not None and machine.states is None:
        raise SettingError("states", "missing; give packml, mtconnect, or the values by meaning")
    if machine.states is not None:
        if machine.state is None:
            raise SettingError("states", "means nothing without a state tag")
        if "running" not in phases_of(machine.states).values():
            raise SettingError("states", "no value means running")
    if machine.cycle == "piece" and machine.counter is not None:
        raise SettingError("counter", "counts whole operations; with cycle: piece, use pieces")
    if machine.next_step is not None and machine.next_order is None:
        raise SettingError("next_step", "means nothing without next_order")


def _check_address(machine: MachineTags, gateway: Gateway) -> None:
    needed = {}
    if gateway.format == "sparkplug" or (gateway.format == "neuron" and machine.next_order):
        needed = {"node": machine.node, "group": machine.group or gateway.group}
    if machine.next_order and gateway.format in _WITH_WRITE_TOPIC:
        needed["write_topic"] = machine.write_topic or gateway.write_topic
    for key, value in needed.items():
        if value is None:
            raise SettingError(key, "missing" if key == "node" else "missing here or above")


def _check_feed(feed: OrderFeed) -> None:
    if feed.operations and feed.product:
        raise SettingError("product", "give operations or product, not both")
    changes = (feed.status, feed.due, feed.weight, feed.part, feed.customer)
    if not (feed.operations or feed.product or any(changes)):
        raise SettingError("operations", "missing; give them, or product and quantity")
    if not feed.quantity and (feed.product or (feed.operations and feed.operations.per_piece)):
        raise SettingError("quantity", "missing")
    _check_statuses(feed)
    if feed.operations:
        with _within("operations"):
            _check_statuses(feed.operations)


def _check_statuses(paths: OrderFeed | OperationPaths) -> None:
    if (paths.status is None) != (paths.statuses is None):
        raise SettingError("statuses" if paths.status else "status", "missing")
    status_meanings(paths)


def _check_topics(read: dict[str, str], written: dict[str, str], own: str) -> None:
    for key, topic in (read | written).items():
        try:
            read_name(topic, "")
        except MessageError as error:
            raise SettingError(key, str(error).removeprefix(": ")) from None
        if not is_well_formed(topic) or (key in written and has_wildcard(topic)):
            raise SettingError(key, f"{quoted(topic)} has + or # where none can stand")
        if overlap(topic, f"{own}+/#"):
            raise SettingError(key, f"{quoted(topic)} reaches into nextop's own topics, {own}#")
        if key in written and topic in read.values():
            raise SettingError(key, f"{quoted(topic)} is also read; writes need their own topic")
        if ".machines." in key and has_wildcard(topic):
            raise SettingError(key, "a tag is one topic, without + or #")
    wild = [topic for topic in widest(read.values()) if has_wildcard(topic)]
    for key, topic in read.items():
        for other in wild[: wild.index(topic)] if topic in wild else ():
            if overlap(topic, other):
                cause = f"partly overlaps {quoted(other)}, so some messages would come twice"
                raise SettingError(key, cause)
