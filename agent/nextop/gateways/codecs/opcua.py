"""OPC UA PubSub's JSON encoding, with or without its headers and value wrappers."""

from typing import Any

from nextop.gateways.codecs.base import Codec, names, object_in
from nextop.gateways.paths import objects_at
from nextop.gateways.readings import Reading
from nextop.wire.fields import parse_json

_WITH_DATA = ("ua-data", "ua-keyframe", "ua-deltaframe", "ua-event")
_HEADERS = {"Payload", "MessageType", "DataSetWriterId", "SequenceNumber"}
_WRAPPERS = {"Value", "Body", "Status", "StatusCode", "SourceTimestamp"}
_SEVERITY = 0xC0000000  # a status code's two top bits: uncertain and bad


class OpcUa(Codec):
    def read(self, topic: str, payload: bytes) -> list[Reading]:
        readings = []
        for network in objects_at(parse_json(payload), None):
            for message in objects_at(network, "Messages" if "Messages" in network else None):
                if message.get("MessageType", "ua-data") in _WITH_DATA:
                    readings += self._data_set(message, network.get("PublisherId"))
        return readings

    def _data_set(self, message: dict[str, Any], publisher: Any) -> list[Reading]:
        if not _HEADERS & message.keys():
            message = {"Payload": message}
        sources = names(message.get("DataSetWriterName"), message.get("DataSetWriterId"), publisher)
        is_usable = _status(message) & 0x80000000 == 0  # uncertain: some other field is bad
        readings = []
        for tag, value in object_in(message, "Payload").items():
            good, stamp = is_usable, message.get("Timestamp")
            while isinstance(value, dict) and _WRAPPERS & value.keys():
                good = good and _status(value) & _SEVERITY == 0
                stamp = value.get("SourceTimestamp", stamp)
                value = value.get("Value", value.get("Body"))
            if isinstance(value, dict) and "Code" in value:  # a status in place of the value
                value, good = None, False
            readings.append(Reading(tag, value, self._time(stamp), good, sources))
        return readings


def _status(holder: dict[str, Any]) -> int:
    status = holder.get("Status", holder.get("StatusCode")) or 0
    if isinstance(status, dict):
        status = status.get("Code", status.get("Symbol", 0))
    if isinstance(status, int):
        return status
    return 0 if str(status).startswith("Good") else _SEVERITY
