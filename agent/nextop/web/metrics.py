"""The agent's figures in Prometheus's text format."""

import time
from collections.abc import Iterable, Iterator, Mapping
from typing import get_args

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    Metric,
    SummaryMetricFamily,
)
from prometheus_client.registry import Collector

from nextop import __version__
from nextop.health import Health
from nextop.planning.machine_states import MachineState
from nextop.shop.timegrid import MICROS
from nextop.web.floor import Floor
from nextop.web.pacing import Pace
from nextop.web.vitals import examine
from nextop.wire.messages import Verdict

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"


class _Families(Collector):
    def __init__(self, families: Iterable[Metric]) -> None:
        self._families = families

    def collect(self) -> Iterable[Metric]:
        return self._families


def _written(families: Iterable[Metric]) -> bytes:
    registry = CollectorRegistry()
    registry.register(_Families(families))
    return generate_latest(registry)


def _gauge(name: str, meaning: str, value: float) -> Metric:
    return GaugeMetricFamily(f"nextop_{name}", meaning, value)


def _gauges(name: str, meaning: str, label: str, values: Mapping[str, float]) -> Metric:
    family = GaugeMetricFamily(f"nextop_{name}", meaning, labels=[label])
    for key, value in values.items():
        family.add_metric([key], value)
    return family


def agent_metrics(health: Health) -> bytes:
    """These are there even when the loop is stuck."""
    return _written(_of_agent(health))


def _of_agent(health: Health) -> Iterator[Metric]:
    findings, counts, trainer = examine(health), health.counts, health.trainer
    is_healthy = not any(finding.is_grave for finding in findings)
    yield _gauges("build_info", "The agent's release.", "version", {__version__: 1})
    yield _gauge("healthy", "1 while /healthz answers 200.", is_healthy)
    yield _gauge("broker_connected", "1 while the broker is there.", health.is_connected)
    is_up = trainer is not None and trainer.status == "up"
    yield _gauge("trainer_up", "1 if the trainer was last heard to be up.", is_up)
    age = time.monotonic() - health.last_turn
    yield _gauge("loop_age_seconds", "Since the loop last turned.", age)
    yield _gauges("problem", "1 for each problem.", "kind", {each.kind: 1 for each in findings})
    events = CounterMetricFamily("nextop_events", "Events, by their result.", labels=["status"])
    for status in get_args(Verdict):
        events.add_metric([status], counts[status])
    yield events
    yield CounterMetricFamily("nextop_offers", "Offers made.", counts["offers"])
    yield CounterMetricFamily(
        "nextop_unreadable_messages", "Gateway messages not understood.", counts["unreadable"]
    )
    yield SummaryMetricFamily(
        "nextop_offer_seconds",
        "From the receipt of messages to their offers.",
        counts["answered"],
        health.offer_seconds,
    )
    yield from ProcessCollector(namespace="nextop", registry=None).collect()


def shop_metrics(floor: Floor, followed: Mapping[str, tuple[int, int]], pace: Pace) -> bytes:
    return _written(pace(_of_shop(floor, followed)))


def _of_shop(floor: Floor, followed: Mapping[str, tuple[int, int]]) -> Iterator[Metric]:
    yield _gauge("rule_version", "The running rule.", floor.rule.version)
    yield _gauge("open_orders", "Work in progress.", floor.open_orders)
    yield _gauge("late_orders", "Open orders expected to be late.", len(floor.late_names))
    yield _gauge("unplanned_orders", "Open orders with no planned completion.", floor.unplanned)
    yield _gauge("expected_tardiness_seconds", "Total over the open orders.", floor.tardiness)
    states = {state: floor.states[state] for state in get_args(MachineState)}
    yield _gauges("machines", "Machines in each state.", "state", states)
    views = floor.machines.items()
    by_machine: dict[tuple[str, str], Mapping[str, float]] = {
        ("running", "1 while it runs an operation."): {n: v.state == "running" for n, v in views},
        ("down", "1 while it is down."): {n: v.machine.down_since is not None for n, v in views},
        ("silent", "1 while it cannot be heard."): {n: v.state == "silent" for n, v in views},
        ("queue_operations", "Operations waiting for it."): {n: v.waiting for n, v in views},
        ("queue_seconds", "Work waiting for it."): {
            name: view.machine.waiting_micros / MICROS for name, view in views
        },
        ("offers_taken_ratio", "Of its recent starts with an offer, those that took it."): {
            name: taken / starts for name, (taken, starts) in followed.items()
        },
    }
    for (name, meaning), values in by_machine.items():
        yield _gauges(f"machine_{name}", meaning, "machine", values)
