"""Reads what the floor really did, by replaying the event log and watching the machines.

The `operations` table has one start and one end for each step, and only an order's latest terms.
The log also has every pause, split lot, hold and change of due date, in every format.
"""

from math import inf

from msgspec.structs import replace

from nextop.errors import MessageError, RuleError, StorageError
from nextop.historian.database import lowest
from nextop.historian.store import Historian
from nextop.historian.tables.event_log import CHECKPOINT_EVERY, decode_event
from nextop.planning.floor_history import (
    Attendance,
    FloorHistory,
    OrderHistory,
    Run,
    Terms,
    WaitingStep,
)
from nextop.rules.catalogue import CATALOGUE_NAMES, read_rule
from nextop.rules.rule import Rule
from nextop.shop import events
from nextop.shop.calendars import Hours, without
from nextop.shop.disturbances import Breakdown
from nextop.shop.facilities import Facilities
from nextop.shop.floor_reports import SLIP_SECONDS
from nextop.shop.jobs import Job
from nextop.shop.orders import Operation
from nextop.shop.outcomes import Outcome
from nextop.shop.renaming import renamed_keys
from nextop.shop.resources import Allocation
from nextop.shop.state import Shop
from nextop.shop.transitions import apply_event

_RunKey = tuple[str, int, str]  # an order, a step and a machine


def read_floor_history(
    historian: Historian, facilities: Facilities, since: float = -inf, until: float = inf
) -> FloorHistory:
    """The history up to `until`. It begins at a checkpoint, which may be well before `since`."""
    sql = historian.sql
    after, shop = historian.events.load_checkpoint(_first_checkpoint(historian, since), facilities)
    start, end = shop.now if after else inf, shop.now
    watcher = _Watcher(shop)
    rows = sql.execute("SELECT seq, body, clock FROM events WHERE seq > ? ORDER BY seq", (after,))
    taken_back = _taken_back(historian, after)
    for seq, body, clock in (row for row in rows if row[0] not in taken_back):
        if clock >= until:
            end = until
            break
        try:
            watcher.apply(decode_event(body), clock)
        except (MessageError, LookupError, ValueError) as error:
            raise StorageError(f"event {seq} of the log cannot be replayed ({error})") from None
        start, end = min(start, clock), max(end, clock)
    return watcher.history(min(start, end), end)._replace(rules=_rules(historian))


def _taken_back(historian: Historian, after: int) -> set[int]:
    """The actions that were undone, with their `undone` events: together they change nothing."""
    if not historian.has_column("events", "undone_by"):
        return set()
    query = (
        "SELECT seq, undone_by FROM events WHERE seq > ?1 AND undone_by NOT IN"
        " (SELECT undone_by FROM events WHERE seq <= ?1 AND undone_by IS NOT NULL)"
        " AND undone_by IS NOT NULL"
    )
    return {seq for pair in historian.sql.execute(query, (after,)) for seq in pair}


def _first_checkpoint(historian: Historian, since: float) -> int:
    """An event before `since`, or the oldest from which the log can still be replayed."""
    sql = historian.sql
    query = "SELECT coalesce(min(seq) - 1, ?) FROM events WHERE clock >= ?"
    (before,) = sql.execute(query, (historian.events.last_seq, since)).fetchone()
    before -= CHECKPOINT_EVERY  # to see what the machines last ran, and since when steps wait
    if (oldest := lowest(sql, "events")) <= 1:
        return int(before)
    query = "SELECT min(after_event) FROM checkpoints WHERE after_event >= ?"
    (kept,) = sql.execute(query, (oldest - 1,)).fetchone()
    if kept is None:
        raise StorageError("the log's first events are gone, and no checkpoint follows them")
    return int(max(before, kept))


def _rules(historian: Historian) -> tuple[tuple[float, Rule], ...]:
    rules = []
    query = "SELECT adopted, version, expression FROM rules ORDER BY seq"
    for adopted, version, text in historian.sql.execute(query):
        try:
            rules.append((adopted, read_rule(CATALOGUE_NAMES.get(text, text))))
        except RuleError as error:
            raise StorageError(f"rule version {version} is damaged ({error})") from None
    return tuple(rules)


class _Watcher:
    """Applies events to a shop, and notes each run and each change of an order's terms."""

    def __init__(self, shop: Shop) -> None:
        self._shop = shop
        self._orders: list[OrderHistory] = []
        self._by_name: dict[str, OrderHistory] = {}  # the latest, as a name may be used again
        self._running: dict[_RunKey, tuple[Run, Allocation]] = {}
        self._ended: list[tuple[Run, Hours]] = []
        self._run_though_held: set[str] = set()
        self._breakdowns: list[Breakdown] = []
        self._attendance: list[Attendance] = []
        self._renamings: list[events.Renamed] = []
        self._unreported = 0
        for job in shop.jobs.values():
            self._add_order(job, min(job.order.arrival, shop.now))
        for name in shop.staff.operators:
            self._note_attendance(name, shop.now)
        self._note_starts(None)

    def apply(self, event: events.Event, clock: float) -> None:
        if isinstance(event, events.Renamed):
            self._renamings.append(event)
            self._running = {
                (order, step, event.machine if machine == event.old else machine): each
                for (order, step, machine), each in self._running.items()
            }
        outcome = apply_event(self._shop, event, clock)
        name = getattr(event, "order", "")
        job = self._shop.jobs.get(name) or outcome.edited
        if job and (isinstance(event, events.Created) or name not in self._by_name):
            self._add_order(job, clock)
        self._note_ends(event, outcome)
        self._note_starts(event)
        if isinstance(event, events.Late):
            self._note_late_report(event)
        if not isinstance(event, events.Created):
            self._note_unseen_steps(event, outcome)
        if job:
            self._note_terms(job, event, clock)
        if outcome.breakdown:
            self._breakdowns.append(outcome.breakdown)
        if operator := getattr(event, "operator", None):
            self._note_attendance(operator, clock)

    def history(self, start: float, end: float) -> FloorHistory:
        shop = self._shop
        for run, allocation in self._running.values():
            run.end = max(end, run.start)
            run.certainty = "at_least"
            self._ended.append((run, allocation.hours))
        for name, job in shop.jobs.items():
            self._note_what_is_left(self._by_name[name], job)
        self._breakdowns += [
            Breakdown(name, each.downtime.since, end)
            for name, each in shop.machines.items()
            if each.downtime
        ]
        for renaming in self._renamings:
            self._rename(renaming)
        disturbances = tuple(self._breakdowns), tuple(self._attendance)
        history = FloorHistory(start, end, shop.facilities, self._orders, *disturbances)
        down = history.downtime()
        for run, hours in self._ended:
            up = without([(run.start, run.end)], down.get(run.machine or "", []))
            run.worked = sum(hours.work_between(*span) for span in up)
        return history._replace(unreported_steps=self._unreported)

    def _add_order(self, job: Job, at: float) -> None:
        order = job.order
        done = len(order.operations) if job.is_finished else job.current.number - 1
        terms = Terms.of(order, at, not job.is_active)
        self._by_name[order.name] = OrderHistory(order, [terms], order.operations[:done])
        self._orders.append(self._by_name[order.name])
        self._run_though_held.discard(order.name)

    def _note_terms(self, job: Job, event: events.Event, clock: float) -> None:
        """A hold that the floor has worked through no longer counts."""
        name, history = job.order.name, self._by_name[job.order.name]
        if not job.is_held:
            self._run_though_held.discard(name)
        elif isinstance(event, events.Started):
            self._run_though_held.add(name)
        is_stopped = job.is_cancelled or (job.is_held and name not in self._run_though_held)
        terms = Terms.of(job.order, clock, is_stopped)
        if terms[1:] != history.terms[-1][1:]:
            history.terms.append(terms)
        history.order = job.order
        history.waiting = _waiting_steps(job) if job.is_cancelled else []  # it leaves the shop

    def _note_starts(self, event: events.Event | None) -> None:
        for allocation in self._shop.allocations:
            key, step = _key(allocation), allocation.operation
            if key in self._running:
                run = self._running[key][0]
            else:
                planned, at = step.order.operations[step.number - 1], allocation.start
                run = Run(step.number, planned, allocation.machine, at, at, crew=allocation.crew)
                run.share_left = step.progress.share_left
                if getattr(event, "presumed", False):
                    run.certainty = "unknown"
                self._by_name[step.order.name].runs.append(run)
            self._running[key] = run, allocation

    def _note_ends(self, event: events.Event, outcome: Outcome) -> None:
        withdrawn = {(c.job.order.name, c.step) for c in outcome.steps if c.state == "unstarted"}
        going_on = set(map(_key, self._shop.allocations))
        for key in [key for key in self._running if key not in going_on]:
            (order, _, machine), (run, allocation) = key, self._running.pop(key)
            run.end = max(event.at, run.start)
            if not _reports_end(event, order, machine):
                is_slip = run.end - run.start < SLIP_SECONDS and self._is_still_to_do(key)
                if is_slip or key[:2] in withdrawn or isinstance(event, events.Undone):
                    history = self._by_name[order]  # the wrong job was entered, and put right
                    history.runs = [each for each in history.runs if each is not run]
                elif run.certainty == "measured":
                    run.certainty = "at_most"
            self._ended.append((run, allocation.hours))

    def _is_still_to_do(self, key: _RunKey) -> bool:
        operation = self._shop.find_operation(key[0], key[1])
        return operation is not None and not operation.is_finished

    def _note_unseen_steps(self, event: events.Event, outcome: Outcome) -> None:
        """Steps that are over, though they were never seen to run."""
        for change in outcome.steps:
            history = self._by_name[change.job.order.name]
            if change.state not in ("finished", "skipped") or _runs_of(history, change.step):
                continue
            if change.machine is None:
                self._unreported += 1
                continue
            planned, at = change.job.order.operations[change.step - 1], event.at
            history.runs.append(Run(change.step, planned, change.machine, at, at, 0.0, "unknown"))

    def _note_late_report(self, late: events.Late) -> None:
        history = self._by_name.get(late.order)
        if history is None or late.keeps_end or not len(history.done_before) < late.step:
            return
        if not (runs := _runs_of(history, late.step)):
            planned = history.order.operations[late.step - 1]
            runs = [Run(late.step, planned, late.machine, late.at, late.at, 0.0, "unknown")]
            history.runs += runs
            self._unreported = max(self._unreported - 1, 0)
        run = next((each for each in reversed(runs) if each.machine == late.machine), None)
        if run is None:
            return
        if run.start == run.end:
            self._ended.append((run, self._shop.machine(late.machine).run_hours))
        if late.report == "finished":
            run.certainty = "measured" if run.start < late.at else "unknown"
            run.start, run.end = min(run.start, late.at), late.at
        elif run.certainty == "unknown" and late.at < run.end:
            run.start, run.certainty = late.at, "measured"

    def _note_attendance(self, name: str, at: float) -> None:
        if (operator := self._shop.staff.operators.get(name)) is None:
            return
        now = Attendance(at, name, operator.absent_until, operator.present_until)
        earlier = (each for each in reversed(self._attendance) if each.operator == name)
        if now[2:] != next(earlier, Attendance(at, name, 0.0, 0.0))[2:]:
            self._attendance.append(now)

    def _note_what_is_left(self, history: OrderHistory, job: Job) -> None:
        history.waiting = _waiting_steps(job)
        lacks_part = any(part not in self._by_name for part in job.awaited)
        if lacks_part and not history.runs:  # it could never have been offered
            history.terms = [each._replace(is_stopped=True) for each in history.terms]

    def _rename(self, event: events.Renamed) -> None:
        def moved(operation: Operation) -> Operation:
            return replace(operation, machines=renamed_keys(operation.machines, event))

        for history in self._orders:
            history.waiting = [
                each._replace(operation=moved(each.operation)) for each in history.waiting
            ]
            for run in history.runs:
                run.operation = moved(run.operation)
                run.machine = event.machine if run.machine == event.old else run.machine
        self._breakdowns = [
            replace(each, machine=event.machine) if each.machine == event.old else each
            for each in self._breakdowns
        ]


def _key(allocation: Allocation) -> _RunKey:
    return allocation.operation.order.name, allocation.operation.number, allocation.machine


def _waiting_steps(job: Job) -> list[WaitingStep]:
    return [
        WaitingStep(each.number, job.order.operations[each.number - 1], each.progress.share_left)
        for each in job.unstarted
    ]


def _runs_of(history: OrderHistory, step: int) -> list[Run]:
    return [each for each in history.runs if each.step == step]


def _reports_end(event: events.Event, order: str, machine: str) -> bool:
    if isinstance(event, events.Finished | events.Paused):
        return (event.order, event.machine) == (order, machine) and not event.presumed
    return isinstance(event, events.Down)
