"""A rule in words, with what its message claims for it."""

from typing import Annotated, NamedTuple

import msgspec
from msgspec import Meta, Struct

from nextop.historian.queries.recent import AdoptedRule
from nextop.planning.objectives import Objective
from nextop.rules.catalogue import CATALOGUE
from nextop.rules.expression import walk
from nextop.rules.rule import Rule
from nextop.rules.terminals import TERMINALS

_NAMES = {expression: name for name, expression in CATALOGUE.items()}

Share = Annotated[float, Meta(ge=-1e6, le=1e6)]
Count = Annotated[int, Meta(ge=0, le=10**9)]


class Gain(Struct):
    mean: Share
    low: Share
    high: Share


class Comparison(Struct):
    rule: str
    gain: Gain
    replay_gain: Share


class Sample(Struct):
    orders: Count


class Evidence(Struct):
    """As much of the trainer's evidence as the page shows."""

    objective: Objective
    streams: Count
    trained_on: Sample
    tested_on: Sample
    over_current: Comparison
    over_best_hand_rule: Comparison


class PaperEvidence(Struct):
    gain: Share
    test_instances: Count


class _Message(Struct):
    evidence: msgspec.Raw = msgspec.Raw(b"null")


class RuleStory(NamedTuple):
    version: int
    expression: str
    name: str | None
    adopted: float | None
    evidence: Evidence | None = None
    paper: PaperEvidence | None = None
    other_evidence: str | None = None  # in a shape that is not the trainer's


def terms_of(rule: Rule) -> dict[str, str]:
    return {node: TERMINALS[node].meaning for node in walk(rule.tree) if isinstance(node, str)}


def with_name(expression: str) -> str:
    """Such as "FIFO (-OWT)", where the catalogue has a name that says more."""
    name = _NAMES.get(expression)
    return expression if name in (None, expression.replace(" ", "")) else f"{name} ({expression})"


def untold(version: int, expression: str, adopted: float | None = None) -> RuleStory:
    return RuleStory(version, expression, _NAMES.get(expression), adopted)


def story_of(rule: AdoptedRule) -> RuleStory:
    """Anyone may have published the message, so nothing is assumed of it."""
    story = untold(rule.version, rule.expression, rule.adopted)
    try:
        raw = msgspec.json.decode(rule.message or "{}", type=_Message).evidence
    except (msgspec.DecodeError, RecursionError):
        return story._replace(other_evidence=rule.message)
    if (text := bytes(raw).decode()) == "null":
        return story
    try:
        if '"over_current"' in text:
            return story._replace(evidence=msgspec.json.decode(raw, type=Evidence))
        return story._replace(paper=msgspec.json.decode(raw, type=PaperEvidence))
    except msgspec.DecodeError:
        return story._replace(other_evidence=text)
