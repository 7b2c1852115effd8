"""Loads a configuration file: reads it, checks it, and makes its paths absolute."""

import os
from pathlib import Path

from msgspec.structs import replace

from nextop.config.connection import with_full_paths
from nextop.config.schema import Config
from nextop.config.typed_yaml import TypedYaml
from nextop.errors import MessageError, RuleError, SettingError, as_file_error
from nextop.gateways.checks import check_gateways
from nextop.rules.catalogue import read_rule
from nextop.textfile import read_text
from nextop.wire.fields import read_topic_level


def load_config(path: Path, *, for_trainer: bool = False) -> Config:
    text = read_text(path)
    with as_file_error(f"{path}, "):
        document = TypedYaml(text)
        config = document.read(Config)
        _check(config, document, for_trainer)
    # Unlike Path.expanduser, this leaves an unknown user's name as it is.
    data_dir = os.path.expanduser(config.data_dir) or _default_data_dir()  # noqa: PTH111
    folder = path.absolute().parent
    return replace(
        config,
        data_dir=str(folder / data_dir),
        mqtt=with_full_paths(config.mqtt, folder),
        signing=config.signing and with_full_paths(config.signing, folder),
    )


def _check(config: Config, document: TypedYaml, for_trainer: bool) -> None:
    """Checks what the types alone cannot, and gives each error the line of its key."""
    if not (config.site or (for_trainer and config.sites)):
        raise document.error("site", "missing")
    for key, name in _names_in_topics(config).items():
        try:
            read_topic_level(name, key)
        except MessageError as error:
            raise document.error(key, str(error).removeprefix(f"{key}: ")) from None
    if "\0" in config.data_dir:
        raise document.error("data_dir", "has a NUL character")
    if config.machines == {}:
        raise document.error("machines", "names no machine; leave it out to learn them from orders")
    try:
        config.mqtt.check()
        if config.signing is not None:
            config.signing.check()
        config.facilities()
        config.due_seconds()
        check_gateways(config.gateways, config.order_feeds, config.routings(), config.site)
    except SettingError as error:
        raise document.error(error.key, error.cause) from None
    if config.rule is not None:
        try:
            read_rule(config.rule)
        except RuleError as error:
            raise document.error("rule", str(error)) from None


def _names_in_topics(config: Config) -> dict[str, str]:
    """Every name that becomes part of an MQTT topic, by its key."""
    names = {"site": config.site} if config.site else {}
    names |= {f"machines.{name}": name for name in config.machines or ()}
    names |= {f"work_centres.{name}": name for name in config.work_centres}
    for centre, members in config.work_centres.items():
        names |= {f"work_centres.{centre}[{index}]": name for index, name in enumerate(members)}
    for product, routing in config.products.items():
        for index, step in enumerate(routing.steps):
            key = f"products.{product}.steps[{index}]"
            names |= {f"{key}.machine": step.machine} if step.machine else {}
            names |= {f"{key}.machines.{name}": name for name in step.machines}
    names |= {f"sites.{name}": name for name in config.sites or ()}
    return names


def _default_data_dir() -> Path:
    if by_systemd := os.environ.get("STATE_DIRECTORY"):
        return Path(by_systemd.split(":")[0])
    return Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state", "nextop")
