"""Reduces a gateway's readings to each machine's real changes, in order of time."""

from math import inf
from typing import Any, NamedTuple

from msgspec import Struct

from nextop.errors import MessageError
from nextop.gateways.formats.decoder import Decoder
from nextop.gateways.readings import Reading, Report
from nextop.gateways.settings import READ_ROLES, MachineTags
from nextop.gateways.values import TagMeanings

# A change with an older stamp than the last is dropped as a replay, unless a clock was set:
CLOCK_RESET_SECONDS = 86400  # its stamp has gone back by more than this,
CLOCK_SLACK = 5.0  # or the last stamp is further than this ahead of our clock,
BEHIND_SECONDS = 30.0  # or the older stamps have kept pace with our clock for this long
_LEVELS = ("state", "running", "fault")


class Stamp(NamedTuple):
    """When a change happened, by both clocks."""

    at: float | None  # by the sender's clock
    received: float  # by ours

    def since(self, earlier: "Stamp") -> float:
        """By whichever clock has moved more: a batch comes at once, and a stamp may be stuck."""
        waited = abs(self.received - earlier.received)
        if self.at is None or earlier.at is None:
            return waited
        return max(waited, self.at - earlier.at)


class TagChange(Struct):
    """What changed at one machine at one time."""

    when: Stamp
    changes: dict[str, Any]  # by role
    seen: list[str]  # the roles that were reported, changed or not
    is_snapshot: bool = False


def scans_in(report: Report, decoder: Decoder) -> list[tuple[str, dict[str, Reading]]]:
    """In order of time, each machine's readings by role, cut wherever a tag comes again.

    A PLC changes state and job in one scan, and a gateway lists them in any order.
    """
    gateway = decoder.gateway
    used = [(each, *use) for each in report.readings for use in decoder.uses_of(each)]
    if all(reading.at is not None for reading, _, _ in used):
        used.sort(key=lambda each: each[0].at or 0.0)
    if report.is_snapshot:  # it may have come before, so only its outcome is safe to use
        used = list({(each[1], each[2]): each for each in used}.values())
    scans: dict[int, tuple[str, dict[str, Reading]]] = {}  # by the place of the last reading
    latest: dict[str, int] = {}
    for place, (reading, machine, role) in enumerate(used):
        scan: dict[str, Reading] = {}
        if machine in latest:
            before = scans[latest[machine]][1]
            apart = (reading.at or 0.0) - (next(iter(before.values())).at or reading.at or 0.0)
            if role not in before and (report.is_snapshot or apart <= gateway.settle):
                scan = scans.pop(latest[machine])[1]
        scan[role] = reading if gateway.timestamps else reading._replace(at=None)
        scans[place], latest[machine] = (machine, scan), place
    return list(scans.values())


class LastTagValues(Struct, omit_defaults=True):
    """What one machine's tags last meant. Its stored names never change."""

    values: dict[str, Any] = {}  # by role
    changed_at: dict[str, float] = {}
    behind: Stamp | None = None  # a change that was dropped for its stamp
    unreadable: list[str] = []  # roles
    held: list[TagChange] = []  # for `debounce`


class ChangeFilter:
    """Passes on one machine's changes, and drops repeats, replays and chatter."""

    def __init__(
        self, machine: MachineTags, last: LastTagValues, settle: float, is_numbered: bool
    ) -> None:
        """`is_numbered`: the format keeps its messages in order, whatever their stamps say."""
        self._is_numbered = is_numbered
        self.meanings = TagMeanings(machine)
        self._debounce = machine.debounce
        self._settle = settle
        self._last = last
        self.was_clock_set = False  # the last scan was taken, though its stamps went back

    def handle_scan(
        self, scan: dict[str, Reading], is_snapshot: bool, now: float
    ) -> tuple[list[TagChange], list[str]]:
        """The changes that are due, and what could not be read."""
        meanings, faults = self._read(scan)
        changed_at = dict(self._last.changed_at)
        if outdated := [
            scan[role]
            for role, meaning in meanings.items()
            if meaning != self._last.values.get(role) and self._is_outdated(role, scan[role], now)
        ]:
            # What was read together goes together. Only a snapshot holds later readings too.
            until = max(each.at or 0.0 for each in outdated) + self._settle
            later = [role for role in meanings if is_snapshot and (scan[role].at or inf) > until]
            meanings = {role: meanings[role] for role in later}
            if not is_snapshot:
                faults.append(f"{outdated[0].tag}: is stamped before the value that it follows")
        changes: dict[str, Any] = {}
        seen, at = list(meanings), None
        for role, meaning in meanings.items():
            if self._update(role, meaning, scan[role].at):
                changes[role], at = meaning, scan[role].at
        self.was_clock_set = any((scan[r].at or inf) < changed_at.get(r, 0.0) for r in changes)
        if not changes:
            return [], faults
        change = TagChange(Stamp(at, now), changes, seen, is_snapshot)
        if not self._debounce:
            return [change], faults
        due = self.release(change.when)
        self._last.held.append(change)
        self._cancel_chatter(change)
        return due, faults

    def release(self, when: Stamp) -> list[TagChange]:
        """Every change waits out `debounce`, so that they stay in order."""
        held, due = self._last.held, []
        while held and when.since(held[0].when) >= self._debounce:
            due.append(held.pop(0))
        return due

    def note_start(self, at: float) -> None:
        """From now on, a state or bit from before this start is outdated: it would end the run."""
        changed_at = self._last.changed_at
        for role in changed_at.keys() & {"state", "running", "done"}:
            changed_at[role] = max(changed_at[role], at - self._settle)

    def _read(self, scan: dict[str, Reading]) -> tuple[dict[str, Any], list[str]]:
        """The meanings by role, and what could not be read."""
        meanings, faults = {}, []
        for role in reversed(READ_ROLES):  # so that the state's time is the one that counts
            if role in scan:
                try:
                    meanings[role] = self.meanings.of(role, scan[role])
                except MessageError as error:
                    faults.append(f"{scan[role].tag}: {error}")
                    meanings |= {role: None} if role == "order" else {}
        return meanings, faults

    def _is_outdated(self, role: str, reading: Reading, now: float) -> bool:
        since = None if self._is_numbered else self._last.changed_at.get(role)
        if since is None or reading.at is None or not reading.good or since > now + CLOCK_SLACK:
            return False
        if not 0 < since - reading.at < CLOCK_RESET_SECONDS:
            return False
        return not self._was_set_back(reading.at, now)

    def _was_set_back(self, at: float, now: float) -> bool:
        """A replay comes at once, or repeats its stamps. A clock that was set keeps running."""
        last, first = self._last, self._last.behind
        if first is None:
            last.behind = Stamp(at, now)
        elif (waited := now - first.received) >= BEHIND_SECONDS and at != first.at:
            if abs(at - (first.at or 0.0) - waited) <= BEHIND_SECONDS / 2:
                last.changed_at, last.behind = {}, None
                return True
            last.behind = Stamp(at, now)
        return False

    def _update(self, role: str, meaning: Any, at: float | None) -> bool:
        """Whether it is a change. Of the tags that cannot be read, only the order's is one."""
        last = self._last
        if (meaning is None) != (role in last.unreadable):
            last.unreadable = sorted(set(last.unreadable) ^ {role})
        if role != "order" and meaning in (None, "ignored"):
            return False
        if role in last.values and last.values[role] == meaning:
            return False
        last.values[role] = meaning
        if at is not None and meaning is not None:
            last.changed_at[role], last.behind = at, None
        return True

    def _cancel_chatter(self, change: TagChange) -> None:
        """Drops a level that did not last. Done may be brief, so only its short gaps go."""
        for earlier in self._last.held[:-1]:
            for role in earlier.changes.keys() & change.changes.keys():
                value = earlier.changes[role]
                if (role in _LEVELS and value != "done") or (role == "done" and not value):
                    del earlier.changes[role]
        self._last.held = [each for each in self._last.held if each.changes]
