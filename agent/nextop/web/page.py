"""Starts the web page, and gives it a copy of the live state whenever it asks for one.

The agent's loop only makes that copy, and applies the page's actions.
The rest runs on other threads.
"""

import threading
from collections.abc import Callable

import structlog

from nextop.config.schema import Config
from nextop.health import Health
from nextop.planning.plan import Plan
from nextop.planning.scheduler import Scheduler
from nextop.web.action_queue import ActionQueue
from nextop.web.views.shop import StateCopy
from nextop.wording import MINUTE

log = structlog.get_logger()


class StateCopier:
    """Hands copies of the live state from the loop's thread to the page's."""

    def __init__(self, wake_loop: Callable[[], None] = lambda: None) -> None:
        self._wake_loop = wake_loop
        self.is_requested = False
        self._known_fingerprint: object = None
        self._copy: StateCopy | None = None
        self._answered = threading.Event()
        self._is_closed = False

    def request(self, known_fingerprint: object, timeout: float) -> StateCopy | None:
        """Wait for a copy, or None if the known one still holds. Raises `TimeoutError`."""
        self._answered.clear()
        self._known_fingerprint, self.is_requested = known_fingerprint, True
        self._wake_loop()
        if self._is_closed or not self._answered.wait(timeout) or self._is_closed:
            self.is_requested = False
            raise TimeoutError
        copy, self._copy = self._copy, None
        return copy

    def copy_state(self, scheduler: Scheduler, plan: Plan | None, last_event: int) -> None:
        """Answer a request. Only the loop calls this."""
        self.is_requested = False
        shop, offers, rule = scheduler.shop, dict(scheduler.offers), scheduler.rule
        minute = shop.now // MINUTE  # while nothing happens, only the page's clock changes
        plan_id = plan and (id(plan), plan.made_at)
        fingerprint = (minute, plan_id, last_event, offers, rule, shop.silent_machines)
        copy = None
        if fingerprint != self._known_fingerprint:
            slots = plan.slots if plan else []
            copy = StateCopy(fingerprint, shop.copy(), offers, slots, rule, last_event)
        self._copy = copy
        self._answered.set()

    def close(self) -> None:
        self._is_closed = True
        self._answered.set()


class WebPage:
    """The web page, as the loop sees it. Made only if the configuration has a `web` section."""

    def __init__(self, config: Config, health: Health) -> None:
        # An agent without a page does not load Jinja, Werkzeug and waitress.
        from nextop.web.app import App
        from nextop.web.renderer import Pages
        from nextop.web.server import Server

        assert config.web is not None
        self._health = health
        self.actions = ActionQueue()
        self._copiers = [StateCopier(self.actions.wake_loop) for _ in range(2)]
        self._failure: str | None = None
        self._pages = Pages(config, health, *(each.request for each in self._copiers))
        self.server = Server(config.web, App(config, health, self._pages, self.actions))

    def on_turn_end(self, scheduler: Scheduler, plan: Plan | None, last_event: int) -> None:
        """`plan` is the latest one published."""
        if (failure := self.server.failure) != self._failure:
            self._failure = failure
            if failure is None:
                self._health.clear("no_page")
            else:
                self._health.report("no_page", failure)
        try:
            for copier in self._copiers:
                if copier.is_requested:
                    copier.copy_state(scheduler, plan, last_event)
        except Exception:  # dispatching matters more than the page
            log.exception("fault in the page")

    def close(self) -> None:
        for copier in self._copiers:
            copier.close()
        self._pages.close()
        self.server.close()
        self.actions.close()
