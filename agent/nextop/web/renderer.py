"""Renders the pages on one thread of their own, and caches them until the shop changes."""

import threading
import time
import zlib
from collections.abc import Callable, Iterable
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from typing import Any, NamedTuple

from nextop import __version__
from nextop.config.schema import Config
from nextop.health import Health
from nextop.web.charts.gantt import live_gantt
from nextop.web.charts.trends import trend_charts
from nextop.web.monitoring import health_check, shop_metrics
from nextop.web.templating import make_templates
from nextop.web.throttle import Throttle
from nextop.web.views.history import History
from nextop.web.views.rules import terminal_meanings
from nextop.web.views.shop import ShopView, StateCopy, shop_view
from nextop.wording import TimeFormatter

MIN_CACHE_SECONDS = 1.0
MAX_CACHE_SECONDS = 4.0
CACHE_SECONDS_PER_CPU_SECOND = 10  # so any number of viewers take a tenth of one core at most
COPY_TIMEOUT_SECONDS = 3.0
RENDER_TIMEOUT_SECONDS = 12.0
MAX_OVERVIEW_MACHINES = 200
_GZIP = 31  # zlib's code for that format


class PageKey(NamedTuple):
    """Which page to render."""

    template: str
    machine: str = ""


OVERVIEW = PageKey("overview.html")
METRICS = PageKey("metrics")  # the shop's part of them, which needs no template


class RenderedPage(NamedTuple):
    """A page as it is cached."""

    gzipped: bytes
    etag: str

    @property
    def body(self) -> bytes:
        return zlib.decompress(self.gzipped, _GZIP)


class PageRenderer:
    """Gives the server's threads their pages. Those that want the same one share a rendering."""

    def __init__(
        self,
        config: Config,
        health: Health,
        request_copy: Callable[[object, float], StateCopy | None],
    ) -> None:
        self._config = config
        self._health = health
        self._request_copy = request_copy
        self._facilities = config.facilities()
        self._zone = config.zone()
        self._throttle = Throttle(health.is_loop_waiting)
        self._history = History(config.historian_path, self._throttle)
        self._templates = make_templates()
        self._templates.globals.update(site=config.site, version=__version__)
        for name in self._templates.list_templates(filter_func=lambda n: "schedule" not in n):
            self._templates.get_template(name)  # compiling cannot be throttled, so it is done first
        self._executor = ThreadPoolExecutor(1, "page")
        self._lock = threading.Lock()
        self._is_closed = False
        self._pending: dict[PageKey, Future[RenderedPage | None]] = {}
        self._cache: dict[PageKey, RenderedPage] = {}
        self._cached_until = 0.0
        self._shop: ShopView | None = None
        self._state_fingerprint: object = None
        self._health_fingerprint: object = None

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
            self._executor.shutdown(wait=False, cancel_futures=True)

    def get(self, key: PageKey) -> RenderedPage | None:
        """None for an unknown machine. Raises `TimeoutError` if the loop does not answer."""
        if time.monotonic() < self._cached_until and (page := self._cache.get(key)):
            return page
        with self._lock:
            if self._is_closed:
                raise CancelledError
            self._pending = {k: future for k, future in self._pending.items() if not future.done()}
            if key not in self._pending:
                self._pending[key] = self._executor.submit(self._refresh_page, key)
            future = self._pending[key]
        return future.result(RENDER_TIMEOUT_SECONDS)

    def render_notice(self, heading: str, lines: list[str]) -> bytes:
        """An error page, which needs nothing of the loop."""
        template = self._templates.get_template("notice.html")
        return template.render(heading=heading, lines=lines).encode(errors="replace")

    def _refresh_page(self, key: PageKey) -> RenderedPage | None:
        began, cached_until = time.thread_time(), self._cached_until
        if time.monotonic() >= cached_until or self._shop is None:
            self._refresh_views()
            cached_until = time.monotonic() + MIN_CACHE_SECONDS
        shop = self._shop
        assert shop is not None
        if key not in self._cache and (key in (OVERVIEW, METRICS) or key.machine in shop.machines):
            self._cache[key] = self._render(shop, key)
        cached_until += CACHE_SECONDS_PER_CPU_SECOND * (time.thread_time() - began)
        self._cached_until = min(cached_until, time.monotonic() + MAX_CACHE_SECONDS)
        return self._cache.get(key)

    def _refresh_views(self) -> None:
        """Ask the loop for its state. If anything has changed, the cached pages are dropped."""
        health = self._health
        counts = [health.counts[status] for status in ("accepted", "duplicate", "rejected")]
        health_fingerprint = (counts, health_check(health), health.trainer)
        is_same = health_fingerprint == self._health_fingerprint and self._history.failure is None
        known = self._state_fingerprint if is_same else None
        if (state := self._request_copy(known, COPY_TIMEOUT_SECONDS)) is None:
            return
        # The fingerprint is cleared first, so that a fault below makes the next request try again.
        self._cache, self._shop, self._state_fingerprint = {}, None, None
        listed = self._config.machine_names()
        self._shop = shop = shop_view(state, listed, self._facilities, self._throttle)
        self._history.update(shop, TimeFormatter(self._zone, shop.now))
        self._state_fingerprint, self._health_fingerprint = state.fingerprint, health_fingerprint

    def _render(self, shop: ShopView, key: PageKey) -> RenderedPage:
        texts: Iterable[str]
        if key == METRICS:
            texts = shop_metrics(shop, self._history.followed)
        else:
            template = self._templates.get_template(key.template)
            texts = stream = template.stream(self._context(shop, key.machine))
            stream.enable_buffering(40)
        gzip = zlib.compressobj(3, wbits=_GZIP, memLevel=4)
        parts = [gzip.compress(text.encode(errors="replace")) for text in self._throttle(texts)]
        gzipped = b"".join([*parts, gzip.flush()])
        return RenderedPage(gzipped, f'W/"{zlib.crc32(gzipped):x}-{len(gzipped):x}"')

    def _context(self, shop: ShopView, machine: str) -> dict[str, Any]:
        config, history, times = self._config, self._history, TimeFormatter(self._zone, shop.now)
        if machine:
            views, trends = [shop.machines[machine]], None
        else:
            views, trends = [*shop.machines.values()][:MAX_OVERVIEW_MACHINES], history.trends
        return {
            "by_events": config.clock == "events",
            "broker": f"{config.mqtt.host}:{config.mqtt.port}",
            "health": self._health,
            "findings": health_check(self._health),
            "shop": shop,
            "views": views,
            "history": history,
            "terminals": terminal_meanings(shop.rule.rule),
            "times": times,
            "chart": live_gantt(shop, views, history, times, self._throttle),
            "trend_charts": trend_charts(trends, history.adopted_rules, times) if trends else [],
        }
