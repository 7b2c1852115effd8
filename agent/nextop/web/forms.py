"""Reads a submitted form as an action.

The button's value is `kind`, or `kind:step:order`. Without an order, a station's button acts on
the steps that its screen showed, which the form lists as `offered` and `running`.
"""

import re
import time
from typing import Any

from werkzeug.datastructures import MultiDict

from nextop.errors import MessageError, quoted
from nextop.web.users import digest_of
from nextop.wire.actions import (
    STATION_ACTIONS,
    SUPERVISOR_ACTIONS,
    PageAction,
    Target,
)
from nextop.wire.fields import read_label

Form = MultiDict[str, str]

_SHOWN_STEPS = {
    **dict.fromkeys(("start", "skip"), "offered"),
    **dict.fromkeys(("pause", "finish", "count"), "running"),
}
_WITH_PIECES = ("start", "pause", "finish", "count", "scan")
_WITH_REASON = ("pause", "skip", "down")
_COUNT = re.compile(r"\d{1,12}([.,]\d{1,2}|[.,]\d{4,6})?", re.ASCII)  # 1,000 may be a thousand
_NUMBER = re.compile(r"\d{1,15}", re.ASCII)


def read_action(form: Form, actor: str, is_operator: bool) -> PageAction:
    """`is_operator` says that the actor is one of the shop's configured operators."""
    kind, _, about = form.get("do", "").partition(":")
    if kind not in (*STATION_ACTIONS, *SUPERVISOR_ACTIONS):
        raise MessageError(f"There is no action {quoted(kind)}.")
    shown = form.getlist(_SHOWN_STEPS.get(kind, ""))
    targets = tuple(map(_target, [about] if about else shown))
    if kind in _SHOWN_STEPS and not targets:
        raise MessageError(f"There is nothing to {kind}.")
    details = _details(kind, form)
    if is_operator and kind in ("start", "scan"):
        details["operator"] = actor
    if kind == "count" and not details:
        raise MessageError("Fill in Pieces or Scrap first.")
    if len(targets) > 1 and kind != "start" and details.keys() & {"quantity", "scrap"}:
        raise MessageError("Pieces are for one order. Use the button beside that order.")
    machine = form.get("machine")
    # `seen` is the last event that the screen knew of. So the same press on the same screen has
    # the same id, however often it is sent, and any later press has another.
    content = ascii((form.get("seen"), kind, machine, targets, details))
    return PageAction(
        f"page-{digest_of(content)[:16]}",
        kind,
        actor,
        time.time(),
        machine,
        targets,
        details,
        "correction" in form,
    )


def read_count(text: str, label: str) -> float:
    if not _COUNT.fullmatch(text):
        raise MessageError(f"{label}: {quoted(text)} is not a plain number, such as 1200.")
    return float(text.replace(",", "."))


def _target(text: str) -> Target:
    step, _, order = text.partition(":")
    return Target(order, int(step) if _NUMBER.fullmatch(step) else None)


def _details(kind: str, form: Form) -> dict[str, Any]:
    details: dict[str, Any] = {}
    for field, label in (("quantity", "Pieces"), ("scrap", "Scrap")):
        if kind in _WITH_PIECES and (text := form.get(field, "").strip()):
            details[field] = read_count(text, label)
    if kind in _WITH_REASON and (reason := read_label(form.get("reason"))):
        details["reason"] = reason
    return details | _own_details(kind, form)


def _own_details(kind: str, form: Form) -> dict[str, Any]:
    match kind:
        case "scan":
            code = _required(form, "code", "Scan or type an order's number.")
            return {"code": code, "shown_running": form.getlist("shown_running")}
        case "undo" if _NUMBER.fullmatch(text := form.get("last_event", "")):
            return {"last_event": int(text)}
        case "undo":
            raise MessageError("There is nothing to undo.")
        case "unexpedite":
            return {"expedite": False}
        case "due":
            day, hour = form.get("day", ""), form.get("time", "")
            return {"due": f"{day} {hour}".strip() or None}
        case "unwait":
            return {"part": form.get("part", "")}
        case "absent" | "present":
            name = _required(form, "operator", "Choose an operator.")
            return {"operator": name, "until": form.get("until") or None}
    return {}


def _required(form: Form, field: str, advice: str) -> str:
    if not (text := form.get(field, "").strip()):
        raise MessageError(advice)
    return text
