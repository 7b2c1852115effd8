"""Describes a rule for the page: its name, its terminals and its evidence."""

from typing import NamedTuple

import msgspec
from msgspec import Struct
from msgspec.structs import astuple

from nextop.historian.queries.recent import AdoptedRule
from nextop.rules.catalogue import CATALOGUE_NAMES
from nextop.rules.expression import walk
from nextop.rules.rule import Rule
from nextop.rules.terminals import TERMINALS
from nextop.wire.evidence import Evidence, PaperEvidence, read_evidence

MAX_SHOWN_GAIN = 1e6  # a larger one would fill the page with digits


class _RawEvidence(Struct):
    """The evidence of a rule message, left as the text that was published."""

    evidence: msgspec.Raw = msgspec.Raw(b"null")


class RuleView(NamedTuple):
    """One version of the site's rule, with at most one of the three kinds of evidence."""

    version: int
    expression: str
    adopted: float | None = None
    evidence: Evidence | None = None
    paper: PaperEvidence | None = None
    other_evidence: str | None = None  # in a form that the trainer does not write

    @property
    def name(self) -> str | None:
        return CATALOGUE_NAMES.get(self.expression)


def terminal_meanings(rule: Rule) -> dict[str, str]:
    return {node: TERMINALS[node].meaning for node in walk(rule.tree) if isinstance(node, str)}


def rule_view(rule: AdoptedRule) -> RuleView:
    """Describe a stored rule. Anyone may have published it, so its evidence may be any JSON."""
    description = RuleView(rule.version, rule.expression, rule.adopted)
    try:
        raw = msgspec.json.decode(rule.message or "{}", type=_RawEvidence).evidence
    except (msgspec.DecodeError, RecursionError):
        return description._replace(other_evidence=rule.message)
    if (text := bytes(raw).decode()) == "null":
        return description
    evidence = _displayable_evidence(text)
    if isinstance(evidence, Evidence):
        return description._replace(evidence=evidence)
    return description._replace(paper=evidence, other_evidence=None if evidence else text)


def _displayable_evidence(text: str) -> Evidence | PaperEvidence | None:
    try:
        evidence = read_evidence(msgspec.json.decode(text))
    except (msgspec.DecodeError, RecursionError):
        return None
    if isinstance(evidence, PaperEvidence):
        gains = [evidence.gain]
    else:
        comparisons = evidence.over_current, evidence.over_best_hand_rule
        gains = [gain for each in comparisons for gain in (*astuple(each.gain), each.replay_gain)]
    return evidence if max(map(abs, gains)) <= MAX_SHOWN_GAIN else None
