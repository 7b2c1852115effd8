"""The state machine that turns one machine's tag changes into starts, pieces and ends.

Tags that change in one PLC scan may arrive apart, in either order. So what is clear is reported at
once. What a late tag could still change waits for up to `settle` seconds, and keeps its own time.

A tracker is in two states at once. One says what became of the machine's operation:

    FREE             nothing has run since the last finish
    UNIDENTIFIED     the machine has run, but on which job is not known
    STARTED          a `started` has been reported, and no end
    INTERRUPTED      that operation is paused or down, and has not run again
    STOPPING         it has stopped, which is an end unless a tag says otherwise within `settle`
    BETWEEN_CYCLES   a cycle has ended, and the operation has more pieces to make

The other says whether a `started` is waiting for its job to be known:

    NO_START         none is
    START_CERTAIN    the machine was seen to begin running
    START_POSSIBLE   it runs on after a finish or a new job tag, but may be about to say it stopped

A machine's "phase" is what its state tag, or its running and fault bits, mean: idle, running,
paused, ending, done or down. The "job tag" is the one configured as `order`.

`Tracker.handle_change` and `Tracker.on_time` name what has happened as `TagEvent`s. Each is looked
up in `TRANSITIONS` under both states. A row gives the action, and the state that follows it. An
event with no row for either state does nothing.

For example, the running bit falls while a job is started. That is STOP_BEGAN, which takes
STARTED to STOPPING and reports nothing. If the bit is back in time, RUN_RESTARTED returns to
STARTED. If a fault arrives, PAUSED leads to INTERRUPTED. Otherwise STOP_SETTLED reports `finished`,
with the time at which the bit fell.

The two states meet in the START actions. They end any operation that is still open, by END_IMPLIED
or JOB_CORRECTED, and then look for the new job: the one in the job tag, or the offer if there is no
such tag. If there is one, JOB_IDENTIFIED moves both states on. If not, the start goes on waiting.

Where pieces are counted, what would end the operation is only CYCLE_ENDED. The operation ends by
LOT_COMPLETED, or when the job changes. The actions that count and end are carried out in runs.py,
which decides whether an end is a finish, a presumed finish or a pause.

`down` and `up` need no state. They are reported whenever the phase enters or leaves "down".
"""

from collections.abc import Generator, Sequence
from enum import Enum, auto
from typing import Any, NamedTuple

from nextop.errors import quoted
from nextop.gateways.outputs import OfferNeeded, PieceProblem, Unreadable
from nextop.gateways.settings import MachineTags
from nextop.gateways.tags.changes import Stamp, TagChange
from nextop.gateways.tags.counters import Count, Jump, read_count
from nextop.gateways.tags.runs import RunReporter, TrackerOutputs
from nextop.gateways.tags.shop_queries import ShopQueries, Work
from nextop.gateways.tags.tracker_state import NOT_OPEN, WAITING, State, TrackerState
from nextop.shop.events import Down, Up

LATE_REPORT_SECONDS = 60.0  # by which another gateway's report may trail this one's
MOST_OPERATIONS = 20  # that one move of a `counter` can plausibly count


class TagEvent(Enum):
    """What a change of tags, or the passing of time, says: of an operation, and then of a start."""

    END_SIGNALLED = auto()  # by the done state, the done bit or a count
    UNSEEN_RUN_ENDED = auto()  # the same, but the whole run may have fallen between two polls
    WENT_IDLE = auto()  # from running, by a state tag, where no other tag signals ends
    END_IMPLIED = auto()  # by the next job's start
    CYCLE_ENDED = auto()  # as an operation would end, where a cycle is not the whole operation
    PIECES_COUNTED = auto()  # by the pieces tag
    LOT_COMPLETED = auto()  # the ordered quantity has been made
    RUN_RESUMED = auto()  # running, from any phase but idle
    RUN_RESTARTED = auto()  # running, from idle
    RUN_OF_NEW_JOB = auto()  # running, and the job tag holds a job that has not been run
    PAUSED = auto()  # or down
    STOP_BEGAN = auto()  # a lone running bit fell, or the job has gone before its bit or count
    STOP_SETTLED = auto()  # and that has lasted for `settle`
    IDLE_WITHOUT_JOB = auto()  # idle, and the job tag has been cleared or has moved on
    CLOSED_ELSEWHERE = auto()  # there is no job tag, and the shop no longer has it running here
    PAUSED_ELSEWHERE = auto()  # running, though a `paused` from another sender had stopped it
    JOB_CORRECTED = auto()  # the next job began so soon that the one before did not really run
    JOB_IDENTIFIED = auto()

    RUN_BEGAN = auto()  # running, from any other phase
    RAN_ON = auto()  # running, with the end of a job or with a new job tag
    JOB_CERTAIN = auto()  # the job tag came with the change, or there is none to wait for
    JOB_LIKELY = auto()  # the job tag holds the offer, or was loaded just now
    RUN_CONFIRMED = auto()  # a new job came together with a repeat of running
    START_DUE = auto()  # the start has waited for `settle`, or the job tag has changed again
    REAL_RUN_ENDED = auto()  # by a pause, a fault, a count with none open, or in its planned time
    RUN_ENDED = auto()  # by any other end or stop
    NOTHING_TO_START = auto()  # the job tag names the open job or none, or no job came in time


class Action(Enum):
    """What a transition does before the next state is entered."""

    NOTE_END = auto()  # its time, so that a repeat is known. So does every action that ends work
    FINISH = auto()
    FINISH_AT_STOP = auto()  # as of the stop; LEAVE, if a bit or count has failed to come
    FINISH_UNSEEN_RUN = auto()  # a presumed `finished`, for the job in the tag or the offer
    LEAVE = auto()  # report a presumed `finished`, or `paused` if work is known to be left
    PAUSE = auto()
    RESUME = auto()
    COUNT_CYCLE = auto()  # as a piece, unless a tag counts them
    COUNT_PIECES = auto()
    ALLOW_CORRECTION = auto()  # another job within `settle` is JOB_CORRECTED
    REPORT_START = auto()
    START = auto()  # with the time at which the start began to wait
    START_TENTATIVE = auto()  # START, and ALLOW_CORRECTION if the job has long stood in the tag
    START_OVERTAKEN = auto()  # START, also with a job tag that came only with the end of the run


# Groups of states that share rows. A state may meet some of them only after a change of config.
_IN_CYCLE = State.STARTED | State.INTERRUPTED | State.STOPPING
_OPEN = _IN_CYCLE | State.BETWEEN_CYCLES
_ANY_START = State.NO_START | WAITING

# In any of these states, on this event: the action if there is one, and the new state if any.
TRANSITIONS: list[tuple[State, TagEvent, Action | None, State | None]] = [
    (NOT_OPEN,           TagEvent.RUN_RESUMED,      None,                     State.UNIDENTIFIED),
    (NOT_OPEN,           TagEvent.RUN_RESTARTED,    None,                     State.UNIDENTIFIED),
    (NOT_OPEN,           TagEvent.RUN_OF_NEW_JOB,   None,                     State.UNIDENTIFIED),
    (NOT_OPEN,           TagEvent.JOB_IDENTIFIED,   Action.REPORT_START,      State.STARTED),
    (NOT_OPEN,           TagEvent.END_SIGNALLED,    Action.NOTE_END,          State.FREE),
    (State.FREE,         TagEvent.UNSEEN_RUN_ENDED, Action.FINISH_UNSEEN_RUN, State.FREE),
    (State.UNIDENTIFIED, TagEvent.UNSEEN_RUN_ENDED, Action.NOTE_END,          State.FREE),

    (_OPEN,             TagEvent.END_SIGNALLED,    Action.FINISH,           State.FREE),
    (_OPEN,             TagEvent.UNSEEN_RUN_ENDED, Action.FINISH,           State.FREE),
    (_OPEN,             TagEvent.WENT_IDLE,        Action.FINISH,           State.FREE),
    (_OPEN,             TagEvent.END_IMPLIED,      Action.LEAVE,            State.FREE),
    (_OPEN,             TagEvent.JOB_CORRECTED,    Action.PAUSE,            State.FREE),
    (_OPEN,             TagEvent.CLOSED_ELSEWHERE, None,                    State.UNIDENTIFIED),
    (_OPEN,             TagEvent.PAUSED_ELSEWHERE, Action.RESUME,           State.STARTED),
    (_IN_CYCLE,         TagEvent.STOP_BEGAN,       None,                    State.STOPPING),
    (_IN_CYCLE,         TagEvent.PAUSED,           None,                    State.INTERRUPTED),
    (State.STARTED,     TagEvent.IDLE_WITHOUT_JOB, Action.LEAVE,            State.FREE),
    (State.INTERRUPTED, TagEvent.RUN_RESUMED,      None,                    State.STARTED),
    (State.INTERRUPTED, TagEvent.RUN_RESTARTED,    Action.ALLOW_CORRECTION, State.STARTED),
    (State.INTERRUPTED, TagEvent.RUN_OF_NEW_JOB,   Action.ALLOW_CORRECTION, State.STARTED),
    (State.INTERRUPTED, TagEvent.IDLE_WITHOUT_JOB, Action.PAUSE,            State.FREE),
    (State.STOPPING,    TagEvent.RUN_RESUMED,      None,                    State.STARTED),
    (State.STOPPING,    TagEvent.RUN_RESTARTED,    None,                    State.STARTED),
    (State.STOPPING,    TagEvent.RUN_OF_NEW_JOB,   Action.FINISH_AT_STOP,   State.UNIDENTIFIED),
    (State.STOPPING,    TagEvent.IDLE_WITHOUT_JOB, Action.FINISH_AT_STOP,   State.FREE),
    (State.STOPPING,    TagEvent.STOP_SETTLED,     Action.FINISH_AT_STOP,   State.FREE),

    (_OPEN,                TagEvent.CYCLE_ENDED,      Action.COUNT_CYCLE,  State.BETWEEN_CYCLES),
    (_OPEN,                TagEvent.PIECES_COUNTED,   Action.COUNT_PIECES, None),
    (_OPEN,                TagEvent.LOT_COMPLETED,    Action.FINISH,       State.FREE),
    (State.BETWEEN_CYCLES, TagEvent.RUN_RESUMED,      None,                State.STARTED),
    (State.BETWEEN_CYCLES, TagEvent.RUN_RESTARTED,    None,                State.STARTED),
    (State.BETWEEN_CYCLES, TagEvent.RUN_OF_NEW_JOB,   Action.LEAVE,        State.UNIDENTIFIED),
    (State.BETWEEN_CYCLES, TagEvent.IDLE_WITHOUT_JOB, Action.LEAVE,        State.FREE),

    (_ANY_START,           TagEvent.RUN_BEGAN,        None,                   State.START_CERTAIN),
    (_ANY_START,           TagEvent.RAN_ON,           None,                   State.START_POSSIBLE),
    (WAITING,              TagEvent.START_DUE,        Action.START,           None),
    (WAITING,              TagEvent.REAL_RUN_ENDED,   Action.START_OVERTAKEN, State.NO_START),
    (WAITING,              TagEvent.JOB_IDENTIFIED,   None,                   State.NO_START),
    (WAITING,              TagEvent.NOTHING_TO_START, None,                   State.NO_START),
    (State.START_CERTAIN,  TagEvent.JOB_CERTAIN,      Action.START,           None),
    (State.START_CERTAIN,  TagEvent.JOB_LIKELY,       Action.START_TENTATIVE, None),
    (State.START_CERTAIN,  TagEvent.RUN_ENDED,        Action.START_OVERTAKEN, State.NO_START),
    (State.START_POSSIBLE, TagEvent.RUN_CONFIRMED,    Action.START,           None),
    (State.START_POSSIBLE, TagEvent.RUN_ENDED,        None,                   State.NO_START),
]  # fmt: skip


class _Cause(NamedTuple):
    """What an action may need to know about its event."""

    when: Stamp
    ends: Sequence[str] = ()  # the roles that signal the end of a job
    new_order: str | None = None  # None: the job tag has not changed; empty: it was cleared
    work: Work | None = None  # with JOB_IDENTIFIED
    pieces: int = 0  # that the tag has counted, or has taken back


class Tracker:
    """Names the events in one machine's tag changes, and carries out their `TRANSITIONS`."""

    def __init__(
        self, tags: MachineTags, settle: float, state: TrackerState, shop: ShopQueries
    ) -> None:
        self._tags = tags
        self._has_job_tag = tags.order is not None
        self._settle = settle
        self._state = state
        self._shop = shop
        self._runs = RunReporter(tags, settle, state, shop)
        self._has_end_tag = bool(tags.done or tags.counter or tags.pieces)

    def handle_change(self, change: TagChange) -> TrackerOutputs:
        state, when, changes = self._state, change.when, dict(change.changes)
        yield from self.on_time(when)
        before = state.phase
        order = self._pop_new_order(changes)
        finishes = yield from self._read_counter(changes)
        pieces = yield from self._read_pieces(changes, order, when)
        ends = state.update_levels(changes) + ["counter"] * (finishes.amount > 0)
        cause = _Cause(when, self._without_repeats(ends, when), order)
        phase = state.phase
        if before == "down" and phase != "down":
            yield Up(when.received, self._shop.machine), when
        if len(cause.ends) < len(ends):
            yield from self._runs.confirm_finish(when)
        if state.work is not None and not (pieces.is_reset and state.is_job_changing(order)):
            yield from self._on_pieces(pieces, when)  # they were made before what came with them
            pieces = Count(0)
        if state.start is not State.NO_START:
            yield from self._fire(self._overtaking_event(cause), cause)
        if order is not None:
            state.load_order(order, when)
        if cause.ends:
            yield from self._on_end(change, before, cause)
        if finishes.amount > 1 and "counter" in cause.ends and order and phase == "idle":
            yield from self._fire(TagEvent.UNSEEN_RUN_ENDED, cause)  # the new job was counted too
        if phase == "running":
            yield from self._on_running(change, before, cause)
        else:
            yield from self._on_standstill(before, cause)
        yield from self._on_pieces(pieces, when)
        if phase == "down" and before != "down":
            yield Down(when.received, self._shop.machine), when

    def on_time(self, when: Stamp) -> TrackerOutputs:
        state, cause = self._state, _Cause(when)
        if not self._is_recent(state.stopped_at, when):
            yield from self._end_cycle_at_stop()
            yield from self._fire(TagEvent.STOP_SETTLED, cause)
        if (start := state.waiting_start) is None:
            return
        if not self._is_recent(start.since, when):
            yield from self._fire(TagEvent.START_DUE, cause)
            # An order that reaches this machine only much later is not the one it is running.
            has_expired = state.was_order_run and when.since(start.since) > LATE_REPORT_SECONDS
            if has_expired or not self._has_job_tag:
                yield from self._fire(TagEvent.NOTHING_TO_START, cause)
        elif not self._has_job_tag:  # an offer may have come
            yield from self._fire(TagEvent.JOB_CERTAIN, cause)

    def _is_recent(self, earlier: Stamp | None, when: Stamp) -> bool:
        """Inclusive, as stamps in whole seconds put tags of one scan a second apart."""
        return earlier is not None and when.since(earlier) <= self._settle

    # From changes to events

    def _pop_new_order(self, changes: dict[str, str | None]) -> str | None:
        if "order" not in changes:
            return None
        order = changes.pop("order")
        self._state.is_order_unreadable = order is None
        return None if order == self._state.order else order

    def _read_counter(self, changes: dict[str, Any]) -> Generator[Unreadable, None, Count]:
        state = self._state
        jump = None if state.before_reset is None else Jump(state.before_reset)
        count = yield from self._read_count("counter", changes, jump, (MOST_OPERATIONS, 1))
        state.before_reset = count.jump.start if count.jump and not count.jump.counted else None
        return count

    def _read_pieces(
        self, changes: dict[str, Any], new_order: str | None, when: Stamp
    ) -> Generator[Unreadable, None, Count]:
        state, jump, last = self._state, self._state.pieces_jump, self._state.last_run
        if self._is_count_restored(changes.get("pieces"), new_order, when):
            state.pieces_jump = None
            return Count(0)
        if jump and last and jump.start == last.made > state.levels.get("pieces", 0):
            jump = None  # it fell from just the last job's pieces, so that was no glitch
        count = yield from self._read_count("pieces", changes, jump, self._runs.most_pieces())
        state.pieces_jump = count.jump
        return count

    def _is_count_restored(self, count: int | None, new_order: str | None, when: Stamp) -> bool:
        """Some controls keep each job's count, and put it back when the job is loaded again."""
        state, old = self._state, self._state.levels.get("pieces")
        if not count or old is None or count in (old, old + 1):
            return False
        if not (state.is_job_changing(new_order) or self._is_recent(state.order_since, when)):
            return False
        step = self._shop.step(self._shop.next_visit(new_order or state.order or ""))
        return step is not None and step.good == count

    def _read_count(
        self, role: str, changes: dict[str, Any], jump: Jump | None, most: tuple[float, float]
    ) -> Generator[Unreadable, None, Count]:
        old, new = self._state.levels.get(role), changes.get(role)
        if old is None or new is None or new == old:
            return Count(0, jump)
        count = read_count(old, new, jump, *most)
        if count.is_wild:
            reason = f"{getattr(self._tags, role)}: went from {old} to {new}, which counts nothing"
            yield Unreadable(self._shop.machine, reason)
        return count

    def _without_repeats(self, ends: list[str], when: Stamp) -> list[str]:
        """Drops a bit or count that only repeats a finish which other tags have signalled."""
        state = self._state
        if self._runs.is_before_start(when):  # the filter has dropped any such state or bit
            return [role for role in ends if role != "counter"]
        if not self._is_recent(state.ended_at, when):
            return ends
        late = [role for role in ends if role != "state" and role not in state.ended_by]
        state.ended_by = state.ended_by + late
        return [role for role in ends if role not in late]

    def _on_pieces(self, count: Count, when: Stamp) -> TrackerOutputs:
        state, last, cause = self._state, self._state.last_run, _Cause(when, pieces=count.amount)
        is_new_lot = count.is_reset and state.work is None and state.phase == "running"
        if is_new_lot and not self._has_job_tag:
            yield from self._fire(TagEvent.RAN_ON, cause)
        if not count.amount:
            return
        if state.work is None and (work := self._runs.miscounted_step(count.amount)):
            yield from self._fire(TagEvent.JOB_IDENTIFIED, cause._replace(work=work))
        is_trailing = state.operation is State.FREE and state.start is State.NO_START
        is_trailing &= bool(last and last.is_short) or self._is_recent(state.ended_at, when)
        if (is_trailing and not count.is_reset) or self._runs.is_before_start(when):
            yield from self._runs.count_late(count.amount, when)
            return
        if count.amount > 0 and (state.work is None or count.is_reset):  # the machine has run
            yield from self._fire(TagEvent.START_DUE, cause)
            if state.work is None and state.has_new_order:
                yield from self._start(when)
        if count.amount > 0 and state.work is None and not self._has_job_tag:
            name = self._shop.machine
            detail = f"{quoted(name)} makes pieces with no step running; they count for no order"
            yield PieceProblem(f"spare pieces on {name}", detail)
        yield from self._count(TagEvent.PIECES_COUNTED, cause)

    def _count(self, event: TagEvent, cause: _Cause) -> TrackerOutputs:
        yield from self._fire(event, cause)
        if self._state.run is not None and self._state.run.is_complete:
            yield from self._fire(TagEvent.LOT_COMPLETED, cause)

    def _on_end(self, change: TagChange, before: str | None, cause: _Cause) -> TrackerOutputs:
        state, event = self._state, self._end_event(change, before, cause.ends)
        is_unseen = event is TagEvent.UNSEEN_RUN_ENDED
        if state.work is None and not is_unseen and "state" not in cause.ends:
            yield from self._runs.confirm_finish(cause.when)
        if not self._is_cycle_end(cause.ends):
            yield from self._fire(event, cause)
            return
        if is_unseen and state.operation is State.FREE and self._tags.pieces is None:
            yield from self._start(cause.when)
        if state.work is None:
            yield from self._fire(TagEvent.END_SIGNALLED, cause)
        elif is_unseen or state.phase == "running" or state.operation in _IN_CYCLE:
            yield from self._count(TagEvent.CYCLE_ENDED, cause)

    def _is_cycle_end(self, ends: Sequence[str]) -> bool:
        """With a pieces tag, a state may mean either. An MTConnect program is a cycle."""
        tags, run = self._tags, self._state.run
        if self._runs.counts_cycles or tags.pieces is None:
            return self._runs.counts_cycles
        vocabulary = getattr(tags.states, "like", tags.states)
        is_lot = run is not None and run.made_in_cycle > 1 and vocabulary != "mtconnect"
        return run is None or (list(ends) == ["state"] and not is_lot)

    def _end_cycle_at_stop(self) -> TrackerOutputs:
        stopped_at = self._state.stopped_at
        if stopped_at is not None and self._runs.counts_cycles and not self._has_end_tag:
            yield from self._count(TagEvent.CYCLE_ENDED, _Cause(stopped_at))

    def _overtaking_event(self, cause: _Cause) -> TagEvent | None:
        """What a change means for a start that is still waiting."""
        phase, work, order = self._state.phase, self._state.work, cause.new_order
        if not cause.ends and phase == "running":
            return TagEvent.START_DUE if order and work and order != work.order else None
        is_cut_short = not cause.ends and phase in ("paused", "down")
        is_counted = "counter" in cause.ends and work is None
        is_real = is_cut_short or is_counted or self._has_had_its_time(cause.when)
        return TagEvent.REAL_RUN_ENDED if is_real else TagEvent.RUN_ENDED

    def _has_had_its_time(self, when: Stamp) -> bool:
        """Whether the job in the tag is so short that it has run while its start was waiting."""
        state, start = self._state, self._state.waiting_start
        if start is None or not state.has_new_order:
            return False
        step = self._shop.step(self._shop.next_visit(state.order or ""))
        return step is not None and when.since(start.since) > step.planned / 2

    def _end_event(self, change: TagChange, before: str | None, ends: Sequence[str]) -> TagEvent:
        state = self._state
        may_be_repeat = self._is_recent(state.ended_at, change.when) and (
            ends == ["done"] or not set(ends) & set(state.ended_by)
        )
        may_be_repeat |= change.is_snapshot and change.when.at is None
        # The job tag signalled the last finish, and its bit or count was still to come.
        may_be_repeat |= state.ended_at is not None and not state.ended_by and "state" not in ends
        was_ready = before == "idle" or (before == "paused" and self._has_job_tag)
        is_unseen = was_ready and not may_be_repeat
        return TagEvent.UNSEEN_RUN_ENDED if is_unseen else TagEvent.END_SIGNALLED

    def _on_standstill(self, before: str | None, cause: _Cause) -> TrackerOutputs:
        state = self._state
        if state.phase != "idle":
            yield from self._fire(None if state.phase == "ending" else TagEvent.PAUSED, cause)
            return
        if before == "running" and not self._has_end_tag:
            if self._tags.state is None:  # a bit may chatter, or a fault may be on its way
                yield from self._fire(TagEvent.STOP_BEGAN, cause)
            elif self._runs.counts_cycles:
                yield from self._count(TagEvent.CYCLE_ENDED, cause)
            else:
                yield from self._fire(TagEvent.WENT_IDLE, cause)
        if not self._has_job_tag or state.was_order_run:
            return
        if self._has_end_tag and state.operation is State.STARTED:
            yield from self._fire(TagEvent.STOP_BEGAN, cause)
        elif not (self._has_end_tag and state.operation is State.STOPPING):
            yield from self._end_cycle_at_stop()
            yield from self._fire(TagEvent.IDLE_WITHOUT_JOB, cause)

    def _on_run_began(self, before: str | None, cause: _Cause) -> TrackerOutputs:
        state = self._state
        state.correctable_since = None
        if state.run is not None and before not in ("paused", "down"):
            state.run.made_in_cycle = 0
        if state.has_new_order:
            yield from self._end_cycle_at_stop()
        if state.work and not self._has_job_tag and not self._shop.is_running(state.work.order):
            event = TagEvent.CLOSED_ELSEWHERE
        elif state.has_new_order:
            event = TagEvent.RUN_OF_NEW_JOB
        elif state.work and self._shop.is_paused(state.work):
            event = TagEvent.PAUSED_ELSEWHERE
        else:
            event = TagEvent.RUN_RESTARTED if before == "idle" else TagEvent.RUN_RESUMED
        yield from self._fire(event, cause)

    def _on_running(self, change: TagChange, before: str | None, cause: _Cause) -> TrackerOutputs:
        if before != "running":
            yield from self._on_run_began(before, cause)
        state, start = self._state, self._state.waiting_start
        if state.work is not None and not state.has_new_order:
            yield from self._fire(TagEvent.NOTHING_TO_START, cause)
            return
        if before is None and not self._has_job_tag:
            if not change.is_snapshot:  # a retained run may have begun before any offer
                yield from self._start(cause.when)
            return
        if before != "running" and not cause.ends:
            yield from self._fire(TagEvent.RUN_BEGAN, cause)
        elif cause.ends or (
            cause.new_order and not (start and self._is_recent(start.since, cause.when))
        ):
            yield from self._fire(TagEvent.RAN_ON, cause)
        # Start at once, if no tag that is still on its way could change what has started.
        if cause.new_order and {"state", "running"} & set(change.seen):
            yield from self._fire(TagEvent.RUN_CONFIRMED, cause)
        if "order" in change.seen or not self._has_job_tag:
            yield from self._fire(TagEvent.JOB_CERTAIN, cause)
        elif not state.was_order_run and (
            self._is_order_offered() or self._is_recent(state.order_since, cause.when)
        ):
            yield from self._fire(TagEvent.JOB_LIKELY, cause)

    def _is_order_offered(self) -> bool:
        offer = self._shop.offer()
        return offer is not None and offer.order == self._state.order

    # From events to actions

    def _fire(self, event: TagEvent | None, cause: _Cause) -> TrackerOutputs:
        current = self._state.operation | self._state.start
        for states, trigger, action, following in TRANSITIONS:
            if trigger is event and states & current:
                if action is not None:
                    yield from self._act(action, cause)
                if following is not None:
                    self._state.enter(following, cause.when)

    def _act(self, action: Action, cause: _Cause) -> TrackerOutputs:
        state, runs, when = self._state, self._runs, cause.when
        match action:
            case Action.FINISH:
                yield from runs.finish(when, is_signalled=bool(cause.ends))
                state.note_end(when, cause.ends)
            case Action.FINISH_AT_STOP:
                when = state.stopped_at or when
                yield from runs.leave(when) if self._has_end_tag else runs.finish(when, False)
                state.note_end(when)
            case Action.FINISH_UNSEEN_RUN:
                if (work := (yield from self._identify_job())) is not None:
                    yield from runs.finish_unseen(work, when)
                state.note_end(when, cause.ends)
            case Action.LEAVE | Action.PAUSE:
                yield from runs.leave(when) if action is Action.LEAVE else runs.pause(when)
                state.note_end(when)
            case Action.COUNT_CYCLE:
                yield from runs.end_cycle(when)
                state.note_end(when, cause.ends)
            case Action.NOTE_END:
                state.note_end(when, cause.ends)
            case _:
                yield from self._act_on_run(action, cause)

    def _act_on_run(self, action: Action, cause: _Cause) -> TrackerOutputs:
        state, runs, when = self._state, self._runs, cause.when
        match action:
            case Action.COUNT_PIECES:
                yield from runs.count(cause.pieces, when)
            case Action.RESUME:
                yield from runs.resume(when)
            case Action.ALLOW_CORRECTION:
                state.correctable_since = when
            case Action.REPORT_START:
                work = cause.work
                assert work is not None
                # As the tag spells it, so that a change of the tag is noticed.
                state.work = Work(state.order or work.order, work.step)
                state.correctable_since = None
                yield from runs.start(work, when, is_miscounted=cause.pieces < 0)
            case _:
                yield from self._act_on_start(action, cause)

    def _act_on_start(self, action: Action, cause: _Cause) -> TrackerOutputs:
        state, when = self._state, cause.when
        since = when if state.waiting_start is None else state.waiting_start.since
        yield from self._start(since)
        if action is Action.START_TENTATIVE and state.order_since is not None:
            state.correctable_since = None if self._is_recent(state.order_since, when) else when
        is_retried = action is Action.START_OVERTAKEN and state.work is None
        if is_retried and cause.new_order and self._is_recent(since, when):
            state.load_order(cause.new_order, when)
            yield from self._start(since)
            state.order_since = since

    def _start(self, when: Stamp) -> TrackerOutputs:
        if self._state.is_order_unreadable:
            return
        is_correction = self._is_recent(self._state.correctable_since, when)
        event = TagEvent.JOB_CORRECTED if is_correction else TagEvent.END_IMPLIED
        yield from self._fire(event, _Cause(when))
        if (work := (yield from self._identify_job())) is not None:
            yield from self._fire(TagEvent.JOB_IDENTIFIED, _Cause(when, work=work))

    def _identify_job(self) -> Generator[OfferNeeded, None, Work | None]:
        state, shop = self._state, self._shop
        if not self._has_job_tag:
            if shop.offer() is None:  # one message may hold several runs
                yield OfferNeeded(shop.machine)
            return shop.offer()
        if not state.order or state.is_order_unreadable:
            return None
        if (work := self._runs.step_to_go_on_with(state.order)) is not None:
            state.was_order_run = True
            return work
        if state.was_order_run:  # left standing, unless the order is back for another step
            return shop.waiting(state.order)
        state.was_order_run = True
        return shop.next_visit(state.order)
