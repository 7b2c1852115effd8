"""Whether the agent is doing its job. It needs nothing of the loop, which may be stuck."""

import time
from typing import NamedTuple

from nextop.health import Health
from nextop.web.words import duration

STUCK_SECONDS = 15.0
GRAVE_PROBLEMS = frozenset({"disk_full", "storage_locked", "storage_failed", "not_dispatching"})


class Finding(NamedTuple):
    kind: str
    detail: str
    is_grave: bool


def examine(health: Health) -> list[Finding]:
    """The grave ones first."""
    findings = []
    if (silence := time.monotonic() - health.last_turn) > STUCK_SECONDS:
        detail = f"the agent's loop has not turned for {duration(silence)}"
        findings.append(Finding("stuck", detail, True))
    if not health.is_connected:
        detail = "the broker is away, so no event comes in and no offer goes out"
        findings.append(Finding("no_broker", detail, True))
    for problem in health.problems.values():
        findings.append(Finding(problem.kind, problem.detail, problem.kind in GRAVE_PROBLEMS))
    return sorted(findings, key=lambda finding: not finding.is_grave)
