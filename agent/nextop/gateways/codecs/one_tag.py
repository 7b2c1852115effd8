"""One tag a topic: HiveMQ Edge, UMH Core, and Node-RED's bare values."""

from nextop.errors import MessageError
from nextop.gateways.codecs.base import Codec, TagValues
from nextop.gateways.readings import Reading, Write
from nextop.gateways.settings import MachineTags
from nextop.wire.fields import parse_json
from nextop.wire.messages import encode

_LONGEST_BARE_VALUE = 10_000


class OneTag(Codec):
    def read(self, topic: str, payload: bytes) -> list[Reading]:
        if payload.lstrip()[:1] not in (b"{", b'"'):
            return [Reading(topic, _bare(payload))]
        message = parse_json(payload)
        if not isinstance(message, dict):
            return [Reading(topic, message)]
        if "value" not in message:
            raise MessageError("value: missing")
        at = self._time(message.get("timestamp_ms", message.get("timestamp")))
        return [Reading(topic, message["value"], at)]

    def write(self, machine: MachineTags, values: TagValues, now: float) -> list[Write]:
        if self.gateway.format == "node-red":
            return [Write(tag, str(value).encode()) for tag, value in values.items()]
        stamp = {"timestamp_ms": int(now * 1000)} if self.gateway.format == "umh" else {}
        return [Write(tag, encode({"value": value} | stamp)) for tag, value in values.items()]


def _bare(payload: bytes) -> str | None:
    """Left as text, or the order 12E3 would become 12000."""
    if len(payload) > _LONGEST_BARE_VALUE:
        raise MessageError(f"payload: {len(payload)} bytes is too long for one value")
    try:
        text = payload.partition(b"\0")[0].decode()
    except UnicodeDecodeError as error:
        raise MessageError(f"payload: not UTF-8 at byte {error.start}") from None
    return None if text in ("", "null") else text
