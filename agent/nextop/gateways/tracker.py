"""The state machine: one machine's changes become `started`, `finished`, `down` and `up`.

Tags that change together may be heard apart, in either order. So what is clear is reported at
once, and what another tag could still change waits for `settle`, keeping its time.
"""

from collections.abc import Generator, Iterator

from nextop.gateways.floor import Floor, Work
from nextop.gateways.moments import Moment, Stamp
from nextop.gateways.outputs import OfferNeeded
from nextop.gateways.run import Pending, Run
from nextop.gateways.settings import MachineTags
from nextop.shop.events import Down, Finished, MachineEvent, Started, Up

LATE_REPORT_SECONDS = 60.0  # by which another gateway's news may trail this one's
REMEMBERED_ORDERS = 20

Signalled = Iterator[tuple[MachineEvent, Stamp] | OfferNeeded]


class Tracker:
    def __init__(self, tags: MachineTags, settle: float, run: Run, floor: Floor) -> None:
        self._tags = tags
        self._settle = settle
        self._run = run
        self._floor = floor
        self._machine = floor.machine

    def take(self, moment: Moment) -> Signalled:
        run, when, changes = self._run, moment.when, dict(moment.changes)
        yield from self.wait_until(when)
        order = self._new_order(changes)
        before, count = run.phase, run.levels.get("counter", 0)
        signals = self._unspent(run.take_levels(changes), when)
        phase = run.phase
        if before == "down" and phase != "down":
            yield Up(when.heard, self._machine), when
        if run.pending is not None:
            yield from self._hurry(run.pending, order, signals, when)
        if order is not None:
            self._load(order, when)
        if signals:
            yield from self._take_signals(signals, before, moment)
        if "counter" in signals and order and phase == "idle" and changes["counter"] > count + 1:
            run.work = yield from self._choose()  # the count has room for the new job too
            yield from self._finish(when, signals)
        if phase == "running":
            yield from self._take_running(moment, before, order, bool(signals))
        elif run.work is not None and phase != "ending":
            yield from self._take_standstill(before, when)
        if phase == "down" and before != "down":
            yield Down(when.heard, self._machine), when

    def wait_until(self, when: Stamp) -> Signalled:
        run = self._run
        if run.stopped is not None and not self._is_recent(run.stopped, when):
            yield from self._finish(run.stopped)
        if (pending := run.pending) is None:
            return
        is_settled = not self._is_recent(pending.since, when)
        if is_settled or (pending.is_sure and self._tags.order is None):
            yield from self._start(pending.since)
        # It is not running an order that comes to it only later.
        has_gone_by = run.is_order_spent and when.since(pending.since) > LATE_REPORT_SECONDS
        if is_settled and (self._tags.order is None or has_gone_by):
            run.pending = None

    def _is_recent(self, earlier: Stamp | None, when: Stamp) -> bool:
        """Inclusive, as stamps in whole seconds put tags of one scan a second apart."""
        return earlier is not None and when.since(earlier) <= self._settle

    def _new_order(self, changes: dict[str, str | None]) -> str | None:
        """Takes the order tag out of the changes. None if it has not changed."""
        if "order" not in changes:
            return None
        order = changes.pop("order")
        self._run.is_order_unreadable = order is None
        return None if order == self._run.order else order

    def _load(self, order: str, when: Stamp) -> None:
        run = self._run
        run.order_since = None if run.order is None else when
        run.order = order
        run.is_order_spent = run.work is not None and run.work.order == order

    def _unspent(self, signals: list[str], when: Stamp) -> list[str]:
        """Without a bit or count that only repeats a finish which other tags have just told."""
        run = self._run
        if not self._is_recent(run.closed, when):
            return signals
        late = [role for role in signals if role != "state" and role not in run.closed_by]
        run.closed_by = run.closed_by + late
        return [role for role in signals if role not in late]

    def _hurry(
        self, pending: Pending, order: str | None, signals: list[str], when: Stamp
    ) -> Signalled:
        """Settle a start now, if the next change would otherwise overtake it."""
        run = self._run
        if not signals and run.phase == "running":
            if order and run.work is not None and order != run.work.order:
                yield from self._start(pending.since)
            return
        is_cut_short = not signals and run.phase in ("paused", "down")
        if pending.is_sure or is_cut_short or ("counter" in signals and run.work is None):
            yield from self._start(pending.since)
            if run.work is None and order and self._is_recent(pending.since, when):
                self._load(order, when)
                yield from self._start(pending.since)
                run.order_since = pending.since
        run.pending = None

    def _take_signals(self, signals: list[str], before: str | None, moment: Moment) -> Signalled:
        run, when = self._run, moment.when
        is_echo = self._is_recent(run.closed, when) and (
            signals == ["done"] or not set(signals) & set(run.closed_by)
        )
        is_echo |= moment.is_snapshot and when.at is None
        # The job tag told the last finish, and its bit or count was still to come.
        is_echo |= run.closed is not None and not run.closed_by and "state" not in signals
        was_ready = before == "idle" or (before == "paused" and self._tags.order is not None)
        if run.work is None and was_ready and not run.has_run and not is_echo:
            run.work = yield from self._choose()  # the whole run fell between two polls
        yield from self._finish(when, signals)

    def _take_running(
        self, moment: Moment, before: str | None, order: str | None, has_finished: bool
    ) -> Signalled:
        run, when, has_tag = self._run, moment.when, self._tags.order is not None
        begins = before != "running"
        if begins:
            yield from self._resume(before, when)
        if run.work is not None and (run.is_order_spent or not run.order):
            run.pending = None
            return
        if not has_tag and before is None:  # it may have been at work since before any offer
            if not moment.is_snapshot:
                yield from self._start(when)
            return
        is_waiting = run.pending is not None and self._is_recent(run.pending.since, when)
        if begins or has_finished or (order and not is_waiting):
            run.pending = Pending(when, begins and not has_finished)
        if run.pending is not None and self._is_clear(run.pending, moment, order):
            yield from self._start(run.pending.since)
            if "order" not in moment.seen and run.order_since:
                # On the strength of a job that has long stood there, and may be about to change.
                run.restarted = None if self._is_recent(run.order_since, when) else when

    def _resume(self, before: str | None, when: Stamp) -> Signalled:
        run = self._run
        if run.work and self._tags.order is None and not self._floor.is_running(run.work.order):
            run.work = None  # someone has closed it meanwhile
        is_other = bool(run.order) and not run.is_order_spent
        run.restarted = when if run.is_interrupted and (before == "idle" or is_other) else None
        if run.stopped is not None and is_other:
            yield from self._finish(run.stopped)
        run.has_run, run.is_interrupted, run.stopped = True, False, None

    def _is_clear(self, pending: Pending, moment: Moment, order: str | None) -> bool:
        """Whether no tag that is still on its way could change what has started."""
        run = self._run
        if not pending.is_sure:
            return bool(order) and bool({"state", "running"} & set(moment.seen))
        if self._tags.order is None or "order" in moment.seen:
            return True
        offer = self._floor.offer()
        is_offered = offer is not None and offer.order == run.order
        return not run.is_order_spent and (
            is_offered or self._is_recent(run.order_since, moment.when)
        )

    def _take_standstill(self, before: str | None, when: Stamp) -> Signalled:
        run, tags = self._run, self._tags
        if run.phase != "idle":
            run.is_interrupted, run.stopped = True, None
        elif tags.order is not None and not run.is_order_spent:
            yield from self._leave(run.stopped or when, run.is_interrupted)
        elif before == "running" and tags.done is None and tags.counter is None:
            if tags.state is None:
                run.stopped = when  # the bit may chatter, or a fault may be on its way
            else:
                yield from self._finish(when)

    def _choose(self) -> Generator[OfferNeeded, None, Work | None]:
        run = self._run
        if self._tags.order is None:
            if self._floor.offer() is None:  # one message may hold several runs
                yield OfferNeeded(self._machine)
            return self._floor.offer()
        if not run.order or run.is_order_unreadable:
            return None
        if run.is_order_spent:  # left standing, unless the order is back for another step
            return self._floor.waiting(run.order)
        run.is_order_spent = True
        return self._floor.next_visit(run.order)

    def _start(self, when: Stamp) -> Signalled:
        run = self._run
        if run.is_order_unreadable:
            return
        if run.work is not None:
            yield from self._leave(when, self._is_recent(run.restarted, when))
        if (work := (yield from self._choose())) is not None:
            # As the tag spells it, so that it can be told when the tag moves on.
            run.work, run.pending = Work(run.order or work.order, work.step), None
            run.has_run, run.restarted = True, None
            yield Started(when.heard, self._machine, *work), when

    def _leave(self, when: Stamp, is_unfinished: bool) -> Signalled:
        """The machine has moved on, and gave no signal. Interrupted work goes back to its queue."""
        run = self._run
        if is_unfinished and run.work is not None:
            if self._floor.is_running(run.work.order):
                yield Down(when.heard, self._machine, restart=True), when
                yield Up(when.heard, self._machine), when
            run.work = None
        yield from self._finish(when)

    def _finish(self, when: Stamp, signals: list[str] | None = None) -> Signalled:
        run = self._run
        if run.work is not None:
            run.past_orders = [*run.past_orders, run.work.order][-REMEMBERED_ORDERS:]
            visit = self._floor.next_visit(run.work.order)  # the order may have come meanwhile
            step = run.work.step or visit.step
            yield Finished(when.heard, self._machine, visit.order, step), when
        run.work = run.stopped = None
        run.has_run = run.is_interrupted = False
        run.closed, run.closed_by = when, signals or []
