"""Records a shop as plain data, and restores it."""

from math import inf

from nextop.shop.facilities import PLAIN, Facilities
from nextop.shop.jobs import Job, new_job
from nextop.shop.record_types import JobRecord, MachineRecord, OperatorRecord, RunRecord, ShopRecord
from nextop.shop.resources import Allocation, Downtime, Machine
from nextop.shop.state import Shop


def record_shop(shop: Shop) -> ShopRecord:
    machines = [record_machine(machine) for machine in shop.machines.values()]
    jobs = [record_job(shop, job) for job in shop.jobs.values()]
    operators = [
        OperatorRecord(
            name, None if o.absent_until == inf else o.absent_until, o.present_until, o._reported_at
        )
        for name, o in shop.staff.operators.items()
        if o.absent_until or o.present_until or o._reported_at
    ]
    return ShopRecord(shop.now, shop.orders_received, machines, jobs, operators)


def record_machine(machine: Machine) -> MachineRecord:
    since, until = machine.downtime or (None, None)
    return MachineRecord(
        machine.name,
        machine.busy_until,
        since,
        until,
        machine.family,
        machine._reported_up,
        machine._finish_score,
    )


def record_job(shop: Shop, job: Job, with_runs: bool = False) -> JobRecord:
    """`with_runs` makes a record that can be restored without its machine's."""
    current = job.current
    allocation, allocations = shop.allocation_of(current), shop.allocations_of(job)
    is_simple = not with_runs and all(
        each is allocation
        and not (each.crew or each.is_unloading)
        and len(shop.machines[each.machine].allocations) == 1
        for each in allocations
    )
    return JobRecord(
        job.order,
        number=job.rank[1],
        ready=current._ready_at,
        done=current.number - 1,
        running_on=current.running_on,
        started=allocation.start if allocation else 0.0,
        held=job.is_held,
        cancelled=job.is_cancelled,
        setup=allocation.setup if allocation else 0.0,
        progress=job.progress,
        runs=() if is_simple else tuple(_record_run(shop, each) for each in allocations),
        awaited=job._awaited,
    )


def _record_run(shop: Shop, run: Allocation) -> RunRecord:
    machine, times = shop.machines[run.machine], (run.start, run.end, run.setup)
    has_shifts = shop.staff.shift_hours(run.crew, machine) is not machine.run_hours
    is_overtime = has_shifts and run.hours is machine.run_hours
    step = run.operation.number
    return RunRecord(step, run.machine, *times, run.crew, run.is_unloading, is_overtime)


def restore_shop(record: ShopRecord, facilities: Facilities = PLAIN) -> Shop:
    shop = Shop(record.now, facilities)
    shop.orders_received = record.orders_received
    for stored in record.machines:
        restore_machine(shop, stored)
    for operator in record.operators:
        absent_until = inf if operator.absent_until is None else operator.absent_until
        shop.set_attendance(operator.name, absent_until, operator.present_until)
        shop.staff.operators[operator.name]._reported_at = operator.reported_at
    for job in record.jobs:
        restore_job(shop, job)
    return shop


def restore_machine(shop: Shop, stored: MachineRecord) -> None:
    machine, since = shop.machine(stored.name), stored.down_since
    machine._idle_since, machine._family = stored.busy_until, stored.family
    machine._reported_up, machine._finish_score = stored.reported_up, stored.finish_score
    machine._set_downtime(None if since is None else Downtime(since, stored.down_until))
    shop.staff.note_change()


def restore_job(shop: Shop, stored: JobRecord) -> None:
    job = new_job(
        stored.order, stored.number, shop.facilities.transfer, stored.done + 1, stored.progress
    )
    job._is_held, job._is_cancelled = stored.held, stored.cancelled
    job.current._ready_at, runs = stored.ready, stored.runs
    if not runs and (name := stored.running_on) is not None:
        end = shop.machine(name).busy_until
        runs = (RunRecord(stored.done + 1, name, stored.started, end, stored.setup),)
    for run in runs:
        machine = shop.machine(run.machine)
        hours = machine.run_hours if run.is_overtime else shop.staff.shift_hours(run.crew, machine)
        times = (run.start, run.setup, run.end, hours)
        allocation = Allocation(job.operation(run.step), run.machine, *times, run.crew)
        allocation.is_unloading = run.is_unloading
        shop._allocate(allocation, machine)
    if stored.awaited and shop.assemblies._may_wait(stored.order.name, stored.awaited):
        job._awaited = stored.awaited
    shop._schedule(job)
