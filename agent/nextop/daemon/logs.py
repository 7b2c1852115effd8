"""Sets up logging to standard error, for both daemons."""

import logging
import os
import time
from contextlib import suppress
from typing import Any

import structlog
from structlog.typing import EventDict

THROTTLE_LINES = 100
THROTTLE_SECONDS = 60.0


class _StandardError:
    """Writes log lines, and drops any that a full disk or a closed pipe refuses.

    It has no buffer, or the dropped lines would fail again at exit.
    """

    def msg(self, line: str) -> None:
        data = f"{line}\n".encode(errors="backslashreplace")
        with suppress(OSError):
            while data:
                data = data[os.write(2, data) :]

    debug = info = warning = error = critical = exception = msg


class _Throttle:
    """Limits how often each kind of line is logged, so that no sender can fill the journal."""

    def __init__(self) -> None:
        self._counts: dict[str, tuple[float, int]] = {}  # when its window began, and lines since

    def __call__(self, _: Any, level: str, line: EventDict) -> EventDict:
        now = time.monotonic()
        began, count = self._counts.get(line["event"], (now, 0))
        if now > began + THROTTLE_SECONDS:
            if count > THROTTLE_LINES:
                line["left_out_before"] = count - THROTTLE_LINES
            began, count = now, 0
        self._counts[line["event"]] = began, count + 1
        if count >= THROTTLE_LINES and level != "debug":
            raise structlog.DropEvent
        return line


def configure_logging(level: str) -> None:
    """Readable lines on a terminal; one JSON object a line anywhere else."""
    renderer: structlog.typing.Processor = (
        structlog.dev.ConsoleRenderer(repr_native_str=True)  # escapes users' control characters
        if os.isatty(2)
        else structlog.processors.JSONRenderer()
    )
    lowest = logging.getLevelNamesMapping()[level.upper()]
    structlog.configure(
        processors=[
            _Throttle(),
            structlog.contextvars.merge_contextvars,
            structlog.processors.add_log_level,
            structlog.processors.TimeStamper(fmt="iso"),
            structlog.processors.format_exc_info,
            renderer,
        ],
        wrapper_class=structlog.make_filtering_bound_logger(lowest),
        logger_factory=lambda *_: _StandardError(),
        cache_logger_on_first_use=False,  # a reload may change the level
    )
