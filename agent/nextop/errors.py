"""The errors that nextop raises on purpose, and helpers to word them.

Each message is one sentence that can be shown to a user as it is.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class NextopError(Exception):
    """The root of every error that nextop raises on purpose."""


class MessageError(NextopError):
    """A payload that cannot be read, or an event that does not fit the shop."""


class RepeatError(MessageError):
    """An event that changes nothing, because its content is already known."""


class RuleError(NextopError):
    """Text that is not a rule."""


class FileError(NextopError):
    """A configuration or order file that cannot be used."""


class SettingError(NextopError):
    """A value in the configuration that cannot be used. Loading adds its line."""

    def __init__(self, key: str, cause: str) -> None:
        super().__init__(f"{key}: {cause}")
        self.key, self.cause = key, cause


class SecondAgentError(NextopError):
    """Another agent is serving this site. Starting again will not help."""


class StorageError(NextopError):
    """A database that cannot be opened or written."""


@contextmanager
def as_file_error(prefix: str = "") -> Iterator[None]:
    """Raises an error in a file's content as a `FileError`, with the place in `prefix` first."""
    try:
        yield
    except (FileError, MessageError) as error:
        raise FileError(f"{prefix}{error}") from None


def quoted(text: object) -> str:
    """A user's value as it may stand in a message: escaped, and cut if long."""
    shown = repr(text)
    return shown if len(shown) <= 70 else f"{shown[:66]}..."


def suggestion(word: str, known: Iterable[str]) -> str:
    """A clause that offers the nearest known word, or nothing."""
    by_lower = {name.lower(): name for name in known}
    close = get_close_matches(word.lower(), by_lower, n=1)
    return f" (did you mean {by_lower[close[0]]}?)" if close else ""
