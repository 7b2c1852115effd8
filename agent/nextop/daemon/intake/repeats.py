"""Tells an event that is sent again from another event that has the same id.

Ids come round again, as when a PLC reboots and counts from 1. So a repeat must also say the same,
and be dated about the same: some senders stamp each attempt afresh.
"""

import json
import zlib
from datetime import tzinfo
from typing import Any

from msgspec import Struct

from nextop.errors import MessageError
from nextop.historian.tables.event_log import EventLog, Provenance
from nextop.historian.tables.messages import Refusals
from nextop.wire import events as payloads
from nextop.wire.events import Origin, read_ts, split_payload
from nextop.wire.messages import Result

RESEND_SECONDS = 600.0  # by which the `ts` of a repeat may differ

_PAYLOADS: tuple[type[Struct], ...] = (
    *payloads.STEP_PAYLOADS.values(),
    payloads.OrderDetailsPayload,
    payloads.OperationPayload,
    payloads.PinPayload,
    payloads.DownPayload,
)
# A sender's own fields, such as a count of attempts, do not make another event.
_FIELDS = frozenset({"event"}.union(*(each.__struct_fields__ for each in _PAYLOADS)))
_CLEARED_BY_NULL = ("due", "release")
_LOGGED_AS = {  # beside the kind that was sent
    "started": ("late", "revived", "progress", "finished"),
    "finished": ("late",),
    "expedited": ("updated",),
    "rework": ("updated", "reopened"),
}


def digest_of(item: object) -> int:
    """Of what an event says, without its `id` and `ts`. Digests are stored, so this stays as is."""
    return zlib.crc32(json.dumps(_content(item), sort_keys=True).encode())


def _content(value: Any, are_keys_names: bool = False) -> Any:
    if isinstance(value, dict):
        return {
            key: _content(each, key == "machines")
            for key, each in value.items()
            if (are_keys_names or key in _FIELDS) and (each is not None or key in _CLEARED_BY_NULL)
        }
    if isinstance(value, list):
        return [_content(each) for each in value]
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def was_accepted(log: EventLog, source: Provenance, order: str, kind: str) -> bool:
    """Whether the log has this event. Without both digests, the order and the kind must do."""
    for earlier in log.with_id(source):
        if earlier.order not in (None, order):
            continue
        is_kind_to_tell = earlier.digest is None and source.digest is not None
        if is_kind_to_tell and earlier.kind not in (kind, *_LOGGED_AS.get(kind, ())):
            continue
        # Unlike other events, a rework that is taken twice does harm.
        if _is_about_as_old(earlier.ts, source.ts) or kind == "rework" or log.is_latest(earlier):
            return True
    return False


def earlier_refusal(
    refusals: Refusals, origin: Origin, digest: int | None, zone: tzinfo
) -> Result | None:
    """The last refusal of this event. One whose payload cannot be read is known only by its id."""
    for result, payload in refusals.with_id(origin.topic, origin.id):
        try:
            item = split_payload(payload.encode())[0]
            if not isinstance(item, dict):
                return result
            ts = read_ts(item, zone)
        except MessageError:
            return result
        is_same_order = str(item.get("order")) == str(origin.item.get("order"))
        is_same = is_same_order if digest is None else digest == digest_of(item)
        if is_same and _is_about_as_old(ts, origin.ts):
            return result
    return None


def _is_about_as_old(first: float | None, second: float | None) -> bool:
    return first is None or second is None or abs(second - first) <= RESEND_SECONDS
