"""The state machine that turns one machine's tag changes into `started` and `finished`.

Tags that change in one PLC scan may arrive apart, in either order. So what is clear is reported at
once. What a late tag could still change waits for up to `settle` seconds, and keeps its own time.

A tracker is in two states at once. One says what became of the machine's operation:

    FREE           nothing has run since the last finish
    UNIDENTIFIED   the machine has run, but on which job is not known
    STARTED        a `started` has been reported, and no `finished`
    INTERRUPTED    that operation is paused or down, and has not run again
    STOPPING       its running bit fell, which is a finish if the bit stays down

The other says whether a `started` is waiting for its job to be known:

    NO_START         none is
    START_CERTAIN    the machine was seen to begin running
    START_POSSIBLE   it runs on after a finish or a new job tag, but may be about to say it stopped

A machine's "phase" is what its state tag, or its running and fault bits, mean: idle, running,
paused, ending, done or down. The "job tag" is the one configured as `order`.

`Tracker.handle_change` and `Tracker.on_time` name what has happened as `TagEvent`s. Each is looked
up in `TRANSITIONS` under both states. A row gives the action, and the state that follows it. An
event with no row for either state does nothing.

For example, the running bit falls while a job is started. That is RUNNING_BIT_FELL, which takes
STARTED to STOPPING and reports nothing. If the bit is back in time, RUN_RESTARTED returns to
STARTED. If a fault arrives, PAUSED leads to INTERRUPTED. Otherwise STOP_SETTLED reports `finished`,
with the time at which the bit fell.

The two states meet in the START actions. They end any operation that is still open, by END_IMPLIED
or JOB_CORRECTED, and then look for the new job: the one in the job tag, or the offer if there is no
such tag. If there is one, JOB_IDENTIFIED moves both states on. If not, the start goes on waiting.

`down` and `up` need no state. They are reported whenever the phase enters or leaves "down".
"""

from collections.abc import Generator, Iterator, Sequence
from enum import Enum, Flag, auto
from typing import Any, NamedTuple

from msgspec import Struct, field

from nextop.gateways.outputs import OfferNeeded
from nextop.gateways.settings import MachineTags
from nextop.gateways.tags.changes import Stamp, TagChange
from nextop.gateways.tags.shop_queries import ShopQueries, Work
from nextop.gateways.values import has_counted
from nextop.shop.events import Down, Finished, MachineEvent, Started, Up

LATE_REPORT_SECONDS = 60.0  # by which another gateway's report may trail this one's
PAST_ORDERS_KEPT = 20
_DONE_WAS_MISSED = (("ending", "idle"), ("ending", "running"))

TrackerOutputs = Iterator[tuple[MachineEvent, Stamp] | OfferNeeded]


class State(Flag):
    """The states of an operation, and then those of a start. See the top of this file."""

    FREE = auto()
    UNIDENTIFIED = auto()
    STARTED = auto()
    INTERRUPTED = auto()
    STOPPING = auto()

    NO_START = auto()
    START_CERTAIN = auto()
    START_POSSIBLE = auto()


class TagEvent(Enum):
    """What a change of tags, or the passing of time, says: of an operation, and then of a start."""

    END_SIGNALLED = auto()  # by the done state, the done bit or a count
    UNSEEN_RUN_ENDED = auto()  # the same, but the whole run may have fallen between two polls
    END_IMPLIED = auto()  # by the next job's start, or by an idle state where no tag signals ends
    RUN_RESUMED = auto()  # running, from any phase but idle
    RUN_RESTARTED = auto()  # running, from idle
    RUN_OF_NEW_JOB = auto()  # running, and the job tag holds a job that has not been run
    PAUSED = auto()  # or down
    RUNNING_BIT_FELL = auto()  # on a machine with no done bit or counter
    STOP_SETTLED = auto()  # and it has stayed down for `settle`
    IDLE_WITHOUT_JOB = auto()  # idle, and the job tag has been cleared or has moved on
    CLOSED_ELSEWHERE = auto()  # there is no job tag, and the shop no longer has it running here
    JOB_CORRECTED = auto()  # the next job began so soon that the one before did not really run
    JOB_IDENTIFIED = auto()

    RUN_BEGAN = auto()  # running, from any other phase
    RAN_ON = auto()  # running, with the end of a job or with a new job tag
    JOB_CERTAIN = auto()  # the job tag came with the change, or there is none to wait for
    JOB_LIKELY = auto()  # the job tag holds the offer, or was loaded just now
    RUN_CONFIRMED = auto()  # a new job came together with a repeat of running
    START_DUE = auto()  # the start has waited for `settle`, or the job tag has changed again
    REAL_RUN_ENDED = auto()  # by a pause, a fault, or a count with no operation open
    RUN_ENDED = auto()  # by any other end or stop
    NOTHING_TO_START = auto()  # the job tag names the open job or none, or no job came in time


class Action(Enum):
    """What a transition does before the next state is entered."""

    FINISH = auto()  # report `finished`, if an operation is open, and note the time of the end
    FINISH_AT_STOP = auto()  # the same, with the time at which the running bit fell
    FINISH_UNSEEN_RUN = auto()  # the same, for the job in the tag or the offer
    REQUEUE = auto()  # put the operation back in its queue, by `down` with `restart`, and `up`
    ALLOW_CORRECTION = auto()  # another job within `settle` is JOB_CORRECTED
    REPORT_START = auto()
    START = auto()  # with the time at which the start began to wait
    START_TENTATIVE = auto()  # START, and ALLOW_CORRECTION if the job has long stood in the tag
    START_OVERTAKEN = auto()  # START, also with a job tag that came only with the end of the run


# Groups of states that share rows. A state may meet some of them only after a change of config.
_NOT_OPEN = State.FREE | State.UNIDENTIFIED
_OPEN = State.STARTED | State.INTERRUPTED | State.STOPPING
_WAITING = State.START_CERTAIN | State.START_POSSIBLE
_ANY_START = State.NO_START | _WAITING

# In any of these states, on this event: the action if there is one, and the new state if any.
TRANSITIONS: list[tuple[State, TagEvent, Action | None, State | None]] = [
    (_NOT_OPEN,          TagEvent.RUN_RESUMED,      None,                     State.UNIDENTIFIED),
    (_NOT_OPEN,          TagEvent.RUN_RESTARTED,    None,                     State.UNIDENTIFIED),
    (_NOT_OPEN,          TagEvent.RUN_OF_NEW_JOB,   None,                     State.UNIDENTIFIED),
    (_NOT_OPEN,          TagEvent.JOB_IDENTIFIED,   Action.REPORT_START,      State.STARTED),
    (_NOT_OPEN,          TagEvent.END_SIGNALLED,    Action.FINISH,            State.FREE),
    (State.FREE,         TagEvent.UNSEEN_RUN_ENDED, Action.FINISH_UNSEEN_RUN, State.FREE),
    (State.UNIDENTIFIED, TagEvent.UNSEEN_RUN_ENDED, Action.FINISH,            State.FREE),

    (_OPEN,              TagEvent.END_SIGNALLED,    Action.FINISH,            State.FREE),
    (_OPEN,              TagEvent.UNSEEN_RUN_ENDED, Action.FINISH,            State.FREE),
    (_OPEN,              TagEvent.END_IMPLIED,      Action.FINISH,            State.FREE),
    (_OPEN,              TagEvent.JOB_CORRECTED,    Action.REQUEUE,           State.FREE),
    (_OPEN,              TagEvent.RUNNING_BIT_FELL, None,                     State.STOPPING),
    (_OPEN,              TagEvent.PAUSED,           None,                     State.INTERRUPTED),
    (_OPEN,              TagEvent.CLOSED_ELSEWHERE, None,                     State.UNIDENTIFIED),
    (State.STARTED,      TagEvent.IDLE_WITHOUT_JOB, Action.FINISH,            State.FREE),
    (State.INTERRUPTED,  TagEvent.RUN_RESUMED,      None,                     State.STARTED),
    (State.INTERRUPTED,  TagEvent.RUN_RESTARTED,    Action.ALLOW_CORRECTION,  State.STARTED),
    (State.INTERRUPTED,  TagEvent.RUN_OF_NEW_JOB,   Action.ALLOW_CORRECTION,  State.STARTED),
    (State.INTERRUPTED,  TagEvent.IDLE_WITHOUT_JOB, Action.REQUEUE,           State.FREE),
    (State.STOPPING,     TagEvent.RUN_RESUMED,      None,                     State.STARTED),
    (State.STOPPING,     TagEvent.RUN_RESTARTED,    None,                     State.STARTED),
    (State.STOPPING,     TagEvent.RUN_OF_NEW_JOB,   Action.FINISH_AT_STOP,    State.UNIDENTIFIED),
    (State.STOPPING,     TagEvent.IDLE_WITHOUT_JOB, Action.FINISH_AT_STOP,    State.FREE),
    (State.STOPPING,     TagEvent.STOP_SETTLED,     Action.FINISH_AT_STOP,    State.FREE),

    (_ANY_START,           TagEvent.RUN_BEGAN,        None,                   State.START_CERTAIN),
    (_ANY_START,           TagEvent.RAN_ON,           None,                   State.START_POSSIBLE),
    (_WAITING,             TagEvent.START_DUE,        Action.START,           None),
    (_WAITING,             TagEvent.REAL_RUN_ENDED,   Action.START_OVERTAKEN, State.NO_START),
    (_WAITING,             TagEvent.JOB_IDENTIFIED,   None,                   State.NO_START),
    (_WAITING,             TagEvent.NOTHING_TO_START, None,                   State.NO_START),
    (State.START_CERTAIN,  TagEvent.JOB_CERTAIN,      Action.START,           None),
    (State.START_CERTAIN,  TagEvent.JOB_LIKELY,       Action.START_TENTATIVE, None),
    (State.START_CERTAIN,  TagEvent.RUN_ENDED,        Action.START_OVERTAKEN, State.NO_START),
    (State.START_POSSIBLE, TagEvent.RUN_CONFIRMED,    Action.START,           None),
    (State.START_POSSIBLE, TagEvent.RUN_ENDED,        None,                   State.NO_START),
]  # fmt: skip


class _WaitingStart(NamedTuple):
    """When a start began to wait, and which of the two waiting states it is in."""

    since: Stamp
    is_certain: bool


class TrackerState(Struct, omit_defaults=True):
    """A tracker's two states and what it knows of the tags. Its stored names never change."""

    levels: dict[str, Any] = {}  # the meaning of each tag but the job tag, by role
    before_reset: int | None = None  # the counter's value, while it stands at 0

    order: str | None = None  # in the job tag
    order_since: Stamp | None = None  # None while it is the tag's first value
    was_order_run: bool = field(default=False, name="is_order_spent")  # since it was put there
    is_order_unreadable: bool = False

    # The two states are stored in these five. `enter` sets them, and REPORT_START gives the work.
    work: Work | None = None
    waiting_start: _WaitingStart | None = field(default=None, name="pending")
    has_run: bool = False
    is_interrupted: bool = False
    stopped_at: Stamp | None = field(default=None, name="stopped")

    correctable_since: Stamp | None = field(default=None, name="restarted")
    ended_at: Stamp | None = field(default=None, name="closed")  # the last finish
    ended_by: list[str] = field(default_factory=list, name="closed_by")  # roles that signalled it
    past_orders: list[str] = []

    @property
    def operation(self) -> State:
        if self.work is None:
            return State.UNIDENTIFIED if self.has_run else State.FREE
        if self.stopped_at is not None:
            return State.STOPPING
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
        elif state in _WAITING:
            self.waiting_start = _WaitingStart(when, state is State.START_CERTAIN)
        else:
            self.work = None if state in _NOT_OPEN else self.work
            self.has_run = state is not State.FREE
            self.is_interrupted = state is State.INTERRUPTED
            self.stopped_at = when if state is State.STOPPING else None

    def load_order(self, order: str, when: Stamp) -> None:
        self.order_since = None if self.order is None else when
        self.order = order
        self.was_order_run = self.work is not None and self.work.order == order

    def update_levels(self, changes: dict[str, Any]) -> list[str]:
        """Returns the roles that signal the end of a job. A first value signals nothing."""
        ends = []
        for role, new in changes.items():
            old = self.levels.get(role)
            if new == "ending" and old not in ("running", "paused"):
                continue  # no run was seen, so keep the old phase for the change to done
            self.levels[role] = new
            if old is None or old == new:
                continue
            if role == "counter":
                ends += [role] if has_counted(old, new, self.before_reset) else []
                self.before_reset = old if new == 0 else None
            elif new == "done" or (role == "done" and new) or (old, new) in _DONE_WAS_MISSED:
                ends.append(role)
        return ends


class _Cause(NamedTuple):
    """What an action may need to know about its event."""

    when: Stamp
    ends: Sequence[str] = ()  # the roles that signal the end of a job
    new_order: str | None = None  # None: the job tag has not changed; empty: it was cleared
    work: Work | None = None  # with JOB_IDENTIFIED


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

    def handle_change(self, change: TagChange) -> TrackerOutputs:
        state, when, changes = self._state, change.when, dict(change.changes)
        yield from self.on_time(when)
        before, count = state.phase, state.levels.get("counter", 0)
        order = self._pop_new_order(changes)
        cause = _Cause(when, self._without_repeats(state.update_levels(changes), when), order)
        phase = state.phase
        if before == "down" and phase != "down":
            yield Up(when.received, self._shop.machine), when
        if state.start is not State.NO_START:
            yield from self._fire(self._overtaking_event(cause), cause)
        if order is not None:
            state.load_order(order, when)
        if cause.ends:
            yield from self._fire(self._end_event(change, before, cause.ends), cause)
        if "counter" in cause.ends and order and phase == "idle" and changes["counter"] > count + 1:
            yield from self._fire(TagEvent.UNSEEN_RUN_ENDED, cause)  # the new job was counted too
        if phase == "running":
            if before != "running":
                yield from self._on_run_began(before, cause)
            yield from self._on_running(change, before, cause)
        else:
            yield from self._fire(self._standstill_event(before), cause)
        if phase == "down" and before != "down":
            yield Down(when.received, self._shop.machine), when

    def on_time(self, when: Stamp) -> TrackerOutputs:
        state, cause = self._state, _Cause(when)
        if not self._is_recent(state.stopped_at, when):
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

    def _without_repeats(self, ends: list[str], when: Stamp) -> list[str]:
        """Drops a bit or count that only repeats a finish which other tags have just signalled."""
        state = self._state
        if not self._is_recent(state.ended_at, when):
            return ends
        late = [role for role in ends if role != "state" and role not in state.ended_by]
        state.ended_by = state.ended_by + late
        return [role for role in ends if role not in late]

    def _overtaking_event(self, cause: _Cause) -> TagEvent | None:
        """What a change means for a start that is still waiting."""
        phase, work, order = self._state.phase, self._state.work, cause.new_order
        if not cause.ends and phase == "running":
            return TagEvent.START_DUE if order and work and order != work.order else None
        is_cut_short = not cause.ends and phase in ("paused", "down")
        is_counted = "counter" in cause.ends and work is None
        return TagEvent.REAL_RUN_ENDED if is_cut_short or is_counted else TagEvent.RUN_ENDED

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

    def _standstill_event(self, before: str | None) -> TagEvent | None:
        state, tags = self._state, self._tags
        if state.phase != "idle":
            return None if state.phase == "ending" else TagEvent.PAUSED
        if self._has_job_tag and not state.was_order_run:
            return TagEvent.IDLE_WITHOUT_JOB
        if before == "running" and tags.done is None and tags.counter is None:
            # A bit may chatter, or a fault may be on its way.
            return TagEvent.RUNNING_BIT_FELL if tags.state is None else TagEvent.END_IMPLIED
        return None

    def _on_run_began(self, before: str | None, cause: _Cause) -> TrackerOutputs:
        state = self._state
        state.correctable_since = None
        if state.work and not self._has_job_tag and not self._shop.is_running(state.work.order):
            event = TagEvent.CLOSED_ELSEWHERE
        elif state.has_new_order:
            event = TagEvent.RUN_OF_NEW_JOB
        else:
            event = TagEvent.RUN_RESTARTED if before == "idle" else TagEvent.RUN_RESUMED
        yield from self._fire(event, cause)

    def _on_running(self, change: TagChange, before: str | None, cause: _Cause) -> TrackerOutputs:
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
        state, when, machine = self._state, cause.when, self._shop.machine
        match action:
            case Action.FINISH:
                yield from self._finish(state.work, when, cause.ends)
            case Action.FINISH_AT_STOP:
                yield from self._finish(state.work, state.stopped_at or when)
            case Action.FINISH_UNSEEN_RUN:
                yield from self._finish((yield from self._identify_job()), when, cause.ends)
            case Action.REQUEUE:
                if state.work is not None and self._shop.is_running(state.work.order):
                    yield Down(when.received, machine, restart=True), when
                    yield Up(when.received, machine), when
                state.ended_at, state.ended_by = when, []
            case Action.ALLOW_CORRECTION:
                state.correctable_since = when
            case Action.REPORT_START:
                work = cause.work
                assert work is not None
                # As the tag spells it, so that a change of the tag is noticed.
                state.work = Work(state.order or work.order, work.step)
                state.correctable_since = None
                yield Started(when.received, machine, work.order, work.step), when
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
        if state.was_order_run:  # left standing, unless the order is back for another step
            return shop.waiting(state.order)
        state.was_order_run = True
        return shop.next_visit(state.order)

    def _finish(self, work: Work | None, when: Stamp, ends: Sequence[str] = ()) -> TrackerOutputs:
        state, shop = self._state, self._shop
        if work is not None:
            state.past_orders = [*state.past_orders, work.order][-PAST_ORDERS_KEPT:]
            visit = shop.next_visit(work.order)  # the order may have come meanwhile
            yield Finished(when.received, shop.machine, visit.order, work.step or visit.step), when
        state.ended_at, state.ended_by = when, list(ends)
