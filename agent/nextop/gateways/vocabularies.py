"""What the values of a state tag mean."""

from msgspec import Struct
from msgspec.structs import asdict

from nextop.errors import SettingError, quoted
from nextop.gateways.settings import States, Vocabulary
from nextop.gateways.values import as_word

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
