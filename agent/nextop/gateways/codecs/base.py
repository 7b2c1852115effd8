"""What the codecs share."""

from datetime import tzinfo
from typing import Any

from nextop.errors import MessageError
from nextop.gateways.readings import Reading, Write
from nextop.gateways.settings import Gateway, MachineTags
from nextop.wire.fields import read_time
from nextop.wire.messages import encode

TagValues = dict[str, str | int]


class Codec:
    """Its methods raise nothing but `MessageError`."""

    def __init__(self, gateway: Gateway, zone: tzinfo) -> None:
        self.gateway = gateway
        self._zone = zone

    def read(self, topic: str, payload: bytes) -> list[Reading]:
        raise NotImplementedError

    def write(self, machine: MachineTags, values: TagValues, now: float) -> list[Write]:
        raise MessageError(f"{self.gateway.format} takes no writes over MQTT")

    def _time(self, value: Any) -> float | None:
        """A stamp that cannot be read costs the reading its time, and no more."""
        if isinstance(value, bool) or not isinstance(value, int | float | str):
            return None
        try:
            while not isinstance(value, str) and 1e14 < value < 1e20:  # micro- or nanoseconds
                value /= 1000
            return read_time(value, "time", self._zone) or None
        except (MessageError, OverflowError):
            return None

    def _to_write_topic(self, machine: MachineTags, body: object) -> Write:
        topic = machine.write_topic or self.gateway.write_topic
        assert topic is not None  # checked on loading
        return Write(topic, encode(body))


def names(*values: Any) -> tuple[str, ...]:
    return tuple(str(value) for value in values if isinstance(value, str | int))


def name_in(item: dict[str, Any], key: str) -> str:
    if not (found := names(item.get(key))):
        raise MessageError(f"{key}: missing, or not text")
    return found[0]


def object_in(item: dict[str, Any], key: str) -> dict[str, Any]:
    """Empty if it is not there."""
    if not isinstance(found := item.get(key) or {}, dict):
        raise MessageError(f"{key}: expected an object")
    return found
