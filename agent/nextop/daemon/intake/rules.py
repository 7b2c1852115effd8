"""Decides which rule the agent runs: the configured one, the cached one, or a published one."""

import os
from contextlib import suppress
from pathlib import Path

import structlog

from nextop.config.connection import Signing
from nextop.config.schema import Config
from nextop.errors import MessageError, SettingError
from nextop.health import Health
from nextop.historian.store import Historian
from nextop.mqtt.connection import Message
from nextop.planning.scheduler import Scheduler, VersionedRule
from nextop.wire.messages import RuleMessage, parse_rule, read_rule_message
from nextop.wire.signing import verified
from nextop.wire.topics import Topics

log = structlog.get_logger()


def starting_rule(cached: RuleMessage | None, config: Config, health: Health) -> VersionedRule:
    """The configured rule is version 0, and runs until a published one has been adopted."""
    if cached is not None and cached.version != 0:
        try:
            return parse_rule(cached)
        except MessageError as error:
            remedy = "the configured one runs until a rule is published"
            health.report("rule_damaged", f"the cached rule is damaged ({error}); {remedy}")
    return VersionedRule(0, config.starting_rule)


class RuleIntake:
    """Checks the signature and version of a published rule, and adopts it."""

    def __init__(
        self, config: Config, scheduler: Scheduler, historian: Historian, health: Health
    ) -> None:
        self._health = health
        self._signing = config.signing
        self._topic = Topics(config.site).rule
        self._highest = HighestVersion(Path(config.data_dir, f"{config.site}.rule-version"))
        self._scheduler = scheduler
        self._historian = historian

    def handle_message(self, message: Message) -> None:
        """Raises `MessageError` if the rule is refused."""
        if not message.payload:  # someone has cleared the retained rule
            return
        scheduler, current = self._scheduler, self._scheduler.rule
        offered = read_rule_message(message.payload)
        same = (offered.version, offered.rule.text) == (current.version, current.rule.text)
        if self._signing is not None:
            try:
                self._authenticate(message.payload, offered, self._signing)
            except MessageError:
                if not (same and message.retained):  # else it is from before there was a key
                    raise
        if offered.version <= current.version:
            if same or message.retained:
                return
            raise MessageError(
                f"version: {offered.version} is not above the running rule's {current.version}"
            )
        scheduler.adopt(offered)
        self._historian.decisions.add_rule(
            offered, scheduler.shop.now, self._historian.events.last_seq, message.payload.decode()
        )
        self._health.clear("rule_damaged")
        log.info("rule adopted", version=offered.version, expression=offered.rule.text)

    def _authenticate(self, payload: bytes, offered: VersionedRule, signing: Signing) -> None:
        try:
            verified(payload, self._topic, signing.read_key())
        except SettingError as error:
            raise MessageError(f"signature: cannot be checked ({error})") from None
        highest = self._highest.read()
        if offered.version < highest:
            raise MessageError(
                f"version: {offered.version} is a replay, as signed version {highest} came before"
            )
        if offered.version > highest:
            self._highest.write(offered.version)


class HighestVersion:
    """The highest version of any signed rule so far, against replays of old ones.

    It has a file of its own, so that a historian that is lost, damaged or restored from an old
    backup does not let old rules in again. Trouble with the file never keeps a new rule out.
    """

    def __init__(self, path: Path) -> None:
        self._path = path

    def read(self) -> int:
        with suppress(OSError, ValueError):
            return int(self._path.read_text())
        return 0

    def write(self, version: int) -> None:
        draft = self._path.with_name(f"{self._path.name}.new")
        try:
            with draft.open("w") as file:
                print(version, file=file, flush=True)
                os.fsync(file.fileno())
            draft.replace(self._path)
        except OSError as error:
            log.warning("cannot note the rule's version", file=str(self._path), reason=str(error))
