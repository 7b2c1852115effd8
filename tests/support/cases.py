"""Plays the situations in tests/cases/floor through the real loop, on a clock that waits at once.

A case is a config, NAME.yaml, and messages, NAME.jsonl. A line has `topic` and `payload`, and may
have `wait` (seconds to pass after it) and `before` (a restart with another config). "@now-60" and
"@ms-60" are the time a minute ago, in Unix seconds and milliseconds.
"""

import json
import re
import time
from pathlib import Path
from unittest import mock

import yaml

from nextop.config.loading import load_config
from nextop.daemon.interface import ClockTick
from nextop.mqtt.connection import Message
from tests.support.loop import LoopDriver

CASES = Path(__file__).parents[1] / "cases" / "floor"
SIX = 1801461600.0  # 2027-02-01 06:00 UTC, when most cases begin


class CasePlayer(LoopDriver):
    """`settings` replace top-level keys of the case's config."""

    def __init__(self, folder, name, **settings):
        self.now, self.results, self._folder = SIX, [], folder
        self._lines = (CASES / f"{name}.jsonl").read_text().splitlines()
        self._settings = settings
        self._clocks = mock.patch.multiple(time, time=lambda: self.now, monotonic=lambda: self.now)
        self._clocks.start()
        super().__init__(folder, self._load(f"{name}.yaml"))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()
        self._clocks.stop()

    def play(self, count=None):
        """The next lines, or all the rest. Returns the last result that they gave."""
        lines, self._lines = self._lines[:count], self._lines[count:] if count else []
        for line in lines:
            fields = json.loads(re.sub(r'"@(now|ms)(?:-(\d+))?"', self._time, line))
            if "before" in fields:
                self.config = self._load(fields["before"].removeprefix("restart:"))
                self.restart()
            payload = json.dumps(fields["payload"]).encode()
            self.results += self.turn(Message(fields["topic"], payload, received=self.now))
            self.wait(fields.get("wait", 0.01))
        return self.results[-1] if self.results else None

    def wait(self, seconds):
        end = self.now + seconds
        while self.now < end:
            self.now = min(self.now + max(0.2, seconds / 50), end)
            self.results += self.turn(ClockTick(self.now))

    def statuses(self, order):
        """Of its steps, as the historian has them."""
        query = "SELECT status FROM operations WHERE order_name = ? ORDER BY step"
        return [status for (status,) in self.historian.sql.execute(query, (order,))]

    def _load(self, name):
        settings = yaml.safe_load((CASES / name).read_text()) | self._settings
        path = self._folder / "case.yaml"
        path.write_text(yaml.safe_dump(settings | {"data_dir": str(self._folder)}))
        return load_config(path)

    def _time(self, match):
        seconds = self.now - int(match[2] or 0)
        return str(round(seconds * 1000) if match[1] == "ms" else seconds)
