"""Renders the pages on two threads of their own, and caches them until the shop changes.

A station's screen and an order's page have one to themselves. They are quick to draw, and after a
press they must not wait for the pages that show the whole shop.
"""

import threading
import time
import zlib
from collections.abc import Callable, Iterable
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import suppress
from datetime import date
from typing import Any, Literal, NamedTuple

from jinja2 import Environment

from nextop import __version__
from nextop.config.schema import Config
from nextop.errors import NextopError, StorageError, quoted
from nextop.health import Health
from nextop.historian.queries.recent import read_recent
from nextop.web.access import VIEWER, Visitor
from nextop.web.charts.gantt import live_gantt
from nextop.web.charts.trends import trend_charts
from nextop.web.monitoring import health_check, shop_metrics
from nextop.web.templating import make_templates
from nextop.web.throttle import Throttle
from nextop.web.views.dispatch import dispatch_view
from nextop.web.views.forecasts import Freshness, forecast_view
from nextop.web.views.history import History
from nextop.web.views.orders import order_view, orders_view
from nextop.web.views.rules import terminal_meanings
from nextop.web.views.shop import Focus, ShopView, StateCopy, shop_view
from nextop.web.views.station import station_view
from nextop.wording import TimeFormatter

MIN_CACHE_SECONDS = 1.0
MAX_CACHE_SECONDS = 4.0
CACHE_SECONDS_PER_CPU_SECOND = 10  # so a renderer takes a tenth of a core, for any viewers
MAX_CACHED_PAGES = 250
COPY_TIMEOUT_SECONDS = 3.0
RENDER_TIMEOUT_SECONDS = 12.0
MAX_OVERVIEW_MACHINES = 200
_GZIP = 31  # zlib's code for that format

Context = dict[str, Any]
RequestCopy = Callable[[object, float], StateCopy | None]


class PageKey(NamedTuple):
    """Which page to render."""

    page: str  # its template's name
    name: str = ""  # of a machine or an order, or the words of a search
    option: str = ""
    visitor: Visitor = VIEWER

    @property
    def is_focused(self) -> bool:
        """Whether it needs only a small part of the shop."""
        return self.page == "order" or (self.page == "station" and bool(self.name))


OVERVIEW = PageKey("overview")
METRICS = PageKey("metrics")  # the shop's part of them, which needs no template


class NoSuchPageError(NextopError):
    """An address that names what the shop does not have."""

    def __init__(self, thing: Literal["machine", "order", "day"], name: str) -> None:
        causes = {
            "machine": f"no machine is called {quoted(name)}, or no order has named it yet",
            "order": f"the order {quoted(name)} never came, or is no longer kept",
            "day": f"{quoted(name)} is not a day such as 2026-03-02",
        }
        super().__init__(causes[thing])
        self.heading = f"No such {thing}"


class RenderedPage(NamedTuple):
    """A page as it is cached."""

    gzipped: bytes
    etag: str

    @property
    def body(self) -> bytes:
        return zlib.decompress(self.gzipped, _GZIP)


class Pages:
    """Gives the server's threads their pages. Each renderer has its own copy of the state."""

    def __init__(
        self, config: Config, health: Health, for_whole: RequestCopy, for_focused: RequestCopy
    ) -> None:
        self._templates = make_templates()
        takes_actions = bool(config.web and config.web.actions)
        self._templates.globals.update(
            site=config.site, version=__version__, takes_actions=takes_actions
        )
        for name in self._templates.list_templates(filter_func=lambda n: "schedule" not in n):
            self._templates.get_template(name)  # compiling cannot be throttled, so it is done first
        given, is_idle = (config, health, self._templates), health.is_loop_waiting
        self._whole = PageRenderer(*given, Throttle(is_idle), for_whole)
        # After a press the loop is busy with the new plan, which the screen is not to wait for.
        self._focused = PageRenderer(*given, Throttle(is_idle, busy_waits=0), for_focused)

    def close(self) -> None:
        self._whole.close()
        self._focused.close()

    def expire(self) -> None:
        """After an action, whose maker is to see its effect at once."""
        self._whole.expire()
        self._focused.expire()

    def get(self, key: PageKey) -> RenderedPage:
        """Raises `NoSuchPageError`, or `TimeoutError` if the loop does not answer."""
        return (self._focused if key.is_focused else self._whole).get(key)

    def render_alone(self, page: str, **context: object) -> bytes:
        """A page that needs nothing of the loop."""
        template = self._templates.get_template(f"{page}.html")
        return template.render(context).encode(errors="replace")


class PageRenderer:
    """Renders pages on one thread. Those who want the same one share a rendering."""

    def __init__(
        self,
        config: Config,
        health: Health,
        templates: Environment,
        throttle: Throttle,
        request_copy: RequestCopy,
    ) -> None:
        self._config = config
        self._health = health
        self._request_copy = request_copy
        self._facilities = config.facilities()
        self._throttle = throttle
        self._history = History(config.historian_path, self._throttle)
        self._templates = templates
        self._executor = ThreadPoolExecutor(1, "page")
        self._lock = threading.Lock()
        self._is_closed = False
        self._pending: dict[tuple[PageKey, int], Future[RenderedPage]] = {}
        self._cache: dict[PageKey, RenderedPage] = {}
        self._cached_until = 0.0
        self._actions = self._actions_shown = 0  # counts
        self._state: StateCopy | None = None
        self._whole_view: ShopView | None = None
        self._health_fingerprint: object = None
        self._is_history_current = False

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
            self._executor.shutdown(wait=False, cancel_futures=True)

    def expire(self) -> None:
        with self._lock:
            self._actions += 1

    def get(self, key: PageKey) -> RenderedPage:
        if self._is_fresh() and (page := self._cache.get(key)):
            return page
        with self._lock:
            if self._is_closed:
                raise CancelledError
            self._pending = {k: future for k, future in self._pending.items() if not future.done()}
            if (wanted := (key, self._actions)) not in self._pending:
                self._pending[wanted] = self._executor.submit(self._refresh_page, key)
            future = self._pending[wanted]
        return future.result(RENDER_TIMEOUT_SECONDS)

    def _is_fresh(self) -> bool:
        return time.monotonic() < self._cached_until and self._actions_shown == self._actions

    def _refresh_page(self, key: PageKey) -> RenderedPage:
        began, cached_until = time.thread_time(), self._cached_until
        if not self._is_fresh() or self._state is None:
            actions = self._actions
            self._refresh_state()
            cached_until, self._actions_shown = time.monotonic() + MIN_CACHE_SECONDS, actions
        assert self._state is not None
        try:
            if (page := self._cache.get(key)) is None:
                page = self._render(self._state, self._view(self._state, key), key)
                if len(self._cache) >= MAX_CACHED_PAGES:
                    self._cache = {}
                self._cache[key] = page
            return page
        finally:
            cached_until += CACHE_SECONDS_PER_CPU_SECOND * (time.thread_time() - began)
            self._cached_until = min(cached_until, time.monotonic() + MAX_CACHE_SECONDS)

    def _refresh_state(self) -> None:
        """Ask the loop for its state. If anything has changed, the cached pages are dropped."""
        health = self._health
        counts = [health.counts[status] for status in ("accepted", "duplicate", "rejected")]
        freshness = health.forecast and Freshness.of(health.forecast, self._config.forecast)
        health_fingerprint = (counts, health_check(health), health.trainer, freshness)
        is_same = health_fingerprint == self._health_fingerprint and self._history.failure is None
        known = self._state.fingerprint if is_same and self._state else None
        if (state := self._request_copy(known, COPY_TIMEOUT_SECONDS)) is None:
            return
        self._cache, self._whole_view, self._is_history_current = {}, None, False
        self._state, self._health_fingerprint = state, health_fingerprint

    def _view(self, state: StateCopy, key: PageKey) -> ShopView:
        is_of_machine = key.page == "machine" or (key.name and key.page in ("station", "dispatch"))
        if is_of_machine and key.name not in state.shop.machines:
            raise NoSuchPageError("machine", key.name)
        given = state, self._config.machine_names(), self._facilities, self._throttle
        if key.is_focused:
            focus_on = Focus.on_order if key.page == "order" else Focus.on_station
            return shop_view(*given, focus_on(state.shop, key.name))
        if self._whole_view is None:
            self._whole_view = shop_view(*given)
        return self._whole_view

    def _render(self, state: StateCopy, shop: ShopView, key: PageKey) -> RenderedPage:
        config = self._config
        times = TimeFormatter(config.zone(), shop.now, config.due_seconds())
        forecast = forecast_view(self._health, config.forecast, shop.live)
        texts: Iterable[str]
        if key == METRICS:
            texts = shop_metrics(shop, forecast, self._current_history(shop, times).followed)
        else:
            context = {
                "by_events": config.clock == "events",
                "health": self._health,
                "findings": health_check(self._health),
                "shop": shop,
                "forecast": forecast,
                "times": times,
                "key": key,
                "seen": state.last_event,
            }
            page, own = self._own_context(state, shop, key, times)
            texts = stream = self._templates.get_template(f"{page}.html").stream(context | own)
            stream.enable_buffering(40)
        gzip = zlib.compressobj(3, wbits=_GZIP, memLevel=4)
        parts = [gzip.compress(text.encode(errors="replace")) for text in self._throttle(texts)]
        gzipped = b"".join([*parts, gzip.flush()])
        return RenderedPage(gzipped, f'W/"{zlib.crc32(gzipped):x}-{len(gzipped):x}"')

    def _own_context(
        self, state: StateCopy, shop: ShopView, key: PageKey, times: TimeFormatter
    ) -> tuple[str, Context]:
        """The template, and what only it needs."""
        name, path = key.name, self._config.historian_path
        if key.page in ("overview", "machine"):
            return key.page, self._charts_context(shop, name, times)
        if key.page == "dispatch":
            day = _day(key.option) if key.option else None
            lists = dispatch_view(shop, state.slots, day, times, self._throttle)
            return key.page, {"lists": lists}
        if key.page == "station" and not name:
            return "stations", {}
        if key.page == "station":
            last_action = None
            with suppress(StorageError), read_recent(path) as recent:  # the work must go on
                last_action = recent.last_actions.find(name)
            return key.page, {"station": station_view(shop, name, last_action, bool(key.option))}
        with read_recent(path) as recent:
            if key.page == "orders":
                return key.page, {"orders": orders_view(shop, recent, name, self._throttle)}
            if (view := order_view(shop, state.slots, recent, name, times)) is None:
                raise NoSuchPageError("order", name)
            return key.page, {"view": view}

    def _current_history(self, shop: ShopView, times: TimeFormatter) -> History:
        """It is the costly part, and a station's screen does without it."""
        if not self._is_history_current:
            self._history.update(shop, times)
            self._is_history_current = True
        return self._history

    def _charts_context(self, shop: ShopView, machine: str, times: TimeFormatter) -> Context:
        config, history = self._config, self._current_history(shop, times)
        if machine:
            views, trends = [shop.machines[machine]], None
        else:
            views, trends = [*shop.machines.values()][:MAX_OVERVIEW_MACHINES], history.trends
        return {
            "broker": f"{config.mqtt.host}:{config.mqtt.port}",
            "views": views,
            "history": history,
            "terminals": terminal_meanings(shop.rule.rule),
            "chart": live_gantt(shop, views, history, times, self._throttle),
            "trend_charts": trend_charts(trends, history.adopted_rules, times) if trends else [],
        }


def _day(text: str) -> date:
    with suppress(ValueError):
        if 1970 < (day := date.fromisoformat(text)).year < 9999:
            return day
    raise NoSuchPageError("day", text)
