"""Finds the newest export in a folder, and notices when the ERP has finished writing another."""

import fnmatch
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from nextop.errors import FileError

SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".json", ".jsonl", ".gz")
_UNFINISHED = (".", "~")  # how the names of lock files and of copies in progress begin


class FileVersion(NamedTuple):
    """A file as it was at one moment."""

    modified: int
    path: Path
    size: int


def version_of(path: Path) -> FileVersion:
    found = path.stat()
    return FileVersion(found.st_mtime_ns, path, found.st_size)


def newest_export(place: Path, pattern: str | None, routings: Path | None) -> FileVersion:
    """`place` is a file, or a folder of exports. The file of routings is not one of those."""
    if not (versions := _exports(place, pattern, routings)):
        raise FileError(f"{place} has no file like {pattern or '*.csv or *.xlsx'}")
    return max(versions)


def _exports(place: Path, pattern: str | None, routings: Path | None) -> list[FileVersion]:
    try:
        if not place.is_dir():
            return [version_of(place)]
        versions, other = [], routings and routings.resolve()
        for path in place.iterdir():
            if _is_export(path, pattern) and path.resolve() != other:
                with suppress(FileNotFoundError):  # it was renamed just now
                    versions.append(version_of(path))
    except OSError as error:
        raise FileError(f"cannot read {place}: {error.strerror}") from None
    return versions


def _is_export(path: Path, pattern: str | None) -> bool:
    name = path.name.lower()
    is_named = fnmatch.fnmatchcase(name, pattern.lower()) if pattern else name.endswith(SUFFIXES)
    return is_named and not name.startswith(_UNFINISHED) and path.is_file()


class WatchedFolder:
    """Says when there is an export to import."""

    def __init__(
        self, place: Path, pattern: str | None, routings: Path | None, settle: float
    ) -> None:
        """A file counts as complete once it has not changed for `settle` seconds."""
        self._place, self._pattern, self._routings, self._settle = place, pattern, routings, settle
        self._seen: list[FileVersion] = []
        self._seen_at = 0.0
        self._done: list[FileVersion] = []

    def due(self, now: float) -> Path | None:
        """The export to import now, until `mark_done`. `now` is a monotonic time."""
        if not (export := max(_exports(self._place, self._pattern, self._routings), default=None)):
            return None
        routings = [newest_export(self._routings, None, None)] if self._routings else []
        if (versions := [export, *routings]) != self._seen:
            self._seen, self._seen_at = versions, now
        # When the newest is deleted, the one before it must not undo its changes.
        last = self._done[0] if self._done else export
        is_older = export.path != last.path and export.modified < last.modified
        if versions == self._done or is_older or now < self._seen_at + self._settle:
            return None
        return export.path

    def mark_done(self) -> None:
        self._done = self._seen
