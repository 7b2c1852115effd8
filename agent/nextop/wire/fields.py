"""Reading JSON and its fields, with errors that name the field and the cause."""

import json
import re
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from typing import Any, TypeVar

import msgspec

from nextop.errors import MessageError, quoted
from nextop.shop.calendars import DAY
from nextop.shop.timegrid import on_grid
from nextop.wire.limits import LATEST_TIME, MAX_NAME_LENGTH, MAX_NESTING, MAX_PAYLOAD_BYTES

T = TypeVar("T")
Time = float | str

END_OF_DAY: float = DAY  # what a due date with no time means, unless `due_time` says otherwise

_SMALLEST_MILLISECONDS = 1e11  # 1973 as milliseconds, the year 5138 as seconds
_UNIX_TIME = re.compile(r"\d{9,}(\.\d+)?", re.ASCII)
# Brokers drop a client whose topic has control characters or noncharacters; SQLite cannot store
# half of a surrogate pair.
_UNUSABLE = re.compile(
    "[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufdd0-\ufdef"
    + "".join(chr(plane << 16 | low) for plane in range(17) for low in (0xFFFE, 0xFFFF))
    + "]"
)
_SURROGATE = re.compile("[\ud800-\udfff]")
_CONTAINERS = (dict, list)
_decode_quickly = msgspec.json.Decoder().decode
_encode = msgspec.json.Encoder().encode
_TYPE_WORDS = {
    "int": "a whole number",
    "float": "a number",
    "str": "text",
    "bool": "true or false",
    "array": "a list",
    "object": "an object",
    "null": "null",
}


def parse_json(payload: bytes, limit: int = MAX_PAYLOAD_BYTES) -> Any:
    if len(payload) > limit:
        raise MessageError(f"payload: {len(payload)} bytes is over the limit of {limit}")
    try:
        value = _decode_quickly(payload)
    except (ValueError, RecursionError):
        value = _decode_leniently(payload)
    if payload.count(b"{") + payload.count(b"[") > MAX_NESTING:
        check_nesting(value)
    return value


def _decode_leniently(payload: bytes) -> Any:
    """The standard parser lets NaN through, so that it can be refused by field and id."""
    try:
        return json.loads(payload.decode("utf-8-sig"))
    except UnicodeDecodeError as error:
        raise MessageError(f"payload: not UTF-8 at byte {error.start}") from None
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise MessageError(f"payload: not JSON at {place} ({error.msg})") from None
    except (RecursionError, ValueError):
        raise MessageError("payload: nested too deeply, or has a number too long to read") from None


def check_nesting(value: object) -> None:
    level: list[Any] = [value] if type(value) in _CONTAINERS else []
    for _ in range(MAX_NESTING):
        level = [
            child
            for each in level
            for child in (each.values() if type(each) is dict else each)
            if type(child) in _CONTAINERS
        ]
        if not level:
            return
    raise MessageError(f"payload: nested too deeply; the limit is {MAX_NESTING} levels")


def convert(value: object, shape: type[T]) -> T:
    try:
        converted = msgspec.convert(value, shape)
    except msgspec.ValidationError as error:
        raise MessageError(": ".join(explain(error))) from None
    except UnicodeError:
        raise MessageError("payload: has text that is not valid Unicode") from None
    try:
        _encode(converted)  # half of a surrogate pair can be read, but not stored or published
    except UnicodeError:
        _refuse_surrogates(msgspec.to_builtins(converted), "")
    return converted


def _refuse_surrogates(value: object, field: str) -> None:
    if isinstance(value, str) and _SURROGATE.search(value):
        cause = "has a control character or invalid Unicode"
        raise MessageError(f"{field.lstrip('.') or 'payload'}: {quoted(value)} {cause}")
    if isinstance(value, dict):
        for key, member in value.items():
            _refuse_surrogates(key, field)
            _refuse_surrogates(member, f"{field}.{key:.70}")
    elif isinstance(value, list | tuple):
        for index, item in enumerate(value):
            _refuse_surrogates(item, f"{field}[{index}]")


def explain(error: msgspec.ValidationError) -> tuple[str, str]:
    """The field and the cause of a validation error, in a user's words."""
    cause, _, place = str(error).partition(" - at ")
    field = place.strip("`$.")
    if missing := re.fullmatch(r"Object missing required field `(.+)`", cause):
        return f"{field}.{missing[1]}".lstrip("."), "missing"
    cause = re.sub(r"`([a-z |]+)`", _in_words, cause)
    return field or "payload", cause[:1].lower() + cause[1:200]


def _in_words(types: re.Match[str]) -> str:
    names = [name for name in types[1].split(" | ") if name != "null"] or ["null"]
    return " or ".join(_TYPE_WORDS.get(name, name) for name in names)


def read_time(value: Time, field: str, zone: tzinfo = UTC) -> float:
    """Unix seconds from ISO 8601 (in `zone` unless it names one), Unix seconds or milliseconds."""
    if isinstance(value, str) and not _UNIX_TIME.fullmatch(value):
        try:
            moment = datetime.fromisoformat(value.strip().upper())
        except ValueError:
            raise MessageError(
                f"{field}: {quoted(value)} is not an ISO 8601 time such as 2026-03-02T06:00:00Z"
            ) from None
        seconds = (moment if moment.tzinfo else moment.replace(tzinfo=zone)).timestamp()
    else:
        seconds = float(value)
        if seconds >= _SMALLEST_MILLISECONDS:
            seconds /= 1000
    if not 0 <= seconds <= LATEST_TIME:
        raise MessageError(f"{field}: {quoted(value)} is not a time from 1970 to 9999")
    return on_grid(seconds)


def read_due(value: Time, field: str, zone: tzinfo, due_time: float) -> float:
    """Like `read_time`, but a date with no time means `due_time` on that day."""
    seconds = read_time(value, field, zone)
    if not isinstance(value, str) or _UNIX_TIME.fullmatch(value):
        return seconds
    try:
        return due_on(date.fromisoformat(value.strip().upper()), due_time, zone)
    except ValueError:
        return seconds


def due_on(day: date, due_time: float, zone: tzinfo) -> float:
    """When the zone's clocks show `due_time`, in seconds from 00:00, on that day."""
    try:
        moment = datetime.combine(day, time(), zone) + timedelta(seconds=due_time)
    except OverflowError:  # the last day of 9999, which an ERP sends for "never"
        return float(LATEST_TIME)
    return min(moment.timestamp(), float(LATEST_TIME))


def read_name(value: str | int, field: str) -> str:
    name = str(value)
    if not name.strip():
        raise MessageError(f"{field}: must not be empty")
    if len(name) > MAX_NAME_LENGTH:
        raise MessageError(f"{field}: longer than {MAX_NAME_LENGTH} characters")
    if _UNUSABLE.search(name):
        raise MessageError(f"{field}: {quoted(name)} has a control character or invalid Unicode")
    return name


def read_label(value: object) -> str | None:
    """Text that is only shown, and so is no reason to refuse an event. It is cut to fit."""
    if isinstance(value, bool) or not isinstance(value, str | int):
        return None
    return _UNUSABLE.sub(" ", str(value)[:MAX_NAME_LENGTH]).strip() or None


def read_topic_level(value: str | int, field: str) -> str:
    """A name that will stand in topics, as those of sites and machines do."""
    name = read_name(value, field)
    if any(sign in name for sign in "/+#"):
        raise MessageError(f"{field}: {quoted(name)} cannot be part of a topic: leave out / + #")
    return name
