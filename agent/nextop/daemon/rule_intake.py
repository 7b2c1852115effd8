"""Takes up published rules."""

import structlog

from nextop.config.schema import Config
from nextop.daemon.connection import Message
from nextop.errors import MessageError
from nextop.historian.store import Historian
from nextop.planning.scheduler import Scheduler
from nextop.wire.messages import read_rule_message

log = structlog.get_logger()


class RuleIntake:
    def __init__(self, config: Config, scheduler: Scheduler, historian: Historian) -> None:
        self._scheduler = scheduler
        self._historian = historian

    def take(self, message: Message) -> None:
        """Raises `MessageError` if the rule is refused."""
        if not message.payload:  # someone has cleared the retained rule
            return
        scheduler, current = self._scheduler, self._scheduler.rule
        offered = read_rule_message(message.payload)
        if offered.version <= current.version:
            same = (offered.version, offered.rule.text) == (current.version, current.rule.text)
            if same or message.retained:
                return
            raise MessageError(
                f"version: {offered.version} is not above the running rule's {current.version}"
            )
        scheduler.adopt(offered)
        self._historian.decisions.add_rule(
            offered, scheduler.shop.now, self._historian.events.last_seq, message.payload.decode()
        )
        log.info("rule adopted", version=offered.version, expression=offered.rule.text)
