"""What taking a report back does to the shop: its orders and its machines become what they were."""

from nextop.shop.events import Undone
from nextop.shop.outcomes import Outcome
from nextop.shop.records import restore_job, restore_machine
from nextop.shop.state import Shop


def undo(shop: Shop, event: Undone, outcome: Outcome) -> None:
    for name in event.closed:
        if (job := shop.jobs.get(name)) is not None:
            shop.restart_from(job, job.order, len(job.operations) + 1, {}, event.at)
    for stored in event.jobs:
        if (job := shop.jobs.get(stored.order.name)) is not None:
            shop.discard(job, event.at)
    for machine in event.machines:
        restore_machine(shop, machine)
    for stored in event.jobs:
        restore_job(shop, stored)
    for stored in event.jobs:  # an assembly may have come since
        shop.make_assemblies_wait(stored.order.name)
    outcome.edited = shop.jobs.get(event.order or "")
