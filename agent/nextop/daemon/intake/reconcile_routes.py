"""Works out what an update's list of operations means for an order's route and its progress.

The sender's `status` and `remaining` fill in what the floor has not reported, and undo nothing.
"""

from msgspec.structs import replace

from nextop.daemon.intake.reconcile_reports import Meaning
from nextop.daemon.intake.route_matching import MatchedStep, match_route
from nextop.errors import MessageError
from nextop.shop.events import Event, Finished, Started, Updated
from nextop.shop.jobs import Job, JobOperation
from nextop.shop.orders import NO_PROGRESS, Operation, StepProgress
from nextop.shop.progress import progress_by_time, recounted
from nextop.shop.state import Shop
from nextop.wire.limits import MAX_ROUTE_LENGTH


def reconcile_route(event: Updated, job: Job, shop: Shop) -> Meaning:
    """The update as it is logged: with the whole route, and the progress of its steps."""
    steps, remarks = match_route(job, event)
    if len(steps) > MAX_ROUTE_LENGTH:
        raise MessageError(f"operations: the route would be over {MAX_ROUTE_LENGTH} steps")
    progress: dict[int, StepProgress] = {}
    after: list[Event] = []
    quantity = event.quantity or job.order.quantity
    at, running, freed, is_next = max(event.at, shop.now), event.running, None, True
    for number, step in enumerate(steps[job.current.number - 1 :], job.current.number):
        old, is_over = step.old, _is_said_finished(step, event)
        known = NO_PROGRESS if old is None else old.progress
        if quantity != job.order.quantity:
            known = recounted(known, quantity)
        if not is_over:
            known = _with_remaining(known, step, event, shop)
        elif old is not None and is_reported_unfinished(old):
            remarks.append(f"step {number} stays open until its machine reports it as finished")
            is_over = False
        elif old is not None and old.running_on is not None:
            after.append(Finished(at, freed := old.running_on, event.order, number, presumed=True))
        else:
            known = replace(known, is_finished=True)
        if known != NO_PROGRESS:
            progress[number] = known
        if is_next and not (is_over or known.is_finished):
            is_next, is_waiting = False, old is None or old.is_unstarted
            if running and step.listed == running and is_waiting and known.machine is None:
                after += presumed_start(at, event.order, number, step.operation, shop, freed)
    update = replace(
        event,
        operations=tuple(step.operation for step in steps),
        quantity=quantity,
        done=0,
        progress={},
        running=None,
        route_progress=progress if progress or job.progress else None,
    )
    return Meaning(update, after=after, remarks=remarks)


def presumed_start(
    at: float, order: str, step: int, operation: Operation, shop: Shop, freed: str | None = None
) -> list[Event]:
    """The sender names no machine, so a step is started only where just one can be running it."""
    name, *others = operation.machines
    machine = shop.machines.get(name)
    # The machine's own reports count for more.
    is_full = machine and len(machine.allocations) >= machine.capacity and not machine.batch
    if others or (machine and machine.downtime) or (is_full and name != freed):
        return []
    return [Started(at, name, order, step, presumed=True)]


def _is_said_finished(step: MatchedStep, event: Updated) -> bool:
    if step.listed is None:
        return step.is_passed
    return step.listed <= event.done or event.progress.get(step.listed, NO_PROGRESS).is_finished


def is_reported_unfinished(step: JobOperation) -> bool:
    """Whether the floor's last word is that the step is running, paused or to be done again."""
    progress = step.progress
    if progress.is_reopened:
        return True
    if step.is_running:  # a presumed start has neither a time worked nor a report
        return progress.worked is not None or progress.reported_at is not None
    return step.is_paused and progress.machine is not None and not progress.is_presumed


def _with_remaining(
    known: StepProgress, step: MatchedStep, event: Updated, shop: Shop
) -> StepProgress:
    """The floor's pieces and pauses count for more. A time that is sent again is no news."""
    old, said = step.old, event.progress.get(step.listed or 0)
    if said is None or said.share_left == known.share_left or known.good is not None:
        return known
    if old is not None and (allocation := shop.allocation_of(old)):
        if said.share_left == 1.0:  # the sender has not heard of the start
            return known
        if is_reported_unfinished(old):
            known = progress_by_time(shop.machines[allocation.machine], allocation, event.at)
            known = replace(known, reported_at=known.reported_at or allocation.start)
        return replace(known, share_left=said.share_left)
    is_unreported = known.is_presumed and known.worked is None and said.share_left != 1.0
    if (known.machine is not None and not is_unreported) or known.is_finished:
        return known
    return replace(known, share_left=said.share_left, worked=said.worked)
