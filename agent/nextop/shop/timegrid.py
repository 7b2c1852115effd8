"""Times and durations are float seconds on a grid of microseconds.

The grid makes sums independent of their order, so that a live shop, a restored one and a
simulated one hold the same numbers and break ties alike.
"""

from math import floor

MICROS = 1e6


def to_micros(seconds: float) -> int:
    return floor(seconds * MICROS + 0.5)


def on_grid(seconds: float) -> float:
    return floor(seconds * MICROS + 0.5) / MICROS


def period_start(time: float, period: float) -> float:
    """The latest multiple of `period` at or before `time`."""
    length = to_micros(period)
    return to_micros(time) // length * length / MICROS


def period_end(time: float, period: float) -> float:
    """The earliest multiple of `period` at or after `time`."""
    length = to_micros(period)
    return -(-to_micros(time) // length) * length / MICROS
