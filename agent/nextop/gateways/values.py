"""What a tag's value means, whichever type and spelling the PLC and its gateway give it."""

import math
import re
from typing import Any

from msgspec import Struct
from msgspec.structs import asdict

from nextop.errors import MessageError, SettingError, quoted
from nextop.gateways.readings import Reading
from nextop.gateways.settings import MachineTags, States, Vocabulary
from nextop.wire.fields import read_name

_WHOLE = re.compile(r"(-?\d{1,30})(\.0*)?", re.ASCII)
_BITS = {"true": True, "on": True, "yes": True, "false": False, "off": False, "no": False}
_PACKML = [  # in the order of their numbers, from 0
    ("undefined", "ignored"),
    ("clearing", "down"),
    ("stopped", "paused"),
    ("starting", "idle"),
    ("idle", "idle"),
    ("suspended", "paused"),
    ("execute", "running"),
    ("stopping", "paused"),
    ("aborting", "down"),
    ("aborted", "down"),
    ("holding", "paused"),
    ("held", "paused"),
    ("unholding", "paused"),
    ("suspending", "paused"),
    ("unsuspending", "paused"),
    ("resetting", "idle"),
    ("completing", "ending"),
    ("complete", "done"),
]
_PACKML_NUMBERS = {name: str(number) for number, (name, _) in enumerate(_PACKML)}
_MTCONNECT_PAUSES = "interrupted feed_hold stopped optional_stop program_stopped wait"
_BUILT_IN = {
    "packml": dict(_PACKML) | {_PACKML_NUMBERS[name]: phase for name, phase in _PACKML},
    "mtconnect": {
        "ready": "idle",
        "active": "running",
        "program_completed": "done",
        "unavailable": "unavailable",
        **dict.fromkeys(_MTCONNECT_PAUSES.split(), "paused"),
    },
}


def as_text(value: object) -> str:
    """A PLC string ends at its first NUL; what follows is left over from a longer one."""
    if isinstance(value, dict | list):
        raise MessageError("expected a single value, not a list or an object")
    if isinstance(value, float) and math.isfinite(value) and value.is_integer():
        value = int(value)
    return "" if value is None else str(value).partition("\0")[0].strip()


def as_word(value: object) -> str:
    """The same for 6, 6.0 and "06", and for "Feed hold" and "FEED_HOLD"."""
    text = as_text(int(value) if isinstance(value, bool) else value).lower()
    if whole := _WHOLE.fullmatch(text):
        return str(int(whole[1]))
    return {"true": "1", "false": "0"}.get(text) or text.replace(" ", "_")


def as_whole(value: object) -> int:
    if (whole := _WHOLE.fullmatch(as_word(value))) is None:
        raise MessageError(f"{quoted(value)} is not a whole number")
    return int(whole[1])


def as_bit(value: object) -> bool:
    """Any number but 0 is set, so that a fault code can serve as a fault bit."""
    word = as_word(value)
    if word not in _BITS and not _WHOLE.fullmatch(word):
        raise MessageError(f"{quoted(value)} is not true, false or a whole number")
    return _BITS.get(word, word != "0")


def as_order(value: object, machine: MachineTags) -> str:
    """Empty if the tag names no order."""
    if isinstance(value, bool) or (isinstance(value, float) and not math.isfinite(value)):
        raise MessageError(f"{quoted(value)} is not an order")
    if (text := as_text(value)) == "UNAVAILABLE":  # as any MTConnect data item can be
        return ""
    if whole := _WHOLE.fullmatch(text):
        number = int(whole[1])
        padded = str(number).zfill(machine.order_digits) if machine.order_digits else whole[1]
        text = padded if number else ""
    prefix = machine.order_prefix
    return read_name(prefix + text.removeprefix(prefix), "order") if text else ""


def order_as_number(text: str) -> int:
    if text and not (text.isascii() and text.isdigit()):
        raise MessageError(f"the tag holds numbers, and {quoted(text)} is not one")
    return int(text or 0)


def phases_of(states: Vocabulary | States) -> dict[str, str]:
    """By a value's `as_word`."""
    if isinstance(states, str):
        return _BUILT_IN[states]
    own = meanings_of(states, "states")
    if states.like == "packml":  # a state that is named is overruled by its number too
        own = {_PACKML_NUMBERS.get(word, word): phase for word, phase in own.items()} | own
    return (_BUILT_IN[states.like] if states.like else {}) | own


def meanings_of(section: Struct, key: str) -> dict[str, str]:
    """From a section's lists of values by meaning, the meaning of each value's `as_word`."""
    meanings: dict[str, str] = {}
    for meaning, values in asdict(section).items():
        for value in values if isinstance(values, list) else ():
            if (other := meanings.setdefault(as_word(value), meaning)) != meaning:
                raise SettingError(f"{key}.{meaning}", f"{quoted(value)} already means {other}")
    return meanings


class TagMeanings:
    """Reads one machine's tags by their roles: as a phase, a bit, a count or an order."""

    def __init__(self, machine: MachineTags) -> None:
        self._machine = machine
        self._phases = {} if machine.states is None else phases_of(machine.states)

    def of(self, role: str, reading: Reading) -> Any:
        """None if the tag cannot be read now. Raises `MessageError` if its value makes no sense."""
        value = reading.value
        if not reading.good:
            return None
        if role in ("order", "next_order"):
            return as_order(value, self._machine)
        if value is None:
            return None
        if role != "state":
            is_number = role in ("counter", "pieces", "next_step")
            return as_whole(value) if is_number else as_bit(value)
        if (phase := self._phases.get(as_word(value))) is None:
            raise MessageError(f"{quoted(value)} is not among its states")
        return None if phase == "unavailable" else phase
