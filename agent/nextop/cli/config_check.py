"""The checks of `nextop check`: the data folder, the secrets and the broker."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

from nextop.config.connection import Mqtt
from nextop.config.schema import Config
from nextop.errors import SettingError, StorageError
from nextop.mqtt.credentials import check_secrets
from nextop.mqtt.probe import BrokerError, connect, denied_topics, time_echoes
from nextop.shop.facilities import UNLIMITED
from nextop.wire.topics import Topics
from nextop.wording import count_text, names_text

Role = Literal["agent", "trainer"]


class Finding(Struct, frozen=True):
    """The outcome of one check."""

    check: str
    status: Literal["ok", "warning", "failed", "skipped"]
    detail: str


def run_checks(config: Config, role: Role | None) -> Iterator[Finding]:
    sites = list(config.per_site().values())
    yield Finding("config", "ok", f"valid, for {', '.join(each.site for each in sites)}")
    yield from _check_shop(config)
    yield _check_data_dir(Path(config.data_dir))
    if config.web and config.web.actions:
        yield _check_users(config)
    try:
        check_secrets(config)
    except SettingError as error:
        yield Finding("secrets", "failed", str(error))
        return
    yield _check_secret_files(config)
    for each in sites:
        try:
            yield from _check_broker(each, [role] if role else _possible_roles(config))
        except BrokerError as error:
            yield Finding("broker", "failed", f"{config.mqtt.host}:{config.mqtt.port}: {error}")
            return


def _check_shop(config: Config) -> Iterator[Finding]:
    """Sums up the operators, tools and special machines, so that a slip in them can be seen."""
    facilities = config.facilities()
    operators, stations = facilities.operators, facilities.stations.items()
    staffed = {name for each in operators.values() for name in each.machines}
    counts = [f"{count_text(len(operators), 'operator')} for {count_text(len(staffed), 'machine')}"]
    facts = counts if operators else []
    facts += [count_text(len(facilities.tools), "tool")] if facilities.tools else []
    kinds = {
        "with no operator": [name for name, _ in stations if operators and name not in staffed],
        "batch": [name for name, each in stations if each.batch],
        "several at once": [name for name, each in stations if 1 < each.capacity < UNLIMITED],
        "unlimited": [name for name, each in stations if each.capacity == UNLIMITED],
        "unattended": [name for name, each in stations if each.unattended],
        "not reporting": [name for name, each in stations if not each.reports],
    }
    facts += [f"{kind}: {names_text(names, 5)}" for kind, names in kinds.items() if names]
    if facts:
        yield Finding("shop", "ok", "; ".join(facts))


def _check_data_dir(folder: Path) -> Finding:
    """Nothing is made: a check run as root must not leave a folder that the daemon cannot use."""
    nearest = next(each for each in (folder, *folder.parents) if os.access(each, os.F_OK))
    if not nearest.is_dir():
        return Finding("data_dir", "failed", f"{nearest} is not a folder")
    if not os.access(nearest, os.W_OK | os.X_OK):
        return Finding("data_dir", "failed", f"this user cannot write to {nearest}")
    disk = os.statvfs(nearest)
    megabytes = disk.f_bavail * disk.f_frsize // 10**6
    state = "is writable" if nearest == folder else "can be made"
    detail = f"{folder} {state}, with {megabytes:,} MB free"
    return Finding("data_dir", "ok" if megabytes >= 100 else "warning", detail)


def _check_users(config: Config) -> Finding:
    from nextop.web.users import Users

    try:
        users = Users(config.users_path).all()
    except StorageError as error:
        return Finding("users", "failed", str(error))
    if users:
        return Finding("users", "ok", f"{count_text(len(users), 'user')} may act on the page")
    if config.web and config.web.host in ("127.0.0.1", "::1", "localhost"):
        return Finding("users", "ok", "none, so any browser on this host may act on the page")
    return Finding("users", "warning", "none, so no one can act on the page; see `nextop user add`")


def _check_secret_files(config: Config) -> Finding:
    mqtt, signing = config.mqtt, config.signing
    files = filter(None, (mqtt.password_file, mqtt.key_file, signing.key_file if signing else None))
    if public := [file for file in files if Path(file).stat().st_mode & 0o004]:
        return Finding("secrets", "warning", f"every user may read {', '.join(public)}")
    used = {
        "TLS": mqtt.uses_tls,
        "client certificate": mqtt.cert_file,
        "password": mqtt.password_file or mqtt.password_env,
        "signing key": signing,
    }
    return Finding("secrets", "ok", ", ".join(filter(used.get, used)) or "none configured")


def _possible_roles(config: Config) -> list[Role]:
    """The two daemons share one schema, and a short file suits either."""
    if config.sites:
        return ["trainer"]
    if config.machines or config.gateways or config.order_feeds or config.web or config.rule:
        return ["agent"]
    return ["agent", "trainer"]


def _check_broker(config: Config, roles: list[Role]) -> Iterator[Finding]:
    topic, mqtt = Topics(config.site).check, config.mqtt
    with connect(mqtt, [topic]) as (connection, version):
        yield Finding("broker", "ok", f"{mqtt.host}:{mqtt.port} accepts us, in MQTT {version}")
        try:
            echo = time_echoes(connection, topic)
        except BrokerError as error:
            yield Finding("round_trip", "failed", str(error))
            return
        yield Finding("round_trip", "ok", f"{1000 * echo.seconds:.1f} ms on {topic}")
        if echo.is_held_back:
            detail = (
                f"the broker holds packets back for {1000 * echo.gap:.0f} ms, as it lacks"
                " TCP_NODELAY; give Mosquitto `set_tcp_nodelay true`"
            )
            yield Finding("tcp_nodelay", "warning", detail)
        else:
            yield Finding("tcp_nodelay", "ok", "the broker sends without delay")
        needed = [each for role in roles for each in _published_topics(config, role)]
        needed += [each for role in roles for each in _forecast_topics(config, role)]
        denied = denied_topics(connection, topic, needed) if version == "5" else None
    if denied is None:
        detail = "only an MQTT 5 broker that holds back QoS 2 messages can be asked harmlessly"
        yield Finding("publish", "skipped", detail)
    else:
        role = min(roles, key=lambda role: _share_denied(_published_topics(config, role), denied))
        roles = [role]
        if missing := [each for each in _published_topics(config, role) if each in denied]:
            detail = f"the broker's ACL keeps the {role} from publishing on {', '.join(missing)}"
            yield Finding("publish", "failed", detail)
        elif missing := [each for each in _forecast_topics(config, role) if each in denied]:
            detail = f"forecasts need the broker's ACL to let the {role} publish on {missing[0]}"
            yield Finding("publish", "warning", detail)
        else:
            yield Finding("publish", "ok", f"this login may publish on the {role}'s topics")
    yield _check_subscriptions(replace(mqtt, protocol=version), config, roles)


def _share_denied(topics: list[str], denied: list[str]) -> float:
    return sum(topic in denied for topic in topics) / len(topics)


def _published_topics(config: Config, role: Role) -> list[str]:
    topics = Topics(config.site)
    if role == "trainer":
        return [topics.rule, topics.snapshot_acks, topics.trainer_status]
    machine = next(iter(config.machines or ()), "any")
    own = [topics.results, topics.offer(machine), topics.queue(machine), topics.plan]
    return [*own, topics.agent_status, topics.roll_call, *[topics.snapshots] * config.snapshots]


def _forecast_topics(config: Config, role: Role) -> list[str]:
    topics = Topics(config.site)
    if role == "trainer":
        return [topics.forecast, topics.forecast_quotes]
    return [topics.forecast_state, topics.quote_replies] if config.asks_for_forecasts else []


def _check_subscriptions(mqtt: Mqtt, config: Config, roles: list[Role]) -> Finding:
    topics = Topics(config.site)
    subscriptions = {
        "agent": [topics.orders, topics.events("+"), topics.rule, topics.snapshot_acks],
        "trainer": [topics.agent_status, topics.rule, topics.snapshots],
    }
    subscriptions["agent"] += [topics.operator_events("+")] * bool(config.operators)
    failures = []
    for role in roles:
        try:
            with connect(mqtt, subscriptions[role]):
                detail = "granted, though Mosquitto also grants what its ACL denies"
                return Finding("subscribe", "ok", detail)
        except BrokerError as error:
            failures.append(str(error))
    return Finding("subscribe", "failed", failures[0])
