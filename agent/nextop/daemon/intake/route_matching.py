"""Fits the operations that an update lists to an open order's route.

The list may be the whole route, or only what the sender still has open. Steps are paired by their
numbers, or else by their machines and durations, in sequence. Where two readings are as good as
each other, the one that leaves more work to do is taken.
"""

from collections.abc import Callable, Sequence
from math import inf, isclose
from typing import NamedTuple

from msgspec.structs import replace

from nextop.errors import MessageError
from nextop.shop.events import Updated
from nextop.shop.jobs import Job, JobOperation
from nextop.shop.orders import Operation

Pairs = dict[int, int]  # by index in the list: the index in the old route
Likeness = Callable[[int, int], int]  # of a step and a listed operation; 0 if they cannot be one

# One unchanged step counts for more than two changed ones. A sender seldom knows of rework.
_SAME, _SAME_REWORK, _RETIMED, _REROUTED, _RETIMED_REWORK, _SAME_STATUS = 20, 18, 8, 4, 2, 1


class MatchedStep(NamedTuple):
    """One step of the new route, and where it comes from."""

    operation: Operation
    old: JobOperation | None  # None if it is new
    listed: int | None  # its place in the list, from 1; None if it stays though it is not listed
    is_passed: bool = False  # the list begins after it, so the sender has it as finished


def match_route(job: Job, update: Updated) -> tuple[list[MatchedStep], list[str]]:
    """The new route, and what was assumed. Finished and running steps stay in their places."""
    matcher = _Matcher(job, update)
    return matcher.route(), matcher.remarks


class _Matcher:
    """Pairs the operations of one list with the steps of one job."""

    def __init__(self, job: Job, update: Updated) -> None:
        self.remarks: list[str] = []
        self._job, self._update = job, update
        self._old, self._listed = job.order.operations, update.operations or ()
        self._begun = _begun_count(job)
        self._has_numbers = any(each.number for each in self._listed)
        before = job.order.quantity
        self._scale = update.quantity / before if before and update.quantity else 1.0
        self._pairs = _by_number(self._old, self._listed)
        places = range(len(self._listed))
        if len(places) == len(self._old) and all(self._likeness(n, n) >= _SAME for n in places):
            self._pairs = {place: place for place in places}  # the usual case, and much faster
        self._pair_in_sequence()
        self._pair_moved_steps()
        self._check_new_steps()

    def route(self) -> list[MatchedStep]:
        job, started = self._job, self._job.started_count
        places = {index: place for place, index in self._pairs.items()}
        ahead = [
            self._step(self._pairs.get(place), place)
            for place in range(len(self._listed))
            if self._pairs.get(place, started) >= started
        ]
        position = 0  # after the last old step that is still in the route
        for index in range(started, len(job.operations)):
            if index in places:
                position = [each.listed for each in ahead].index(places[index] + 1) + 1
            elif (unlisted := self._unlisted_step(index)) is not None:
                ahead.insert(position, unlisted)
                position += 1
        return [self._step(index, places.get(index)) for index in range(started)] + ahead

    def _unlisted_step(self, index: int) -> MatchedStep | None:
        """What becomes of a step that is still to start. With None, it leaves the route."""
        old, step, kept = self._old[index], self._job.operations[index], self._step(index, None)
        if old.rework or step.is_finished:
            return kept
        if _is_paused_on_floor(step) or step.progress.is_reopened:
            why = "was opened again" if step.progress.is_reopened else "has begun"
            self.remarks.append(f"step {step.number} is not listed, but {why} and stays")
            return kept
        is_before_list = 0 in self._pairs and index < min(self._pairs.values())
        if is_before_list and old.number and self._has_numbers:
            self.remarks.append(f"step {step.number} is not listed, and is taken as finished")
            return kept._replace(is_passed=True)
        return None

    def _step(self, index: int | None, place: int | None) -> MatchedStep:
        if place is None:
            assert index is not None
            return MatchedStep(self._old[index], self._job.operations[index], None)
        given = self._listed[place]
        if index is None:
            return MatchedStep(given, None, place + 1)
        old, step = self._old[index], self._job.operations[index]
        if not step.is_unstarted and given.machines.keys() != old.machines.keys():
            given = replace(given, machines=old.machines)
            if step.is_running:
                self.remarks.append(f"step {step.number} is running, and keeps its machines")
        operation = replace(given, rework=old.rework, number=given.number or old.number)
        return MatchedStep(operation, step, place + 1)

    def _likeness(self, index: int, place: int) -> int:
        old, given, step = self._old[index], self._listed[place], self._job.operations[index]
        if (old.number and self._has_numbers) or old.machines.keys().isdisjoint(given.machines):
            return 0
        if self._is_unchanged(index, place):
            score = _SAME_REWORK if old.rework else _SAME
        elif old.rework:
            return 0 if step.is_finished or given.number else _RETIMED_REWORK
        else:
            score = _RETIMED if old.machines.keys() == given.machines.keys() else _REROUTED
        if place < self._update.done:
            return score + _SAME_STATUS * (index < self._begun)
        return score + _SAME_STATUS * (step.is_running and self._update.running == place + 1)

    def _likeness_in_part(self, index: int, place: int) -> int:
        """In a list that is not the whole route, a finished step with another time is new work."""
        is_open = not self._job.operations[index].is_finished
        is_known = is_open or place < self._update.done or self._is_unchanged(index, place)
        return self._likeness(index, place) if is_known else 0

    def _is_unchanged(self, index: int, place: int) -> bool:
        """Apart from what follows from a new quantity."""
        old, given = self._old[index].machines, self._listed[place].machines
        if old == given or self._scale == 1.0 or old.keys() != given.keys():
            return old == given
        return all(isclose(old[name] * self._scale, given[name], abs_tol=1e-3) for name in old)

    def _unpaired(self) -> tuple[list[int], list[int]]:
        taken = set(self._pairs.values())
        indexes = [index for index in range(len(self._old)) if index not in taken]
        return indexes, [place for place in range(len(self._listed)) if place not in self._pairs]

    def _pair_in_sequence(self) -> None:
        """A reading says how many operations at the head of the list are steps that have begun."""
        indexes, places = self._unpaired()
        begun = [index for index in indexes if index < self._begun]
        ahead = indexes[len(begun) :]
        first_ahead = min((p for p, i in self._pairs.items() if i >= self._begun), default=inf)
        head = [place for place in places[: len(begun)] if place < first_ahead]
        tails = _best_scores(ahead[::-1], places[::-1], self._likeness, may_skip=True)
        tail_scores = tails[-1][::-1]  # by the length of the head
        pairs, *others = self._best_heads(begun, head, tail_scores, self._likeness)
        if pairs and any(i < self._job.started_count for i in self._left_out(begun, pairs)):
            pairs, *others = self._best_heads(begun, head, tail_scores, self._likeness_in_part)
        tail = places[len(pairs) :]
        self._pairs |= pairs | _trace(tails, ahead[::-1], tail[::-1], self._likeness)
        if others:
            self.remarks.append(
                f"operations[{tail[0]}] may be a step that has begun or a later one,"
                " and is taken as a later one"
            )
        else:
            self._note_doubtful_pairs(pairs, ahead)

    def _best_heads(
        self, begun: list[int], head: list[int], tail_scores: list[float], likeness: Likeness
    ) -> list[Pairs]:
        """The best readings, shortest first. One that skips no begun step is the likelier."""
        heads = _best_scores(begun, head, likeness, may_skip=False)
        scores = [sum(both) for both in zip(heads[-1], tail_scores, strict=False)]
        best = max(scores)
        counts = [count for count, score in enumerate(scores) if score == best]
        readings = [_trace(heads, begun, head[:count], likeness) for count in counts]
        unbroken = [
            pairs
            for pairs in readings
            if max(self._left_out(begun, pairs), default=-1) < min(pairs.values(), default=inf)
        ]
        return unbroken or readings

    def _left_out(self, indexes: list[int], pairs: Pairs) -> list[int]:
        """Apart from rework, which a sender need not know."""
        taken = set(pairs.values())
        return [index for index in indexes if index not in taken and not self._old[index].rework]

    def _note_doubtful_pairs(self, pairs: Pairs, ahead: list[int]) -> None:
        """Where a list that is read as going back over begun steps could have meant more work."""
        if not pairs or (place := max(pairs)) < self._update.done:
            return
        index, dropped = pairs[place], set(ahead) - set(self._pairs.values())
        is_like_next = any(
            i in dropped and not self._old[i].rework and self._likeness(i, place) for i in ahead[:1]
        )
        is_changed = self._old[index].rework or self._job.operations[index].is_finished
        if is_like_next or (is_changed and not self._is_unchanged(index, place)):
            self.remarks.append(
                f"operations[{place}] is taken as step {index + 1}, which has begun"
            )

    def _pair_moved_steps(self) -> None:
        """Steps that are still to start may change places, and take their progress along."""
        indexes, places = self._unpaired()
        for index in indexes:
            if index >= self._job.started_count:
                likeness = {place: self._likeness(index, place) for place in places}
                if max(likeness.values(), default=0) >= _RETIMED:
                    places.remove(place := max(likeness, key=likeness.__getitem__))
                    self._pairs[place] = index

    def _check_new_steps(self) -> None:
        """Next to a started step that is left out, a new one may be that step in another form."""
        indexes, places = self._unpaired()
        started = [index for index in indexes if index < self._job.started_count]
        if not (left_out := self._left_out(started, {})):
            return
        last = left_out[-1]
        copies = [p for p in places if any(self._is_unchanged(index, p) for index in left_out)]
        is_running = self._job.operations[last].is_running
        if copies and left_out == [last] and is_running and not self._has_numbers:
            raise MessageError(  # this is the whole route, in another sequence
                f"operations[{copies[0]}]: step {last + 1} has started, so it must keep its place"
            )
        unnumbered = [p for p in places if not (self._listed[p].number and self._old[last].number)]
        if doubtful := copies or unnumbered:
            self.remarks.append(
                f"the list leaves out started steps, which stay; operations[{doubtful[0]}]"
                " is taken as a new step"
            )


def _begun_count(job: Job) -> int:
    """The steps up to the last that is started or paused. Rework may stand before a paused one."""
    following = (each for each in job.unstarted if not job.order.operations[each.number - 1].rework)
    step = next(following, None)
    return step.number if step is not None and _is_paused_on_floor(step) else job.started_count


def _is_paused_on_floor(step: JobOperation) -> bool:
    return step.is_unstarted and step.progress.machine is not None


def _by_number(old: Sequence[Operation], listed: Sequence[Operation]) -> Pairs:
    """Exact numbers first, and then those padded differently. Rework may repeat a number."""
    pairs: Pairs = {}
    for padding in ("", "0"):
        taken, indexes = set(pairs.values()), dict[str, int]()
        for index, step in sorted(enumerate(old), key=lambda each: each[1].rework):
            if step.number and index not in taken:
                indexes.setdefault(step.number.lstrip(padding), index)
        for place, given in enumerate(listed):
            if given.number and place not in pairs and given.number.lstrip(padding) in indexes:
                pairs[place] = indexes.pop(given.number.lstrip(padding))
    return pairs


def _best_scores(
    indexes: list[int], places: list[int], likeness: Likeness, may_skip: bool
) -> list[list[float]]:
    """Row i, column p: the best total for the first i steps and the first p listed operations.

    Steps may always go unpaired. Listed operations may only with `may_skip`.
    """
    rows = [[0.0] + [0.0 if may_skip else -inf] * len(places)]
    for index in indexes:
        above, row = rows[-1], [0.0]
        for column, place in enumerate(places):
            paired = above[column] + (likeness(index, place) or -inf)
            row.append(max(paired, above[column + 1], row[-1] if may_skip else -inf))
        rows.append(row)
    return rows


def _trace(
    scores: list[list[float]], indexes: list[int], places: list[int], likeness: Likeness
) -> Pairs:
    """The pairs behind `_best_scores`. Of equal choices, it takes the last in `indexes`."""
    pairs: Pairs = {}
    row, column = len(indexes), len(places)
    while row and column:
        index, place = indexes[row - 1], places[column - 1]
        if scores[row][column] == scores[row - 1][column - 1] + (likeness(index, place) or -inf):
            pairs[place] = index
            row, column = row - 1, column - 1
        elif scores[row][column] == scores[row - 1][column]:
            row -= 1
        else:
            column -= 1
    return pairs
