"""Reports a step's run on a machine: its start, its pieces, and how sure its end is.

The tracker says when something has happened. What that is worth depends on the run so far:

    The run ends by    And                                  It is reported as
    its count          the ordered pieces are made          `finished`, with the count
    a signal or idle   it took about as long as one piece   a presumed `finished`, with a problem
    idle               it was far too short                 a presumed `finished`
    a signal or idle   otherwise                            `finished`
    a change of job    it was held, or pieces are missing   `paused`, with any count
    a change of job    it lasted only seconds               a presumed `paused`, or is undone
    a change of job    otherwise                            a presumed `finished`

If the same job runs again after what seemed one piece, its cycles count as pieces from then on.
"""

from collections.abc import Iterator
from typing import Literal

from nextop.errors import quoted
from nextop.gateways.outputs import OfferNeeded, PieceProblem, Unreadable
from nextop.gateways.settings import MachineTags
from nextop.gateways.tags.changes import Stamp
from nextop.gateways.tags.shop_queries import ShopQueries, StepFacts, Work
from nextop.gateways.tags.tracker_state import Run, TrackerState
from nextop.shop.disturbances import is_plausible
from nextop.shop.events import Finished, MachineEvent, Paused, Progressed, Reopen, Started
from nextop.shop.floor_reports import SLIP_SECONDS
from nextop.wording import duration_text

PAST_ORDERS_KEPT = 20
NOTABLE_SHORTFALL = 300.0  # seconds; the routed times of short steps are too rough to judge by
SLOWEST_PIECE = 1.5  # times its share of the step
LARGEST_PIECE_SHARE = 0.6  # of the step, which matters for a lot of two
FEW_PIECES = 10
MOST_PIECES_UNORDERED = 10_000  # in one move of the counter

TrackerOutputs = Iterator[
    tuple[MachineEvent | Reopen, Stamp] | OfferNeeded | PieceProblem | Unreadable
]


class RunReporter:
    """Makes the events of one machine's open run, and completes those of its last."""

    def __init__(
        self, tags: MachineTags, settle: float, state: TrackerState, shop: ShopQueries
    ) -> None:
        self._tags = tags
        self._settle = settle
        self._state = state
        self._shop = shop
        if state.work is not None and state.run is None:  # the first release stored no run
            state.run = Run(state.work)

    @property
    def counts_cycles(self) -> bool:
        """Whether the end of a cycle is not the end of the step."""
        run = self._state.run
        return self._tags.cycle == "piece" or (run is not None and run.is_taken_back)

    @property
    def is_counted(self) -> bool:
        return self.counts_cycles or self._tags.pieces is not None

    def most_pieces(self) -> tuple[float, float]:
        """That one move of the counter can plausibly count: upwards, and by way of a reset."""
        run = self._state.run or self._state.last_run
        if run is None or not run.ordered:
            return MOST_PIECES_UNORDERED, FEW_PIECES
        left = run.ordered - run.made if run.made < run.ordered else run.ordered
        return left + max(run.ordered / 2, FEW_PIECES), max(left - 1, 1)

    def is_before_start(self, when: Stamp) -> bool:
        run = self._state.run
        began = run.began.at if run and run.began else None
        return began is not None and when.at is not None and when.at < began - self._settle

    def step_to_go_on_with(self, order: str) -> Work | None:
        """The step that the last run finished, if that was short or seemed only one piece."""
        last = self._state.last_run
        if last is None or not (last.seemed_a_piece or last.end == "short"):
            return None
        if last.work.order != self._shop.known_as(order):
            return None
        return None if self._shop.has_gone_past(last.work, last.is_last_step) else last.work

    def start(self, work: Work, when: Stamp, is_miscounted: bool) -> TrackerOutputs:
        state, shop, last = self._state, self._shop, self._state.last_run
        is_again = self.step_to_go_on_with(work.order) == work
        is_taken_back = is_again and last is not None and last.seemed_a_piece
        state.run = run = Run(work, when, is_taken_back)
        if last is not None and (is_taken_back or is_miscounted):
            run.made = last.made
        if is_taken_back:
            yield self._suggest_cycle(f"{quoted(work.order)} ran again after its finish")
        if last is not None and (is_again or is_miscounted):
            if last.end == "finished":  # a start overrules only a presumed or a short finish
                yield Reopen(when.received, work.order, work.step), when
            state.last_run = None
        yield Started(when.received, shop.machine, work.order, work.step), when
        if is_taken_back:
            yield Progressed(*self._about(run, when), quantity=run.made), when
        if self.is_counted:
            yield from self._check_quantity(run)

    def resume(self, when: Stamp) -> TrackerOutputs:
        yield Started(*self._about(self._open_run(), when)), when

    def count(self, pieces: int, when: Stamp) -> TrackerOutputs:
        """The last piece is left for `finish` to report."""
        run, when = self._open_run(), self._not_before_start(when)
        yield from self._check_quantity(run)
        run.made, run.made_in_cycle = max(run.made + pieces, 0), run.made_in_cycle + pieces
        if not run.is_complete:
            yield Progressed(*self._about(run, when), quantity=run.made), when

    def end_cycle(self, when: Stamp) -> TrackerOutputs:
        if self._tags.pieces is None:
            yield from self.count(1, when)

    def count_late(self, pieces: int, when: Stamp) -> TrackerOutputs:
        """The last run's count may trail the end of that run. Spare pieces count for nothing."""
        last = self._state.last_run
        if last is None or not last.is_short:
            return
        last.made = max(last.made + pieces, 0)
        if last.end == "paused" and last.is_short:
            yield Paused(*self._about(last, when), quantity=last.made), when
        else:
            last.end = "short" if last.is_short else "finished"
            yield Finished(*self._about(last, when), quantity=last.made), when

    def miscounted_step(self, pieces: int) -> Work | None:
        """The step that the last run finished, if it needed pieces that are now taken back."""
        last, order = self._state.last_run, self._state.order
        if last is None or not last.is_complete or last.made + pieces >= (last.ordered or 0):
            return None
        is_same_job = order is None or self._shop.known_as(order) == last.work.order
        has_gone_past = self._shop.has_gone_past(last.work, last.is_last_step)
        return last.work if is_same_job and not has_gone_past else None

    def finish(self, when: Stamp, is_signalled: bool) -> TrackerOutputs:
        """By its count, by a signal, or by going idle."""
        run = self._open_run()
        if self.is_counted:
            yield from self._end("short" if run.is_short else "finished", when)
            return
        seconds, step = run.seconds_until(when), self._running_step(run)
        is_doubted = False
        if seconds is not None and step is not None:
            is_too_short = _is_far_too_short(step, seconds)
            run.seemed_a_piece = seconds > self._settle and _seems_a_piece(step, seconds)
            run.made = (step.good or 0) + 1 if run.seemed_a_piece else 0
            # A machine whose cycles are mostly whole steps is believed, until the job runs again.
            is_doubted = run.seemed_a_piece and not self._shop.reports_finishes
            is_doubted |= is_too_short and not is_signalled
            if run.seemed_a_piece and (is_doubted or is_too_short):
                took, planned = duration_text(seconds), duration_text(step.planned)
                yield self._suggest_cycle(f"{quoted(run.work.order)} ran for {took} of {planned}")
        yield from self._end("presumed" if is_doubted else "finished", when)

    def finish_unseen(self, work: Work, when: Stamp) -> TrackerOutputs:
        self._state.run = Run(work)
        yield from self._end("presumed", when)

    def leave(self, when: Stamp) -> TrackerOutputs:
        """The job tag has moved on, and nothing has said that the step is finished."""
        run = self._open_run()
        seconds, step = run.seconds_until(when), self._running_step(run)
        is_slip = step and seconds and seconds > self._settle and _is_far_too_short(step, seconds)
        if (self.is_counted and run.ordered) or (is_slip and self._is_slip(run, when)):
            yield from self.pause(when)
        else:
            yield from self._end("left", when)

    def pause(self, when: Stamp) -> TrackerOutputs:
        run, shop, when = self._open_run(), self._shop, self._not_before_start(when)
        is_slip = self._is_slip(run, when)
        if shop.is_running(run.work.order) or shop.step(run.work) is None:
            yield Paused(*self._about(run, when), presumed=is_slip, quantity=self._made(run)), when
        run.end, self._state.last_run = "paused", run

    def confirm_finish(self, when: Stamp) -> TrackerOutputs:
        """A bit or a count has come for a finish that only the job tag had shown."""
        last = self._state.last_run
        if last is not None and last.end == "left":
            last.end = "finished"
            yield Finished(*self._about(last, when), quantity=self._made(last)), when

    def _end(
        self, end: Literal["finished", "short", "presumed", "left"], when: Stamp
    ) -> TrackerOutputs:
        state, run, when = self._state, self._open_run(), self._not_before_start(when)
        about, step = self._about(run, when), self._shop.step(run.work)
        order = (state.work or run.work).order
        state.past_orders = [*state.past_orders, order][-PAST_ORDERS_KEPT:]
        run.work, run.is_last_step = Work(*about[2:]), step is not None and step.is_last
        run.end, state.last_run = end, run
        is_presumed = end in ("presumed", "left")
        yield Finished(*about, presumed=is_presumed, quantity=self._made(run)), when

    def _open_run(self) -> Run:
        """Its pieces are as the shop has them, as a person may have corrected them."""
        run = self._state.run
        assert run is not None
        if self.is_counted and not run.is_complete:
            self._follow_shop(run)
        return run

    def _follow_shop(self, run: Run) -> None:
        if (step := self._shop.step(run.work)) is not None:
            run.ordered, run.made = step.ordered, run.made if step.good is None else step.good

    def _check_quantity(self, run: Run) -> TrackerOutputs:
        self._follow_shop(run)
        if not run.ordered and self._shop.step(run.work) is not None:
            until = "its job tag changes" if self._tags.order else "`finished` is sent for it"
            detail = (
                f"{quoted(run.work.order)} has no quantity, so {quoted(self._shop.machine)} runs it"
                f" until {until}; give the order a quantity"
            )
            yield PieceProblem(f"quantity on {self._shop.machine}", detail)

    def _suggest_cycle(self, sign: str) -> PieceProblem:
        machine = self._shop.machine
        detail = f"{sign}; if a cycle of {quoted(machine)} makes one piece, set `cycle: piece`"
        return PieceProblem(f"cycles of {machine}", detail)

    def _running_step(self, run: Run) -> StepFacts | None:
        return self._shop.step(run.work) if self._shop.is_running(run.work.order) else None

    def _is_slip(self, run: Run, when: Stamp) -> bool:
        seconds, step = run.seconds_until(when), self._running_step(run)
        if seconds is None or step is None or run.made:
            return False
        return seconds < min(SLIP_SECONDS, step.planned) and not is_plausible(step.planned, seconds)

    def _made(self, run: Run) -> float | None:
        return run.made if self.is_counted else None

    def _about(self, run: Run, when: Stamp) -> tuple[float, str, str, int | None]:
        visit = self._shop.next_visit(run.work.order)  # the order may have come meanwhile
        return when.received, self._shop.machine, visit.order, run.work.step or visit.step

    def _not_before_start(self, when: Stamp) -> Stamp:
        """Tags of one scan may be stamped a little apart. Beyond that, a clock has been set."""
        run = self._state.run
        if run is None or run.began is None or run.began.at is None or when.at is None:
            return when
        return when._replace(at=None if self.is_before_start(when) else max(when.at, run.began.at))


def _is_far_too_short(step: StepFacts, seconds: float) -> bool:
    is_notable = step.planned - seconds > (0 if (step.ordered or 0) > 1 else NOTABLE_SHORTFALL)
    return is_notable and not is_plausible(step.planned, seconds)


def _seems_a_piece(step: StepFacts, seconds: float) -> bool:
    if step.ordered is not None and step.ordered <= 1:
        return False
    if _is_far_too_short(step, seconds):
        return True
    if step.ordered is None or step.is_followed_here:
        return False
    return seconds < step.planned * min(SLOWEST_PIECE / step.ordered, LARGEST_PIECE_SHARE)
