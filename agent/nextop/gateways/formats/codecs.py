"""The codecs of the JSON formats: payloads to readings, and tag values to writes.

To add a format, write its `Codec`, enter it in `CODECS`, and add its name to `settings.Format`.
"""

from datetime import tzinfo
from typing import Any
from uuid import uuid4

from nextop.errors import MessageError, quoted
from nextop.gateways.field_paths import leaves, nested, objects_at, pick
from nextop.gateways.readings import Reading, Write
from nextop.gateways.settings import ONE_TAG_A_TOPIC, FieldPaths, Gateway, MachineTags
from nextop.gateways.topic_filters import covers
from nextop.gateways.values import as_word
from nextop.wire.fields import parse_json, read_time
from nextop.wire.messages import encode

TagValues = dict[str, str | int]
TagNames = dict[str, dict[str, str]]  # by data topic, then by id

_NEURON_WRITE_PREFIX = "nextop-"
_UA_DATA_TYPES = ("ua-data", "ua-keyframe", "ua-deltaframe", "ua-event")
_UA_HEADERS = {"Payload", "MessageType", "DataSetWriterId", "SequenceNumber"}
_UA_WRAPPERS = {"Value", "Body", "Status", "StatusCode", "SourceTimestamp"}
_UA_SEVERITY = 0xC0000000  # a status code's two top bits: uncertain and bad
_LONGEST_BARE_VALUE = 10_000
_USUALLY_GOOD = ("true", "good", "ok", "192")


class Codec:
    """Reads and writes one format. Its methods raise nothing but `MessageError`."""

    def __init__(self, gateway: Gateway, zone: tzinfo) -> None:
        self.gateway = gateway
        self.tag_names: TagNames = {}  # from metadata messages; replaced, never edited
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


def _names(*values: Any) -> tuple[str, ...]:
    return tuple(str(value) for value in values if isinstance(value, str | int))


def _name_in(item: dict[str, Any], key: str) -> str:
    if not (found := _names(item.get(key))):
        raise MessageError(f"{key}: missing, or not text")
    return found[0]


def _object_in(item: dict[str, Any], key: str) -> dict[str, Any]:
    """Empty if it is not there."""
    if not isinstance(found := item.get(key) or {}, dict):
        raise MessageError(f"{key}: expected an object")
    return found


class Kepware(Codec):
    """Kepware IoT Gateway, with its standard message template."""

    def read(self, topic: str, payload: bytes) -> list[Reading]:
        return [
            Reading(
                _name_in(item, "id"),
                item.get("v"),
                self._time(item.get("t", batch.get("timestamp"))),
                "v" in item and item.get("q", True) in (True, "true"),
            )
            for batch in objects_at(parse_json(payload), None)
            for item in objects_at(batch, "values")
        ]

    def write(self, machine: MachineTags, values: TagValues, now: float) -> list[Write]:
        body = [{"id": tag, "v": value} for tag, value in values.items()]
        return [self._to_write_topic(machine, body)]


class Neuron(Codec):
    """EMQX Neuron, in its values format and its tags format."""

    def read(self, topic: str, payload: bytes) -> list[Reading]:
        messages = objects_at(parse_json(payload), None)
        return [reading for message in messages for reading in self._readings(message)]

    def write(self, machine: MachineTags, values: TagValues, now: float) -> list[Write]:
        place = {"node": machine.node, "group": machine.group or self.gateway.group}
        return [
            self._to_write_topic(
                machine,
                {"uuid": f"{_NEURON_WRITE_PREFIX}{uuid4()}", **place, "tag": tag, "value": value},
            )
            for tag, value in values.items()
        ]

    def _readings(self, message: dict[str, Any]) -> list[Reading]:
        if "uuid" in message:  # the answer to someone's write
            if message.get("error") and str(message["uuid"]).startswith(_NEURON_WRITE_PREFIX):
                raise MessageError(f"Neuron refused a write with error {quoted(message['error'])}")
            return []
        if "tags" in message:
            found = [
                (_name_in(item, "name"), item.get("value"), not item.get("error"))
                for item in objects_at(message, "tags")
            ]
        elif "values" in message or "errors" in message:
            found = [(tag, value, True) for tag, value in _object_in(message, "values").items()]
            found += [(tag, None, False) for tag in _object_in(message, "errors")]
        else:
            raise MessageError("values: missing, and so are tags")
        at, sources = self._time(message.get("timestamp")), _names(message.get("node"))
        return [Reading(tag, value, at, good, sources) for tag, value, good in found]


class Siemens(Codec):
    """Siemens Industrial Edge's Common Databus format, bulk and time series.

    With a `metadata_topic` tags go by their names, and without one by their ids.
    """

    _seq = 0

    def read(self, topic: str, payload: bytes) -> list[Reading]:
        message, metadata = parse_json(payload), self.gateway.metadata_topic
        if metadata is not None and covers(metadata, topic):
            self._read_metadata(message)
            return []
        if metadata is not None and topic not in self.tag_names:
            raise MessageError(f"no metadata for this topic has come on {metadata}")
        is_series = isinstance(message, dict) and "records" in message
        known, readings = self.tag_names.get(topic, {}) if metadata else {}, []
        for record in objects_at(message, "records" if is_series else None):
            for item in objects_at(record, "vals"):
                tag, at = _name_in(item, "id"), self._time(item.get("ts", record.get("ts")))
                good = "val" in item and item.get("qc", 3) in (2, 3, "2", "3")
                readings.append(Reading(known.get(tag, tag), item.get("val"), at, good))
        return readings

    def write(self, machine: MachineTags, values: TagValues, now: float) -> list[Write]:
        vals = [{"id": self._id_of(tag, machine), "val": value} for tag, value in values.items()]
        self._seq += 1
        return [self._to_write_topic(machine, {"seq": self._seq, "vals": vals})]

    def _read_metadata(self, message: object) -> None:
        self.tag_names = self.tag_names | {
            _name_in(collection, "topic"): {
                _name_in(point, "id"): _name_in(point, "name")
                for point in objects_at(collection, "dataPointDefinitions")
            }
            for connection in objects_at(message, "connections")
            for collection in objects_at(connection, "dataPoints")
        }

    def _id_of(self, tag: str, machine: MachineTags) -> str:
        if self.gateway.metadata_topic is None:
            return tag
        ids = {
            point
            for topic, known in self.tag_names.items()
            if covers(self.gateway.topic or "", topic)
            and machine.node in (None, topic, *topic.split("/"))
            for point, name in known.items()
            if name == tag
        }
        if len(ids) != 1:
            raise MessageError(f"the metadata has {len(ids)} tags named {quoted(tag)}")
        return ids.pop()


class OpcUa(Codec):
    """OPC UA PubSub's JSON encoding, with or without its headers and value wrappers."""

    def read(self, topic: str, payload: bytes) -> list[Reading]:
        readings = []
        for network in objects_at(parse_json(payload), None):
            for message in objects_at(network, "Messages" if "Messages" in network else None):
                if message.get("MessageType", "ua-data") in _UA_DATA_TYPES:
                    readings += self._data_set(message, network.get("PublisherId"))
        return readings

    def _data_set(self, message: dict[str, Any], publisher: Any) -> list[Reading]:
        if not _UA_HEADERS & message.keys():
            message = {"Payload": message}
        sources = _names(
            message.get("DataSetWriterName"), message.get("DataSetWriterId"), publisher
        )
        is_usable = _ua_status(message) & 0x80000000 == 0  # uncertain: some other field is bad
        readings = []
        for tag, value in _object_in(message, "Payload").items():
            good, stamp = is_usable, message.get("Timestamp")
            while isinstance(value, dict) and _UA_WRAPPERS & value.keys():
                good = good and _ua_status(value) & _UA_SEVERITY == 0
                stamp = value.get("SourceTimestamp", stamp)
                value = value.get("Value", value.get("Body"))
            if isinstance(value, dict) and "Code" in value:  # a status in place of the value
                value, good = None, False
            readings.append(Reading(tag, value, self._time(stamp), good, sources))
        return readings


def _ua_status(holder: dict[str, Any]) -> int:
    status = holder.get("Status", holder.get("StatusCode")) or 0
    if isinstance(status, dict):
        status = status.get("Code", status.get("Symbol", 0))
    if isinstance(status, int):
        return status
    return 0 if str(status).startswith("Good") else _UA_SEVERITY


class Telegraf(Codec):
    """Telegraf's JSON output, single or batched."""

    def read(self, topic: str, payload: bytes) -> list[Reading]:
        message, readings = parse_json(payload), []
        is_batch = isinstance(message, dict) and "metrics" in message
        for metric in objects_at(message, "metrics" if is_batch else None):
            if "fields" not in metric:
                raise MessageError("fields: missing")
            fields, tags = _object_in(metric, "fields"), _object_in(metric, "tags")
            at = self._time(metric.get("timestamp"))
            sources = _names(metric.get("name"), *tags.values())
            quality = str(fields.pop("Quality", "OK"))  # the OPC UA input adds it
            good = "OK" in quality or "Good" in quality
            readings += [Reading(tag, value, at, good, sources) for tag, value in fields.items()]
        return readings


class OneTag(Codec):
    """One tag a topic: HiveMQ Edge, UMH Core, and Node-RED's bare values."""

    def read(self, topic: str, payload: bytes) -> list[Reading]:
        if payload.lstrip()[:1] not in (b"{", b'"'):
            return [Reading(topic, _bare_value(payload))]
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


def _bare_value(payload: bytes) -> str | None:
    """Left as text, or the order 12E3 would become 12000."""
    if len(payload) > _LONGEST_BARE_VALUE:
        raise MessageError(f"payload: {len(payload)} bytes is too long for one value")
    try:
        text = payload.partition(b"\0")[0].decode()
    except UnicodeDecodeError as error:
        raise MessageError(f"payload: not UTF-8 at byte {error.start}") from None
    return None if text in ("", "null") else text


class ByFieldPaths(Codec):
    """Any other JSON: a list of named values, or an object whose field paths are the tags."""

    @property
    def _paths(self) -> FieldPaths:
        return self.gateway.fields or FieldPaths()

    def read(self, topic: str, payload: bytes) -> list[Reading]:
        message, paths, readings = parse_json(payload), self._paths, []
        for item in objects_at(message, paths.items):
            stamp, node, quality = (
                pick(item, path, pick(message, path))
                for path in (paths.time, paths.node, paths.quality)
            )
            about = self._time(stamp), self._is_good(quality), _names(node)
            if paths.tag is None:
                readings += [Reading(tag, value, *about) for tag, value in leaves(item)]
            elif tags := _names(pick(item, paths.tag)):
                readings.append(Reading(tags[0], pick(item, paths.value), *about))
            else:
                raise MessageError(f"{paths.tag}: missing, or not text")
        return readings

    def write(self, machine: MachineTags, values: TagValues, now: float) -> list[Write]:
        """In the shape that is read."""
        paths = self._paths
        node = {paths.node: machine.node} if paths.node and machine.node else {}
        if paths.tag is None:
            items = [nested({**node, **values})]
        else:
            items = [nested({**node, paths.tag: k, paths.value: v}) for k, v in values.items()]
        bodies = items if paths.items is None else [nested({paths.items: items})]
        return [self._to_write_topic(machine, body) for body in bodies]

    def _is_good(self, quality: Any) -> bool:
        good = self._paths.good or _USUALLY_GOOD
        return quality is None or as_word(quality) in map(as_word, good)


CODECS: dict[str, type[Codec]] = {
    "kepware": Kepware,
    "neuron": Neuron,
    "siemens": Siemens,
    "opcua": OpcUa,
    "telegraf": Telegraf,
    "json": ByFieldPaths,
    **dict.fromkeys(ONE_TAG_A_TOPIC, OneTag),
}


def codec_for(gateway: Gateway, zone: tzinfo) -> Codec:
    """Sparkplug gets one that is never used, as its connection decodes and encodes."""
    return CODECS.get(gateway.format, Codec)(gateway, zone)
