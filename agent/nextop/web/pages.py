"""Draws the pages on one thread of their own, and keeps them until the shop changes."""

import threading
import time
import zlib
from collections.abc import Iterable
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from typing import Any, NamedTuple

from nextop import __version__
from nextop.config.schema import Config
from nextop.health import Health
from nextop.web.floor import Floor, survey
from nextop.web.live_gantt import live_gantt
from nextop.web.metrics import shop_metrics
from nextop.web.pacing import Pace
from nextop.web.past import Past
from nextop.web.picture import Camera
from nextop.web.rule_story import terms_of
from nextop.web.templating import make_templates
from nextop.web.vitals import examine
from nextop.web.words import Clock

FRESH_SECONDS = 1.0
REST_PER_WORK = 10  # however many look, the pages take at most so small a part of one core
LONGEST_REST_SECONDS = 4.0
LOOP_SECONDS = 3.0  # to wait for a picture
DRAW_SECONDS = 12.0
MOST_MACHINES = 200  # on the overview
GZIP = 31  # zlib's code for that format

Key = tuple[str, str]  # a template's name, or "metrics"; and a machine's, or ""
OVERVIEW: Key = ("overview.html", "")
METRICS: Key = ("metrics", "")


class Drawn(NamedTuple):
    gzipped: bytes
    etag: str


class Pages:
    def __init__(self, config: Config, health: Health, camera: Camera) -> None:
        self._config = config
        self._health = health
        self._camera = camera
        self._facilities = config.facilities()
        self._zone = config.zone()
        self._pace = Pace(health.quiet)
        self._past = Past(config.historian_path, self._pace)
        self._templates = make_templates()
        for name in self._templates.list_templates(filter_func=lambda n: "schedule" not in n):
            self._templates.get_template(name)  # compiling cannot be paced, so it is done first
        self._painter = ThreadPoolExecutor(1, "page")
        self._lock = threading.Lock()
        self._is_closed = False
        self._jobs: dict[Key, Future[Drawn | None]] = {}
        self._drawn: dict[Key, Drawn] = {}
        self._fresh_until = 0.0
        self._floor: Floor | None = None
        self._stamp: object = None
        self._news: object = None

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
            self._painter.shutdown(wait=False, cancel_futures=True)

    def get(self, key: Key) -> Drawn | None:
        """None for an unknown machine. Raises `TimeoutError` if the loop does not answer."""
        if time.monotonic() < self._fresh_until and (drawn := self._drawn.get(key)):
            return drawn
        with self._lock:
            if self._is_closed:
                raise CancelledError
            self._jobs = {key: job for key, job in self._jobs.items() if not job.done()}
            if key not in self._jobs:
                self._jobs[key] = self._painter.submit(self._bring_up_to_date, key)
            job = self._jobs[key]
        return job.result(DRAW_SECONDS)

    def notice(self, heading: str, lines: list[str]) -> bytes:
        template = self._templates.get_template("notice.html")
        facts = {"site": self._config.site, "version": __version__}
        return template.render(facts, heading=heading, lines=lines).encode(errors="replace")

    def _bring_up_to_date(self, key: Key) -> Drawn | None:
        began, fresh_until = time.thread_time(), self._fresh_until
        if time.monotonic() >= fresh_until or self._floor is None:
            self._look()
            fresh_until = time.monotonic() + FRESH_SECONDS
        floor = self._floor
        assert floor is not None
        if key not in self._drawn and (key in (OVERVIEW, METRICS) or key[1] in floor.machines):
            self._drawn[key] = self._draw(floor, *key)
        rest = REST_PER_WORK * (time.thread_time() - began)
        self._fresh_until = min(fresh_until + rest, time.monotonic() + LONGEST_REST_SECONDS)
        return self._drawn.get(key)

    def _look(self) -> None:
        health = self._health
        counts = [health.counts[status] for status in ("accepted", "duplicate", "rejected")]
        news = (counts, examine(health), health.trainer)
        is_known = news == self._news and self._past.failure is None
        picture = self._camera.ask(self._stamp if is_known else None, LOOP_SECONDS)
        if picture is not None:
            # Without a stamp, a fault below is not taken for no news.
            self._drawn, self._floor, self._stamp = {}, None, None
            listed = self._config.machine_names()
            self._floor = floor = survey(picture, listed, self._facilities, self._pace)
            self._past.update(floor, Clock(self._zone, floor.now))
            self._stamp, self._news = picture.stamp, news

    def _draw(self, floor: Floor, name: str, machine: str) -> Drawn:
        texts: Iterable[str] = shop_metrics(floor, self._past.followed)
        if (name, machine) != METRICS:
            texts = stream = self._templates.get_template(name).stream(self._facts(floor, machine))
            stream.enable_buffering(40)
        packer = zlib.compressobj(3, wbits=GZIP, memLevel=4)
        parts = [packer.compress(text.encode(errors="replace")) for text in self._pace(texts)]
        gzipped = b"".join([*parts, packer.flush()])
        return Drawn(gzipped, f'W/"{zlib.crc32(gzipped):x}-{len(gzipped):x}"')

    def _facts(self, floor: Floor, machine: str) -> dict[str, Any]:
        config, past, clock = self._config, self._past, Clock(self._zone, floor.now)
        views = [floor.machines[machine]] if machine else [*floor.machines.values()][:MOST_MACHINES]
        return {
            "site": config.site,
            "version": __version__,
            "by_events": config.clock == "events",
            "broker": f"{config.mqtt.host}:{config.mqtt.port}",
            "health": self._health,
            "findings": examine(self._health),
            "floor": floor,
            "views": views,
            "past": past,
            "terms": terms_of(floor.rule.rule),
            "clock": clock,
            "chart": live_gantt(floor, views, past.done, past.back or 1.0, clock, self._pace),
        }
