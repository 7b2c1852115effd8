"""What a tracker knows of its machine. It is stored as JSON, so its names never change."""

from collections.abc import Sequence
from enum import Flag, auto
from typing import Any, Literal, NamedTuple

from msgspec import Struct, field

from nextop.gateways.tags.changes import Stamp
from nextop.gateways.tags.counters import Jump
from nextop.gateways.tags.shop_queries import Work

_DONE_WAS_MISSED = (("ending", "idle"), ("ending", "running"))


class State(Flag):
    """The states of an operation, and then those of a start. See the top of tracker.py."""

    FREE = auto()
    UNIDENTIFIED = auto()
    STARTED = auto()
    INTERRUPTED = auto()
    STOPPING = auto()
    BETWEEN_CYCLES = auto()

    NO_START = auto()
    START_CERTAIN = auto()
    START_POSSIBLE = auto()


NOT_OPEN = State.FREE | State.UNIDENTIFIED
WAITING = State.START_CERTAIN | State.START_POSSIBLE


class Run(Struct, omit_defaults=True):
    """One step on the machine, from a start to a finish or a pause."""

    work: Work
    began: Stamp | None = None
    is_taken_back: bool = False  # its first cycle had been taken for the whole step

    ordered: float | None = None
    made: float = 0  # of the whole step, with what was made before a pause
    made_in_cycle: int = 0

    # Once it is over. "left" is presumed too, but from the job tag alone.
    end: Literal["finished", "short", "presumed", "left", "paused"] | None = None
    seemed_a_piece: bool = False
    is_last_step: bool = False

    @property
    def is_complete(self) -> bool:
        return bool(self.ordered and self.made >= self.ordered)

    @property
    def is_short(self) -> bool:
        return bool(self.ordered and self.made < self.ordered)

    def seconds_until(self, when: Stamp) -> float | None:
        return None if self.began is None else when.since(self.began)


class _WaitingStart(NamedTuple):
    """When a start began to wait, and which of the two waiting states it is in."""

    since: Stamp
    is_certain: bool


class TrackerState(Struct, omit_defaults=True):
    """A tracker's two states and what it knows of the tags."""

    levels: dict[str, Any] = {}  # the meaning of each tag but the job tag, by role
    before_reset: int | None = None  # the counter's value before a reset or a wild jump
    pieces_jump: Jump | None = None

    order: str | None = None  # in the job tag
    order_since: Stamp | None = None  # None while it is the tag's first value
    was_order_run: bool = field(default=False, name="is_order_spent")  # since it was put there
    is_order_unreadable: bool = False

    # The two states are stored in these six. `enter` sets them, and REPORT_START gives the work.
    work: Work | None = None
    waiting_start: _WaitingStart | None = field(default=None, name="pending")
    has_run: bool = False
    is_interrupted: bool = False
    is_between_cycles: bool = False
    stopped_at: Stamp | None = field(default=None, name="stopped")

    run: Run | None = None  # of `work`
    last_run: Run | None = None
    correctable_since: Stamp | None = field(default=None, name="restarted")
    ended_at: Stamp | None = field(default=None, name="closed")  # the last finish or cycle
    ended_by: list[str] = field(default_factory=list, name="closed_by")  # roles that signalled it
    past_orders: list[str] = []

    @property
    def operation(self) -> State:
        if self.work is None:
            return State.UNIDENTIFIED if self.has_run else State.FREE
        if self.stopped_at is not None:
            return State.STOPPING
        if self.is_between_cycles:
            return State.BETWEEN_CYCLES
        return State.INTERRUPTED if self.is_interrupted else State.STARTED

    @property
    def start(self) -> State:
        if self.waiting_start is None:
            return State.NO_START
        return State.START_CERTAIN if self.waiting_start.is_certain else State.START_POSSIBLE

    @property
    def phase(self) -> str | None:
        """What the state tag, or the running and fault bits, say. None until they have come."""
        if self.levels.get("fault"):
            return "down"
        if "running" in self.levels:
            return "running" if self.levels["running"] else "idle"
        return self.levels.get("state")

    @property
    def has_new_order(self) -> bool:
        return bool(self.order) and not self.was_order_run

    def enter(self, state: State, when: Stamp) -> None:
        if state is State.NO_START:
            self.waiting_start = None
        elif state in WAITING:
            self.waiting_start = _WaitingStart(when, state is State.START_CERTAIN)
        else:
            if state in NOT_OPEN:
                self.work = self.run = None
            self.has_run = state is not State.FREE
            self.is_interrupted = state is State.INTERRUPTED
            self.is_between_cycles = state is State.BETWEEN_CYCLES
            self.stopped_at = when if state is State.STOPPING else None

    def is_job_changing(self, new_order: str | None) -> bool:
        return bool(new_order) or self.has_new_order

    def forget_senders_time(self) -> None:
        """Its clock has been set back, so a stamp from before the start no longer means late."""
        if self.run is not None and self.run.began is not None:
            self.run.began = self.run.began._replace(at=None)

    def note_end(self, when: Stamp, roles: Sequence[str] = ()) -> None:
        self.ended_at, self.ended_by = when, list(roles)

    def load_order(self, order: str, when: Stamp) -> None:
        self.order_since = None if self.order is None else when
        self.order = order
        self.was_order_run = self.work is not None and self.work.order == order

    def update_levels(self, changes: dict[str, Any]) -> list[str]:
        """Returns the states and bits that signal an end. A first value signals nothing."""
        ends = []
        for role, new in changes.items():
            old = self.levels.get(role)
            if new == "ending" and old not in ("running", "paused"):
                continue  # no run was seen, so keep the old phase for the change to done
            self.levels[role] = new
            if old is None or old == new:
                continue
            if new == "done" or (role == "done" and new) or (old, new) in _DONE_WAS_MISSED:
                ends.append(role)
        return ends
