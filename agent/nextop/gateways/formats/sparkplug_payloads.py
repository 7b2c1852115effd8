"""The part of Sparkplug B's protobuf payload that a host needs, by the specification's numbers."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from google.protobuf.message import DecodeError

from nextop.errors import MessageError, quoted
from nextop.gateways.values import order_as_number
from nextop.wire.limits import LATEST_TIME, MAX_PAYLOAD_BYTES

INT64, FLOAT, DOUBLE, BOOLEAN, STRING, TEMPLATE = 4, 9, 10, 11, 12, 19
_SIGNED_BITS = {1: 8, 2: 16, 3: 32, INT64: 64}
_UNSIGNED_BITS = {5: 8, 6: 16, 7: 32, 8: 64}
_GOOD_QUALITY = 192
_VALUES = {
    "int_value": (10, "uint32"),
    "long_value": (11, "uint64"),
    "float_value": (12, "float"),
    "double_value": (13, "double"),
    "boolean_value": (14, "bool"),
    "string_value": (15, "bytes"),  # as bytes, so that one bad string spoils only itself
}
_MESSAGES = {
    "Payload": {"timestamp": (1, "uint64"), "metrics": (2, "*Metric"), "seq": (3, "uint64")},
    "Metric": {
        "name": (1, "bytes"),
        "alias": (2, "uint64"),
        "timestamp": (3, "uint64"),
        "datatype": (4, "uint32"),
        "is_historical": (5, "bool"),
        "is_null": (7, "bool"),
        "properties": (9, "Properties"),
        **_VALUES,
        "template_value": (18, "Template"),
    },
    "Properties": {"keys": (1, "*bytes"), "values": (2, "*Property")},
    "Property": {"int_value": (3, "uint32"), "long_value": (4, "uint64")},
    "Template": {"metrics": (2, "*Metric"), "is_definition": (5, "bool")},
}


def _payload_class() -> Any:
    file = descriptor_pb2.FileDescriptorProto(name="sparkplug.proto", package="sparkplug")
    for name, fields in _MESSAGES.items():
        message = file.message_type.add(name=name)
        for field_name, (number, kind) in fields.items():
            field = message.field.add(name=field_name, number=number)
            field.label = field.LABEL_REPEATED if kind[0] == "*" else field.LABEL_OPTIONAL
            if (kind := kind.lstrip("*")) in _MESSAGES:
                field.type, field.type_name = field.TYPE_MESSAGE, f".sparkplug.{kind}"
            else:
                field.type = getattr(field, f"TYPE_{kind.upper()}")
    pool = descriptor_pool.DescriptorPool()
    pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("sparkplug.Payload"))


Payload = _payload_class()


class Declared(NamedTuple):
    """A metric as its birth gave it."""

    path: tuple[str, ...]  # more than one name: a member of a template
    alias: int | None  # of the outermost
    datatype: int


def decode(payload: bytes) -> Any:
    if len(payload) > 20 * MAX_PAYLOAD_BYTES:  # a birth lists every metric of its node
        raise MessageError(f"payload: {len(payload)} bytes is too long")
    try:
        return Payload.FromString(payload)
    except DecodeError:
        raise MessageError("payload: not a Sparkplug B payload") from None


def name_of(metric: Any) -> str:
    return str(metric.name.decode(errors="replace"))


def members(metric: Any, path: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Any]]:
    """The metric itself or, of a template instance, its members."""
    if not metric.HasField("template_value"):
        yield path, metric
    elif not metric.template_value.is_definition:
        for member in metric.template_value.metrics:
            yield from members(member, (*path, name_of(member)))


def value_of(metric: Any, datatype: int) -> Any:
    field = next(filter(metric.HasField, _VALUES), None)
    if metric.is_null or field is None:
        return None
    value = getattr(metric, field)
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    if field in ("int_value", "long_value") and (bits := _SIGNED_BITS.get(datatype)):
        half = 1 << bits - 1  # signed integers travel in unsigned fields
        return (value + half) % (2 * half) - half
    return value


def is_good(metric: Any) -> bool:
    for key, value in zip(metric.properties.keys, metric.properties.values, strict=False):
        if key == b"Quality":
            return _GOOD_QUALITY in (value.int_value, value.long_value)
    return True


def time_of(*holders: Any) -> float | None:
    times = (holder.timestamp / 1000 for holder in holders)
    return next((time for time in times if 0 < time <= LATEST_TIME), None)


def command(
    values: list[tuple[Declared, str | int]], now: float, alias_only: bool = False
) -> bytes:
    """The specification wants no name beside an alias, but many nodes look only at the name."""
    payload = Payload(timestamp=int(now * 1000))
    for declared, value in values:
        metric = payload.metrics.add(name=declared.path[0].encode(), timestamp=payload.timestamp)
        if declared.alias is not None:
            metric.alias = declared.alias
            if alias_only:
                metric.ClearField("name")
        for name in declared.path[1:]:
            metric.datatype = TEMPLATE
            metric.template_value.is_definition = False
            metric = metric.template_value.metrics.add(name=name.encode())
        metric.datatype = declared.datatype
        setattr(metric, *_field_for(declared.datatype, value))
    return bytes(payload.SerializeToString())


def _field_for(datatype: int, value: str | int) -> tuple[str, Any]:
    if datatype == BOOLEAN:
        return "boolean_value", bool(value)
    exact_bits = {FLOAT: 24, DOUBLE: 53} | _UNSIGNED_BITS
    bits = exact_bits.get(datatype) or _SIGNED_BITS.get(datatype, 1) - 1
    if not bits:
        return "string_value", str(value).encode()
    if (number := order_as_number(str(value))) >> bits:
        raise MessageError(f"{quoted(value)} is too large for the tag's type")
    fields = {FLOAT: "float_value", DOUBLE: "double_value"}
    return fields.get(datatype, "long_value" if bits > 32 else "int_value"), number
