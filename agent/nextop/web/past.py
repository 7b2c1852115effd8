"""What the page takes from the historian. The dearer parts are kept for a while."""

import time
from pathlib import Path

from nextop.errors import StorageError
from nextop.historian.queries.recent import Anomaly, Recent, Refusal, read_recent
from nextop.web.floor import Floor
from nextop.web.line_charts import LineChart, line_charts
from nextop.web.live_gantt import Done, look_back, read_done
from nextop.web.pacing import Pace
from nextop.web.rule_story import RuleStory, story_of, untold
from nextop.web.trends import Trends, read_trends
from nextop.web.words import Clock

RULES = 30
REFUSALS = 10
ANOMALIES = 5
ANOMALY_EVENTS = 2000  # no index finds anomalies, so only so many events are searched
QUIET_SECONDS = 600  # for which the trends stand while no event comes
REST_PER_WORK = 300  # the trends take at most so small a part of one core


class Past:
    def __init__(self, path: Path, pace: Pace) -> None:
        self._path = path
        self._pace = pace
        self._trends_seq = 0
        self.failure: str | None = None
        self.back: float | None = None
        self._forget()

    def _forget(self) -> None:
        self.done = Done({}, {})
        self.rules: list[RuleStory] = []  # the running one first
        self.refusals: list[Refusal] = []
        self.anomalies: list[Anomaly] = []
        self.trends: Trends | None = None
        self.charts: list[LineChart] = []
        self.followed: dict[str, tuple[int, int]] = {}
        self._trends_due = 0.0

    @property
    def followed_in_all(self) -> tuple[int, int]:
        counts = self.followed.values()
        return sum(taken for taken, _ in counts), sum(starts for _, starts in counts)

    def update(self, floor: Floor, clock: Clock) -> None:
        """If the file cannot be read, `failure` says why, and nothing old is left on show."""
        self.back = look_back(floor, self.back)
        try:
            with read_recent(self._path) as recent:
                self.done = read_done(recent, floor.now - self.back, self._pace)
                self.refusals = recent.refusals(REFUSALS)
                self.anomalies = recent.anomalies(ANOMALIES, ANOMALY_EVENTS)
                self._read_the_rest(recent, floor, clock)
            self.failure = None
        except StorageError as error:
            self._forget()
            self.failure = str(error)
        running = (floor.rule.version, floor.rule.rule.text)
        while self.rules and self.rules[0].version > running[0]:  # taken up since the picture
            del self.rules[0]
        if not self.rules or self.rules[0][:2] != running:
            self.rules.insert(0, untold(*running))

    def _are_trends_due(self, recent: Recent, floor: Floor) -> bool:
        if self.trends is None:
            return True
        has_aged = abs(floor.now - self.trends.edges[-1]) > QUIET_SECONDS
        has_news = recent.events.last_seq != self._trends_seq
        return (has_aged or has_news) and time.monotonic() >= self._trends_due

    def _read_the_rest(self, recent: Recent, floor: Floor, clock: Clock) -> None:
        rules = recent.rules(RULES)
        self.rules = [story_of(rule) for rule in self._pace(rules)]
        if self._are_trends_due(recent, floor):
            began, self._trends_seq = time.thread_time(), recent.events.last_seq
            self.followed = recent.events.offers_followed()
            self.trends = read_trends(recent, floor, clock, self._pace)
            self._trends_due = time.monotonic() + REST_PER_WORK * (time.thread_time() - began)
        self.charts = line_charts(self.trends, rules, clock) if self.trends else []
