"""The health check behind `/healthz`, and the Prometheus metrics behind `/metrics`.

The metrics' text format takes a few lines to write, so the client library is not loaded for it.
"""

import os
import time
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, get_args

from nextop import __version__
from nextop.health import CRITICAL_PROBLEMS, Health
from nextop.planning.waits import OperatorState, Wait
from nextop.shop.questions import MachineState
from nextop.web.views.forecasts import ForecastView
from nextop.web.views.shop import ShopView
from nextop.wire.messages import Verdict
from nextop.wording import rounded_duration

STUCK_SECONDS = 15.0
METRICS_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_ESCAPES = str.maketrans({"\\": r"\\", '"': r"\"", "\n": r"\n"})


class Finding(NamedTuple):
    """A problem that the health check found. A critical one makes `/healthz` fail."""

    kind: str
    detail: str
    is_critical: bool


def health_check(health: Health) -> list[Finding]:
    """The agent's problems, the critical ones first. It does not wait for the loop."""
    findings = []
    if (age := time.monotonic() - health.last_turn) > STUCK_SECONDS:
        detail = f"the agent's loop has not turned for {rounded_duration(age)}"
        findings.append(Finding("stuck", detail, True))
    if not health.is_connected:
        detail = "the broker is away, so no event comes in and no offer goes out"
        findings.append(Finding("no_broker", detail, True))
    for problem in health.problems.values():
        findings.append(Finding(problem.kind, problem.detail, problem.kind in CRITICAL_PROBLEMS))
    return sorted(findings, key=lambda finding: not finding.is_critical)


def _heading(name: str, help_text: str, kind: str | None = None) -> str:
    kind = kind or ("counter" if name.endswith("_total") else "gauge")
    return f"# HELP nextop_{name} {help_text}\n# TYPE nextop_{name} {kind}\n"


def _metric(name: str, help_text: str, value: float) -> str:
    return f"{_heading(name, help_text)}nextop_{name} {float(value)}\n"


def _labelled(name: str, help_text: str, label: str, values: Mapping[str, float]) -> Iterator[str]:
    yield _heading(name, help_text)
    for key, value in values.items():
        yield f'nextop_{name}{{{label}="{key.translate(_ESCAPES)}"}} {float(value)}\n'


def agent_metrics(health: Health) -> Iterator[str]:
    """The metrics of the process, which are there even when the loop is stuck."""
    findings, counts, trainer = health_check(health), health.counts, health.trainer
    is_healthy = not any(finding.is_critical for finding in findings)
    yield from _labelled("build_info", "The agent's release.", "version", {__version__: 1})
    yield _metric("healthy", "1 while /healthz answers 200.", is_healthy)
    yield _metric("broker_connected", "1 while the broker is there.", health.is_connected)
    is_up = trainer is not None and trainer.status == "up"
    yield _metric("trainer_up", "1 if the trainer was last heard to be up.", is_up)
    if (forecast := health.forecast) is not None:
        yield _metric("forecast_age_seconds", "Of the latest.", forecast.age(time.time()))
    yield _metric("loop_age_seconds", "Since its last turn.", time.monotonic() - health.last_turn)
    yield from _labelled("problem", "1 for each problem.", "kind", {f.kind: 1 for f in findings})
    events = {status: counts[status] for status in get_args(Verdict)}
    yield from _labelled("events_total", "Events, by their result.", "status", events)
    yield _metric("offers_total", "Offers published.", counts["offers"])
    yield _metric("unreadable_messages_total", "Of gateways.", counts["unreadable"])
    yield _heading("offer_seconds", "From the receipt of messages to their offers.", "summary")
    yield f"nextop_offer_seconds_count {counts['answered']}\n"
    yield f"nextop_offer_seconds_sum {health.offer_seconds}\n"
    yield _metric("process_cpu_seconds_total", "User and system time.", time.process_time())
    with suppress(OSError):  # only Linux has this file
        resident = int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGESIZE")
        yield _metric("process_resident_memory_bytes", "Resident memory.", resident)


def shop_metrics(
    shop: ShopView, forecast: ForecastView, followed: Mapping[str, tuple[int, int]]
) -> Iterator[str]:
    yield _metric("rule_version", "The running rule.", shop.rule.version)
    yield _metric("open_orders", "Work in progress.", shop.open_orders)
    yield _metric("late_orders", "Open orders expected to be late.", len(shop.late_orders))
    yield _metric("unplanned_orders", "Open orders with no planned completion.", shop.unplanned)
    yield _metric("expected_tardiness_seconds", "Total over the open orders.", shop.tardiness)
    if forecast.message is not None:
        yield _metric(
            "orders_at_risk", "By the forecast, while it is fresh.", len(forecast.at_risk)
        )
    states = {state: shop.states[state] for state in get_args(MachineState)}
    yield from _labelled("machines", "Machines in each state.", "state", states)
    views = shop.machines.items()
    by_machine: dict[tuple[str, str], Mapping[str, float]] = {
        ("running", "1 while it runs an operation."): {n: v.state == "running" for n, v in views},
        ("down", "1 while it is down."): {n: v.machine.downtime is not None for n, v in views},
        ("silent", "1 while it cannot be heard."): {n: v.state == "silent" for n, v in views},
        ("queue_operations", "Operations waiting for it."): {n: v.queue_length for n, v in views},
        ("queue_seconds", "Work waiting for it."): {
            name: view.machine.queued_work for name, view in views
        },
        ("offers_taken_ratio", "Of its recent starts with an offer, those that took it."): {
            name: count / starts for name, (count, starts) in followed.items()
        },
    }
    for (name, help_text), values in by_machine.items():
        yield from _labelled(f"machine_{name}", help_text, "machine", values)
    yield from _resource_metrics(shop)


def _resource_metrics(shop: ShopView) -> Iterator[str]:
    views = shop.machines.items()
    running = {name: len(view.machine.allocations) for name, view in views}
    yield from _labelled("machine_running_operations", "Those it has begun.", "machine", running)
    waits = {each: sum(view.waits_for == each for _, view in views) for each in get_args(Wait)}
    yield from _labelled("machines_waiting", "Machines that have work, but wait.", "for", waits)
    yield _metric("orders_waiting_for_parts", "Assemblies that wait.", shop.assembly_count)
    yield _metric("orders_beyond_horizon", "Of the unplanned orders.", len(shop.beyond_horizon))
    if shop.operators:
        counts = Counter(each.state for each in shop.operators)
        states = {state: counts[state] for state in get_args(OperatorState)}
        yield from _labelled("operators", "Operators in each state.", "state", states)
    if shop.tools:
        in_use = {each.tool: each.in_use for each in shop.tools}
        yield from _labelled("tools_in_use", "Held by running operations.", "tool", in_use)
