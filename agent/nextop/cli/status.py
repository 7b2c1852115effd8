"""`nextop status`: shows the machines, the rule and the health of the links."""

import time
import uuid
from contextlib import closing, suppress
from datetime import tzinfo
from pathlib import Path

import click
from msgspec import Struct

from nextop.cli import options
from nextop.cli.terminal import format_table, paragraph, short_name
from nextop.config.loading import load_config
from nextop.config.schema import Config
from nextop.errors import MessageError, NextopError
from nextop.health import CRITICAL_PROBLEMS
from nextop.historian.database import is_in_use
from nextop.historian.queries.overview import MachineOverview, OrderStep, Overview, read_overview
from nextop.historian.store import open_read_only
from nextop.mqtt.connection import Identity
from nextop.mqtt.link import PROBE_SECONDS, Link
from nextop.planning.waits import WAIT_TEXTS, OperatorStatus, ToolStatus
from nextop.rules.catalogue import with_name
from nextop.wire.fields import convert, parse_json
from nextop.wire.forecasts import DateBasis, ForecastMessage, TrackRecord, read_signed
from nextop.wire.messages import RuleMessage, Status
from nextop.wire.topics import Topics
from nextop.wording import count_text, duration_text, names_text, time_text

CONNECT_SECONDS = 2 * PROBE_SECONDS + 3  # lets a broker that ignores MQTT 5 be tried with 3.1.1
# MQTT has no word for "nothing is retained", so waiting this long in vain must stand for it.
FIRST_STATUS_SECONDS, NEXT_STATUS_SECONDS = 1.0, 0.25


class _Source(Struct):
    """The broker or the historian, and why it could not be read."""

    address: str
    failure: str | None


class _ForecastSummary(Struct):
    """The trainer's latest forecast, in brief."""

    age: float
    is_stale: bool
    basis: DateBasis
    at_risk: int
    record: TrackRecord


class _Report(Struct):
    """All that the command found, as `--json` prints it."""

    site: str
    live: bool  # whether the agent is up and writing, so that the stored offers are its real ones
    broker: _Source
    historian: _Source
    agent: Status | None
    agent_runs_here: bool | None
    trainer: Status | None
    rule: RuleMessage | None
    shop: Overview | None
    forecast: _ForecastSummary | None


@click.command()
@options.config_option
@options.json_option
def status(config_path: Path, as_json: bool) -> None:
    """Show the machines, the rule and the health of the links."""
    config = load_config(config_path)
    report = _gather(config)
    if as_json:
        options.print_json(report)
    else:
        click.echo(_text(report, config))
    if report.broker.failure and report.historian.failure:
        raise NextopError("neither the broker nor the historian could be read")


def _gather(config: Config) -> _Report:
    topics, path = Topics(config.site), config.historian_path
    payloads, broker_failure = _read_retained(config, topics)
    agent_status = _decode(payloads.get(topics.agent_status, b""))
    agent = agent_status if agent_status and agent_status.status == "up" else None
    # An agent that cannot write goes on from memory, or stops offering.
    is_live = agent is not None and not any(
        each.kind in CRITICAL_PROBLEMS for each in agent.problems
    )
    shop, failure = None, None
    try:
        with open_read_only(path) as historian:
            wall_time = time.time() if config.clock == "wall" else None
            silent = agent.silent if agent else []
            shop = read_overview(historian, wall_time, config.machine_names(), silent, is_live)
    except NextopError as error:
        failure = str(error)
    return _Report(
        config.site,
        is_live,
        _Source(f"{config.mqtt.host}:{config.mqtt.port}", broker_failure),
        _Source(str(path), failure),
        agent_status,
        is_in_use(path),
        _decode(payloads.get(topics.trainer_status, b"")),
        agent.rule if agent and agent.rule else shop.rule if shop else None,
        shop,
        _summary(payloads.get(topics.forecast, b""), config),
    )


def _summary(payload: bytes, config: Config) -> _ForecastSummary | None:
    with suppress(NextopError):
        topic, key = Topics(config.site).forecast, config.signing_key()
        forecast = read_signed(topic, payload, ForecastMessage, key)
        age, at_risk = forecast.age(time.time()), sum(each.is_at_risk for each in forecast.orders)
        is_stale = age > config.forecast.stale_after
        return _ForecastSummary(age, is_stale, forecast.basis, at_risk, forecast.record)
    return None


def _read_retained(config: Config, site: Topics) -> tuple[dict[str, bytes], str | None]:
    """The payloads that the broker retains, by topic, or else why it was not reached."""
    topics, client_id = (
        [site.agent_status, site.trainer_status, site.forecast],
        uuid.uuid4().hex[:9],
    )
    identity = Identity(f"nextop-status-{client_id}", topics, None, False, (site.forecast,))
    try:
        with closing(Link(config.mqtt, identity, log_up=False, log_down=False)) as link:
            payloads = _receive(link, len(topics))
            is_reached = link.is_up or payloads
            return payloads, None if is_reached else link.failure or "it does not answer"
    except NextopError as error:  # such as a password file that this user may not read
        return {}, str(error)


def _receive(link: Link, expected: int) -> dict[str, bytes]:
    payloads: dict[str, bytes] = {}
    deadline = time.monotonic() + CONNECT_SECONDS
    while len(payloads) < expected and link.failure is None and time.monotonic() < deadline:
        traffic = link.poll(0.02)
        if traffic.just_subscribed:
            deadline = time.monotonic() + FIRST_STATUS_SECONDS
        for message in traffic.messages:
            if message.topic not in payloads:
                deadline = time.monotonic() + NEXT_STATUS_SECONDS
            payloads[message.topic] = message.payload
            link.acknowledge(message)
    return payloads


def _decode(payload: bytes) -> Status | None:
    with suppress(MessageError):
        return convert(parse_json(payload), Status)
    return None


def _text(report: _Report, config: Config) -> str:
    shop, rule, zone = report.shop, report.rule, config.zone()
    facts = [("Site", report.site), *_links(report, zone)]
    if rule is not None:
        facts.append(("Rule", f"version {rule.version}: {with_name(rule.expression)}"))
    if shop is None:
        facts.append(("Historian", str(report.historian.failure)))
    else:
        facts += _shop_facts(shop, config)
    if (forecast := report.forecast) is not None:
        at_risk = f"{count_text(forecast.at_risk, 'order')} at risk. {forecast.record}"
        state = (
            "only the plan's dates, for want of history" if forecast.basis == "plan" else at_risk
        )
        state = "too old to use" if forecast.is_stale else state
        facts.append(("Forecast", f"{duration_text(round(forecast.age))} old: {state}"))
    lines = [paragraph(f"{name:<11}{text}", " " * 11) for name, text in facts]
    if shop is not None and shop.machines:
        headings = ("machine", "state", "running", "offer", "queue", "work", "offers taken")
        rows = [_machine_row(machine, shop.now, report.live) for machine in shop.machines]
        lines += ["", format_table([headings, *rows], "<<<<>>>")]
        if shop.operators:
            rows = [_operator_row(each, shop.now) for each in shop.operators]
            lines += ["", format_table([("operator", "state", "machine", "order"), *rows], "<<<<")]
        if shop.tools:
            rows = list(map(_tool_row, shop.tools))
            lines += ["", format_table([("tool", "in use", "by"), *rows], "<><")]
        if not report.live:
            lines.append("\nThese are the last known states. No offer is known to be live.")
    return "\n".join(lines)


def _links(report: _Report, zone: tzinfo) -> list[tuple[str, str]]:
    broker, agent = report.broker, report.agent
    here, is_up = "", agent is not None and agent.status == "up"
    if report.agent_runs_here and not is_up:
        here = "; one runs on this host, but may be cut off from the broker"
    elif report.agent_runs_here is False and is_up:
        here = "; but none runs on this historian, so the machines below may be out of date"
    elif report.agent_runs_here is False and broker.failure:
        here = "; none runs on this host"
    reach = f"not reached: {broker.failure}" if broker.failure else "connected"
    facts = [
        ("Broker", f"{broker.address}, {reach}"),
        ("Agent", _daemon_text(agent, broker) + here),
        ("Trainer", _daemon_text(report.trainer, broker)),
    ]
    for daemon in filter(None, (agent, report.trainer)):
        for problem in daemon.problems:
            since = time_text(problem.since, zone)
            facts.append(("Problem", f"{problem.kind}, since {since}: {problem.detail}"))
    if agent is not None and agent.silent:
        facts.append(("Silent", ", ".join(agent.silent)))
    return facts


def _daemon_text(daemon: Status | None, broker: _Source) -> str:
    if daemon is None:
        return "unknown" if broker.failure else "no status on this broker"
    software = daemon.software and f"nextop {daemon.software}"
    doing = ": ".join(filter(None, [daemon.state, daemon.detail]))
    return ", ".join(filter(None, [daemon.status, software, doing]))


def _shop_facts(shop: Overview, config: Config) -> list[tuple[str, str]]:
    zone = config.zone()
    snapshots = "none waits for the trainer" if config.snapshots else "off"
    if shop.oldest_unsynced is not None:
        oldest = time_text(shop.oldest_unsynced, zone)
        snapshots = f"{count_text(shop.unsynced_snapshots, 'snapshot')} unsynced, since {oldest}"
    last = "none yet"
    if shop.last_event is not None:
        age = f", {duration_text(round(shop.now - shop.last_event))} ago"
        last = time_text(shop.last_event, zone) + age * (config.clock == "wall")
    orders = f"{shop.open_orders} open, {shop.held_orders} on hold, {shop.overdue_orders} past due"
    orders += f", {shop.paused_orders} paused" if shop.paused_orders else ""
    orders += f", {shop.waiting_for_parts} waiting for parts" if shop.waiting_for_parts else ""
    facts = [("Snapshots", snapshots), ("Last event", last), ("Orders", orders)]
    if shop.missing_parts:
        parts = names_text(list(map(short_name, shop.missing_parts)))
        facts.append(("Parts", f"waited for, but unknown or cancelled: {parts}"))
    return facts


def _time_left(until: float | None, now: float) -> str:
    if until is None:
        return ""
    left = round(until - now)
    return f", {duration_text(abs(left))} {'left' if left >= 0 else 'over'}"


def _operator_row(status: OperatorStatus, now: float) -> tuple[str, ...]:
    state = status.state.replace("_", " ") + _time_left(status.until, now)
    work = (short_name(name or "-") for name in (status.machine, status.order))
    return short_name(status.operator), state, *work


def _tool_row(status: ToolStatus) -> tuple[str, ...]:
    held = [each for each in status.uses if each.is_running]
    by = names_text([f"{short_name(each.order)} on {short_name(each.machine)}" for each in held], 2)
    return short_name(status.tool), f"{status.in_use} of {status.count}", by or "-"


def _machine_row(machine: MachineOverview, now: float, is_live: bool) -> tuple[str, ...]:
    state = machine.state + _time_left(machine.until, now)
    state += ", presumed" * (machine.presumed and machine.state == "running")
    state += f", waits for {WAIT_TEXTS[machine.waits_for]}" if machine.waits_for else ""
    return (
        short_name(machine.machine),
        state,
        _steps_text(machine.all_running),
        _steps_text(machine.all_offered) if is_live else "?",
        str(machine.queue),
        duration_text(machine.queued_seconds) if machine.queue else "-",
        f"{machine.offers_taken} of {machine.starts}" if machine.starts else "-",
    )


def _steps_text(steps: list[OrderStep]) -> str:
    if not steps:
        return "-"
    first, more = steps[0], f" and {len(steps) - 1} more" * (len(steps) > 1)
    operator = f" ({short_name(first.operator)})" if first.operator else ""
    return f"{short_name(first.order)} step {first.step}{operator}{more}"
