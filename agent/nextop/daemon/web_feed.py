"""Where the page meets the agent's loop."""

from math import inf

import structlog

from nextop.config.schema import Config
from nextop.health import Health
from nextop.planning.plan import Plan
from nextop.planning.scheduler import Scheduler
from nextop.web.picture import Camera

log = structlog.get_logger()


class WebFeed:
    """Made only if the configuration has a `web` section."""

    def __init__(self, config: Config, health: Health) -> None:
        # An agent without a page does not pay for these libraries.
        from nextop.web.app import App
        from nextop.web.pages import Pages
        from nextop.web.server import Server

        assert config.web is not None
        self._health = health
        self._camera = Camera()
        self._failure: str | None = None
        self._pages = Pages(config, health, self._camera)
        self.server = Server(config.web, App(config.web, health, self._pages))

    def seconds_until_work(self) -> float:
        return inf

    def work(self, scheduler: Scheduler, plan: Plan | None) -> None:
        """Called at the end of each turn. `plan` is the latest one published."""
        if (failure := self.server.failure) != self._failure:
            self._failure = failure
            if failure is None:
                self._health.clear("no_page")
            else:
                self._health.report("no_page", failure)
        try:
            if self._camera.is_wanted:
                self._camera.shoot(scheduler, plan)
        except Exception:  # dispatching matters more than its picture
            log.exception("fault in the page")

    def close(self) -> None:
        """Stop serving."""
        self._camera.close()
        self._pages.close()
        self.server.close()
