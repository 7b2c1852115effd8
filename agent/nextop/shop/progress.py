"""Works out how far a step has got, from the time that it has run or its count of pieces."""

from msgspec.structs import replace

from nextop.shop.events import Finished, Paused, Progressed
from nextop.shop.facilities import Station
from nextop.shop.orders import StepProgress
from nextop.shop.resources import Allocation, Machine
from nextop.shop.timegrid import on_grid

CLOCK_SLACK = 2.0  # by which two reports may be out of order without it meaning anything
LEAST_SHARE_LEFT = 0.05  # of a step that has used up its time or its pieces, and is not finished


def progress_by_time(machine: Machine, allocation: Allocation, at: float) -> StepProgress:
    """A running step's progress at `at`, if it has kept its planned pace."""
    operation, progress = allocation.operation, allocation.operation.progress
    since = at if machine.downtime is None else min(at, machine.downtime.since)
    to_go = min(
        allocation.hours.work_between(since, allocation.end), operation.duration_on(machine.name)
    )
    planned = operation.planned_on(machine.name)
    share_left = to_go / planned if planned else progress.share_left
    return replace(
        progress,
        share_left=max(round(share_left, 9), min(LEAST_SHARE_LEFT, progress.share_left)),
        machine=machine.name,
        worked=_worked(machine, allocation, at),
    )


def with_pieces(
    progress: StepProgress, ordered: float | None, good: float | None, scrap: float | None
) -> StepProgress:
    """Counts are totals so far. With an ordered quantity, they say how much is left."""
    counted = replace(
        progress,
        good=progress.good if good is None else good,
        scrap=progress.scrap if scrap is None else scrap,
    )
    if good is None or not ordered:
        return counted
    return replace(
        counted, share_left=share_missing(ordered, good, counted.scrap) or LEAST_SHARE_LEFT
    )


def with_count(
    progress: StepProgress, ordered: float | None, report: Progressed | Paused | Finished
) -> StepProgress:
    """As `with_pieces`, but each machine of a split lot counts its own."""
    good, scrap = report.quantity, report.scrap
    if report.machine in progress.shares and (good, scrap) != (None, None):
        old = progress.shares[report.machine] or (0.0, 0.0)
        own = (old[0] if good is None else good, old[1] if scrap is None else scrap)
        progress = replace(progress, shares=progress.shares | {report.machine: own})
        good, scrap = map(sum, zip(*filter(None, progress.shares.values()), strict=True))
    return with_pieces(progress, ordered, good, scrap)


def recounted(progress: StepProgress, ordered: float | None) -> StepProgress:
    """The same pieces, of another ordered quantity."""
    return (
        progress if progress.good is None else with_pieces(progress, ordered, progress.good, None)
    )


def share_missing(ordered: float | None, good: float | None, scrap: float | None) -> float:
    """Of the ordered pieces, those that are neither good nor scrap. It is 0 if not known."""
    if good is None or not ordered:
        return 0.0
    return round(max(1 - (good + (scrap or 0.0)) / ordered, 0.0), 9)


def _worked(machine: Machine, allocation: Allocation, at: float) -> float | None:
    """Measured from the expected end, which allows for closed time, breakdowns and changeover."""
    operation, before = allocation.operation, allocation.operation.progress
    if before.worked is None or before.machine not in (None, machine.name) or at < allocation.start:
        return None
    if machine.batch is not None:
        return None  # a load takes as long as its longest operation
    hours, ends = allocation.hours, (allocation.start, at - CLOCK_SLACK)
    if machine.downtime is not None or any(hours.next_open(end) > end for end in ends):
        return None  # with overtime, the calendar does not tell how long it was worked
    expected, overrun = operation.duration_on(machine.name), machine.overrun(allocation, at)
    run = max(expected + overrun - hours.work_between(at, allocation.end), 0.0)
    return on_grid(before.worked + run)


def share_left_after(
    share: float, since: float | None, now: float, duration: float, station: Station
) -> float:
    """What a step has left if it has run at its planned pace since it had `share` left."""
    if since is None or since >= now or not duration:
        return share
    calendar = None if station.unattended else station.calendar
    worked = calendar.work_between(since, now) if calendar else now - since
    return max(share - worked / duration, min(share, LEAST_SHARE_LEFT))
