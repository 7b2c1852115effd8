"""What a machine's change of name does to the shop: all that had the old name gets the new one."""

from typing import TypeVar

from msgspec.structs import replace

from nextop.errors import MessageError, quoted
from nextop.shop.events import Renamed
from nextop.shop.outcomes import Outcome
from nextop.shop.record_types import JobRecord, MachineRecord
from nextop.shop.records import record_shop, restore_shop
from nextop.shop.state import Shop

T = TypeVar("T")


def rename(shop: Shop, event: Renamed, outcome: Outcome) -> None:
    """The shop is built anew from its record, so that no queue or total can be left out."""
    names = (event.old, event.machine)
    running = [each.machine for each in shop.allocations if each.machine in names]
    if len(set(running)) > 1:
        raise MessageError(f"machine: {' and '.join(map(quoted, names))} are both running")
    shop.machine(event.old)  # a replay has not met one that was only configured
    record = record_shop(shop)
    both = [each for each in record.machines if each.name in names]
    # Both names may have been in use, and then the later news counts.
    latest = max(both, key=lambda each: (each.name in running, _last_news(each)))
    merged = replace(latest, name=event.machine)
    in_place = [merged if each.name in names else each for each in record.machines]
    machines = {each.name: each for each in in_place}
    jobs = [_renamed_job(job, event) for job in record.jobs]
    renamed = replace(record, machines=list(machines.values()), jobs=jobs)
    vars(shop).update(vars(restore_shop(renamed, shop.facilities)))


def renamed_keys(by_machine: dict[str, T], event: Renamed) -> dict[str, T]:
    """Where both names have a value, that of the new one stays."""
    return {
        event.machine if name == event.old else name: value
        for name, value in by_machine.items()
        if name != event.old or event.machine not in by_machine
    }


def _last_news(machine: MachineRecord) -> float:
    return max(machine.busy_until, machine.down_since or 0.0, machine.reported_up)


def _renamed_job(job: JobRecord, event: Renamed) -> JobRecord:
    def new(name: str | None) -> str | None:
        return event.machine if name == event.old else name

    route = tuple(
        replace(each, machines=renamed_keys(each.machines, event)) for each in job.order.operations
    )
    progress = {
        step: replace(
            each,
            machine=new(each.machine),
            pinned=new(each.pinned),
            declined=renamed_keys(each.declined, event),
            shares=renamed_keys(each.shares, event),
        )
        for step, each in job.progress.items()
    }
    order = replace(job.order, operations=route)
    runs = tuple(replace(each, machine=new(each.machine)) for each in job.runs)
    return replace(job, order=order, running_on=new(job.running_on), progress=progress, runs=runs)
