"""The agent's figures in Prometheus's text format.

The format is a few lines to write, and the client library would take 1.5 MB of the agent's 60.
"""

import os
import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import get_args

from nextop import __version__
from nextop.health import Health
from nextop.shop.state import MachineState
from nextop.web.floor import Floor
from nextop.web.vitals import examine
from nextop.wire.messages import Verdict

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_ESCAPES = str.maketrans({"\\": r"\\", '"': r"\"", "\n": r"\n"})


def _heading(name: str, meaning: str, kind: str | None = None) -> str:
    kind = kind or ("counter" if name.endswith("_total") else "gauge")
    return f"# HELP nextop_{name} {meaning}\n# TYPE nextop_{name} {kind}\n"


def _one(name: str, meaning: str, value: float) -> str:
    return f"{_heading(name, meaning)}nextop_{name} {float(value)}\n"


def _several(name: str, meaning: str, label: str, values: Mapping[str, float]) -> Iterator[str]:
    yield _heading(name, meaning)
    for key, value in values.items():
        yield f'nextop_{name}{{{label}="{key.translate(_ESCAPES)}"}} {float(value)}\n'


def agent_metrics(health: Health) -> Iterator[str]:
    """These are there even when the loop is stuck."""
    findings, counts, trainer = examine(health), health.counts, health.trainer
    is_healthy = not any(finding.is_grave for finding in findings)
    yield from _several("build_info", "The agent's release.", "version", {__version__: 1})
    yield _one("healthy", "1 while /healthz answers 200.", is_healthy)
    yield _one("broker_connected", "1 while the broker is there.", health.is_connected)
    is_up = trainer is not None and trainer.status == "up"
    yield _one("trainer_up", "1 if the trainer was last heard to be up.", is_up)
    yield _one("loop_age_seconds", "Since its last turn.", time.monotonic() - health.last_turn)
    yield from _several("problem", "1 for each problem.", "kind", {f.kind: 1 for f in findings})
    events = {status: counts[status] for status in get_args(Verdict)}
    yield from _several("events_total", "Events, by their result.", "status", events)
    yield _one("offers_total", "Offers published.", counts["offers"])
    yield _one("unreadable_messages_total", "Of gateways.", counts["unreadable"])
    yield _heading("offer_seconds", "From the receipt of messages to their offers.", "summary")
    yield f"nextop_offer_seconds_count {counts['answered']}\n"
    yield f"nextop_offer_seconds_sum {health.offer_seconds}\n"
    yield _one("process_cpu_seconds_total", "User and system time.", time.process_time())
    with suppress(OSError):  # only Linux has this file
        resident = int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGESIZE")
        yield _one("process_resident_memory_bytes", "Resident memory.", resident)


def shop_metrics(floor: Floor, followed: Mapping[str, tuple[int, int]]) -> Iterator[str]:
    yield _one("rule_version", "The running rule.", floor.rule.version)
    yield _one("open_orders", "Work in progress.", floor.open_orders)
    yield _one("late_orders", "Open orders expected to be late.", len(floor.late_names))
    yield _one("unplanned_orders", "Open orders with no planned completion.", floor.unplanned)
    yield _one("expected_tardiness_seconds", "Total over the open orders.", floor.tardiness)
    states = {state: floor.states[state] for state in get_args(MachineState)}
    yield from _several("machines", "Machines in each state.", "state", states)
    views = floor.machines.items()
    by_machine: dict[tuple[str, str], Mapping[str, float]] = {
        ("running", "1 while it runs an operation."): {n: v.state == "running" for n, v in views},
        ("down", "1 while it is down."): {n: v.machine.downtime is not None for n, v in views},
        ("silent", "1 while it cannot be heard."): {n: v.state == "silent" for n, v in views},
        ("queue_operations", "Operations waiting for it."): {n: v.waiting for n, v in views},
        ("queue_seconds", "Work waiting for it."): {
            name: view.machine.queued_work for name, view in views
        },
        ("offers_taken_ratio", "Of its recent starts with an offer, those that took it."): {
            name: taken / starts for name, (taken, starts) in followed.items()
        },
    }
    for (name, meaning), values in by_machine.items():
        yield from _several(f"machine_{name}", meaning, "machine", values)
