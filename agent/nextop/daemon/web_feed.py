"""Where the page meets the agent's loop."""

from math import inf

from nextop.config.schema import Config
from nextop.health import Health
from nextop.planning.plan import Plan
from nextop.planning.scheduler import Scheduler


class WebFeed:
    """Made only if the configuration has a `web` section."""

    def __init__(self, config: Config, health: Health) -> None:
        self._health = health

    def seconds_until_work(self) -> float:
        return inf

    def work(self, scheduler: Scheduler, plan: Plan | None) -> None:
        """Called at the end of each turn. `plan` is the latest one published."""

    def close(self) -> None:
        """Stop serving."""
