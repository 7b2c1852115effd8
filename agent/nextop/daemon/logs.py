"""Both daemons' logs."""

import logging
import os
import time
from contextlib import suppress
from typing import Any

import structlog
from structlog.typing import EventDict

THROTTLE_LINES = 100
THROTTLE_SECONDS = 60.0

# Loggers are cached, so a new level must change the class that they already have.
_Logger: Any = type("_Logger", (structlog.make_filtering_bound_logger(logging.DEBUG),), {})


class _StandardError:
    """A line that cannot be written, to a full disk or a closed pipe, is lost and nothing more.

    Unbuffered, or the lost lines would fail again at exit.
    """

    def msg(self, line: str) -> None:
        data = f"{line}\n".encode(errors="backslashreplace")
        with suppress(OSError):
            while data:
                data = data[os.write(2, data) :]

    debug = info = warning = error = critical = exception = msg


class _Throttle:
    """Keeps a babbling sender from filling the journal. Each kind of line has its own allowance."""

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
    filtering = structlog.make_filtering_bound_logger(logging.getLevelNamesMapping()[level.upper()])
    for method in ("debug", "info", "warning", "error"):
        setattr(_Logger, method, getattr(filtering, method))
    structlog.configure(
        processors=[
            _Throttle(),
            structlog.contextvars.merge_contextvars,
            structlog.processors.add_log_level,
            structlog.processors.TimeStamper(fmt="iso"),
            structlog.processors.format_exc_info,
            renderer,
        ],
        wrapper_class=_Logger,
        logger_factory=lambda *_: _StandardError(),
        cache_logger_on_first_use=True,
    )
