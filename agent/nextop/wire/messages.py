"""The payloads of results, rules and status."""

from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta, Struct

from nextop.errors import MessageError, RuleError
from nextop.planning.scheduler import VersionedRule
from nextop.rules.catalogue import read_rule
from nextop.wire.events import EventId
from nextop.wire.fields import convert, parse_json
from nextop.wire.limits import MAX_INTEGER

Verdict = Literal["accepted", "duplicate", "rejected"]


class Result(Struct, frozen=True):
    """What became of one event."""

    id: EventId | None
    status: Verdict
    reason: str | None
    topic: str


class RuleMessage(Struct, frozen=True, omit_defaults=True):
    """A published rule, with any evidence for it."""

    version: Annotated[int, Meta(ge=0, le=MAX_INTEGER)]
    expression: str
    evidence: Any = None


class Problem(Struct, frozen=True):
    """A fault that lasts, and that someone should look into."""

    kind: str
    detail: str
    since: float


class Status(Struct, frozen=True, omit_defaults=True):
    """The retained status of an agent or a trainer."""

    status: Literal["up", "down"]
    rule: RuleMessage | None = None
    software: str | None = None
    state: str | None = None
    detail: str | None = None
    problems: list[Problem] = []
    silent: list[str] = []  # machines
    instance: str | None = None  # one run of an agent
    features: list[str] = []  # the requests that it answers


encode = msgspec.json.encode


def read_rule_message(payload: bytes) -> VersionedRule:
    return parse_rule(convert(parse_json(payload), RuleMessage))


def parse_rule(message: RuleMessage) -> VersionedRule:
    try:
        return VersionedRule(message.version, read_rule(message.expression))
    except RuleError as error:
        raise MessageError(f"expression: {error}") from None


def rule_message(rule: VersionedRule) -> RuleMessage:
    return RuleMessage(rule.version, rule.rule.text)
