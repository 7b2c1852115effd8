"""One machine's readings, cleaned: only real changes come out, in order."""

from typing import Any

from msgspec import Struct

from nextop.errors import MessageError, quoted
from nextop.gateways.moments import Moment, Stamp
from nextop.gateways.readings import Reading
from nextop.gateways.settings import READ_ROLES, MachineTags
from nextop.gateways.values import as_bit, as_order, as_whole, as_word
from nextop.gateways.vocabularies import phases_of

CLOCK_RESET_SECONDS = 86400  # a stamp that goes back further is a clock that was set, not a replay
CLOCK_SLACK = 5.0
BEHIND_SECONDS = 30.0  # so is one whose stamps keep pace with our clock for this long
_LEVELS = ("state", "running", "fault")


class Meanings:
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
            return as_whole(value) if role in ("counter", "next_step") else as_bit(value)
        if (phase := self._phases.get(as_word(value))) is None:
            raise MessageError(f"{quoted(value)} is not among its states")
        return None if phase == "unavailable" else phase


class Heard(Struct, omit_defaults=True):
    values: dict[str, Any] = {}  # by role
    changed_at: dict[str, float] = {}
    behind: Stamp | None = None  # a change that was dropped for its stamp
    unreadable: list[str] = []  # roles
    held: list[Moment] = []  # for `debounce`


class Signals:
    def __init__(self, machine: MachineTags, heard: Heard, is_numbered: bool) -> None:
        """`is_numbered`: the format keeps its messages in order, whatever their stamps say."""
        self._is_numbered = is_numbered
        self.meanings = Meanings(machine)
        self._debounce = machine.debounce
        self._heard = heard

    def take(
        self, scan: dict[str, Reading], is_snapshot: bool, now: float
    ) -> tuple[list[Moment], list[str]]:
        """The changes that are due, and what could not be read."""
        changes: dict[str, Any] = {}
        seen, faults, at = [], [], None
        for role in reversed(READ_ROLES):  # so that the state's time is the one that counts
            if role not in scan:
                continue
            reading = scan[role]
            try:
                meaning = self.meanings.of(role, reading)
            except MessageError as error:
                faults.append(f"{reading.tag}: {error}")
                if role != "order":
                    continue
                meaning = None
            if meaning != self._heard.values.get(role) and self._is_outdated(role, reading, now):
                if not is_snapshot:
                    faults.append(f"{reading.tag}: is stamped before the value that it follows")
                continue
            seen.append(role)
            if self._note(role, meaning, reading.at):
                changes[role], at = meaning, reading.at
        if not changes:
            return [], faults
        moment = Moment(Stamp(at, now), changes, seen, is_snapshot)
        if not self._debounce:
            return [moment], faults
        due = self.release(moment.when)
        self._heard.held.append(moment)
        self._cancel_chatter(moment)
        return due, faults

    def release(self, when: Stamp) -> list[Moment]:
        """Every change waits out `debounce`, so that they stay in order."""
        held, due = self._heard.held, []
        while held and when.since(held[0].when) >= self._debounce:
            due.append(held.pop(0))
        return due

    def _is_outdated(self, role: str, reading: Reading, now: float) -> bool:
        last = None if self._is_numbered else self._heard.changed_at.get(role)
        if last is None or reading.at is None or not reading.good or last > now + CLOCK_SLACK:
            return False
        if not 0 < last - reading.at < CLOCK_RESET_SECONDS:
            return False
        return not self._was_set_back(reading.at, now)

    def _was_set_back(self, at: float, now: float) -> bool:
        """A replay comes in a rush, or with the same stamps. A clock that was set runs on."""
        heard, first = self._heard, self._heard.behind
        if first is None:
            heard.behind = Stamp(at, now)
        elif (waited := now - first.heard) >= BEHIND_SECONDS and at != first.at:
            if abs(at - (first.at or 0.0) - waited) <= BEHIND_SECONDS / 2:
                heard.changed_at, heard.behind = {}, None
                return True
            heard.behind = Stamp(at, now)
        return False

    def _note(self, role: str, meaning: Any, at: float | None) -> bool:
        """Whether it is a change. Of the tags that cannot be read, only the order's is one."""
        heard = self._heard
        if (meaning is None) != (role in heard.unreadable):
            heard.unreadable = sorted(set(heard.unreadable) ^ {role})
        if role != "order" and meaning in (None, "ignored"):
            return False
        if role in heard.values and heard.values[role] == meaning:
            return False
        heard.values[role] = meaning
        if at is not None and meaning is not None:
            heard.changed_at[role], heard.behind = at, None
        return True

    def _cancel_chatter(self, moment: Moment) -> None:
        """A level that did not last is dropped. Done may be a pulse, so it is a drop that goes."""
        for earlier in self._heard.held[:-1]:
            for role in earlier.changes.keys() & moment.changes.keys():
                value = earlier.changes[role]
                if (role in _LEVELS and value != "done") or (role == "done" and not value):
                    del earlier.changes[role]
        self._heard.held = [each for each in self._heard.held if each.changes]
