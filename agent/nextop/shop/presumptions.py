"""What a report implies of other work: which runs have ended, and which steps were passed.

An end that no one reported is marked as presumed, so that a later report can overrule it.
"""

from msgspec.structs import replace

from nextop.errors import quoted
from nextop.shop import events
from nextop.shop.jobs import Job, JobOperation
from nextop.shop.outcomes import Outcome, StepChange
from nextop.shop.progress import progress_by_time
from nextop.shop.resources import Allocation
from nextop.shop.state import Shop


def catch_up(shop: Shop, job: Job, step: int, event: events.StepReport, outcome: Outcome) -> None:
    """Presume that the steps before the reported one are over, unless one goes on beside it."""
    operation = job.operation(step)
    if not (operation.is_routed_to(event.machine) or operation.is_running_on(event.machine)):
        outcome.anomalies.append("the route does not list this machine for the step")
    if (job.order.release or 0.0) > max(shop.now, event.at) and not job.is_cancelled:
        outcome.anomalies.append("the order was not released, and now is")
        shop.replace_order(job, replace(job.order, release=None), event.at)
        outcome.edited = job
    end_earlier_runs(shop, job, step, event, outcome)
    passed = [each for each in job.unstarted if each.number < step]
    if passed and not any(each.number < step for each in job.running):
        outcome.steps += [_passed_step(shop, job, each, event.at, outcome) for each in passed]
        shop.skip_to(job, step, event.at)


def _passed_step(
    shop: Shop, job: Job, operation: JobOperation, at: float, outcome: Outcome
) -> StepChange:
    step, progress = operation.number, operation.progress
    unreported = [name for name in operation.durations if not shop.machines[name].reports]
    if operation.is_paused or unreported:
        machine = progress.machine if operation.is_paused else unreported[0]
        change = StepChange(job, step, "finished", machine, None, None, progress, at)
    else:
        change = StepChange(job, step, "skipped", None, None, None, progress, at)
    if not unreported:
        what = "never reported as finished" if operation.is_paused else "skipped"
        outcome.anomalies.append(f"step {step} was {what}")
    return change


def ended_runs(shop: Shop, job: Job, event: events.StepReport, steps: range) -> list[Allocation]:
    return [
        each
        for each in shop.allocations_of(job)
        if each.operation.number in steps
        and (each.operation.number, each.machine) not in event.beside
    ]


def end_earlier_runs(
    shop: Shop, job: Job, step: int, event: events.StepReport, outcome: Outcome
) -> None:
    for allocation in ended_runs(shop, job, event, range(step)):
        presume_finished(shop, allocation, event.at, outcome)


def presume_finished(shop: Shop, allocation: Allocation, at: float, outcome: Outcome) -> None:
    operation = allocation.operation
    name, step = operation.order.name, operation.number
    job, machine = shop.jobs[name], shop.machines[allocation.machine]
    if operation.is_split:
        outcome.counted.append(operation)
    else:
        progress = progress_by_time(machine, allocation, at)
        change = StepChange(job, step, "finished", machine.name, None, None, progress, at)
        outcome.steps.append(change)
    if machine.reports and not allocation.is_unloading:
        outcome.anomalies.append(f"step {step} of {quoted(name)} was never reported as finished")
        machine._count_end(is_reported=False)
    if machine.batch and not machine.may_join_load(at):
        shop.end_load(machine, at)
    shop.finish(allocation, at)
