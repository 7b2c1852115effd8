"""Where the gateways meet the agent's loop."""

from nextop.config.schema import Config
from nextop.daemon.connection import Message
from nextop.daemon.intake import Intake
from nextop.daemon.link import Link, Traffic
from nextop.health import Health
from nextop.historian.store import Historian
from nextop.planning.scheduler import Scheduler
from nextop.wire.messages import Result


class GatewayDesk:
    def __init__(self, config: Config, health: Health) -> None:
        self.subscriptions: list[str] = []  # on the agent's own, persistent session
        self.links: list[Link] = []  # further connections, which the loop waits on and closes

    def resume(self, intake: Intake, scheduler: Scheduler, historian: Historian) -> None:
        """At the start, and after every rollback: go back to what the historian holds."""

    def poll(self, main: Traffic) -> list[Message]:
        """What has come on `links`, without waiting. `main` is this turn's on the agent's own."""
        return []

    def take(self, message: Message) -> list[Result]:
        """A message on a topic that is not nextop's own. It may come again after a rollback."""
        return []

    def look(self) -> list[Result]:
        """Timers. Called at least five times a second, inside the transaction."""
        return []

    def write(self, main: Link) -> None:
        """Write back the scheduler's offers. Called in each turn in which they are current."""
