"""What a counter's new value has counted, though it may wrap, be reset, or jump and come back."""

from typing import NamedTuple

_SPANS = sorted([2**bits for bits in (8, 15, 16, 31, 32)] + [10**n for n in range(3, 10)])
_NEAR_TOP = 10  # a counter that falls from further below its top has been reset


class Jump(NamedTuple):
    """A counter's last move, if that was no plain count. The next value may show it as a glitch."""

    start: int
    counted: int = 0


class Count(NamedTuple):
    """How a move of a counter is read."""

    amount: int  # below 0, it takes back what a glitch counted
    jump: Jump | None = None
    is_wild: bool = False
    is_reset: bool = False


def read_count(old: int, new: int, jump: Jump | None, most: float, most_from_reset: float) -> Count:
    """A rise of over `most` counts nothing. If the counter goes on from there, that counts."""
    if jump is not None and _has_come_back(old, new, jump, most):
        return Count(new - jump.start - jump.counted)
    if 0 < (rise := _rise(old, new)) <= most:
        return Count(rise, Jump(old, rise) if rise > 1 else None)
    is_reset = new == 0 or 0 < new <= min(most_from_reset, old / 2)
    amount = new if is_reset else 0
    start = jump.start if jump is not None and not jump.counted else old
    return Count(amount, Jump(start, amount), not is_reset, is_reset)


def _has_come_back(old: int, new: int, jump: Jump, most: float) -> bool:
    is_first_count = (old, new) == (0, 1)
    is_reset = jump.start == 0 and jump.counted > 0
    is_nearer = new < old or jump.start > old
    return 0 <= new - jump.start <= most and is_nearer and not (is_first_count or is_reset)


def _rise(old: int, new: int) -> int:
    """Allows for a wrap, signed or not. It is not above 0 if the counter has simply fallen."""
    for span in _SPANS if new < old else ():
        room = (span // 2 if new < 0 else span) - old
        if 0 < room <= (1 if new == 0 else max(_NEAR_TOP, span // 100 if span > 10**4 else 0)):
            return new - old + span
    return new - old
