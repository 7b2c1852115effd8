"""What a clock that is set back does to the shop."""

from nextop.shop import events
from nextop.shop.outcomes import Outcome
from nextop.shop.state import Shop
from nextop.shop.timegrid import on_grid


def set_back(shop: Shop, event: events.SetBack, outcome: Outcome) -> None:
    """Nothing that has happened may lie in the future.

    Work in transit would wait for it, and new reports would look older than earlier ones.
    """
    now = shop.now = event.at
    for job in list(shop.jobs.values()):
        job.started = min(job.started, now)
        transfer = job.route[job.done - 1].transfer if job.done else 0.0
        if job.ready > (latest := now if job.queued else on_grid(now + transfer)):
            job.ready = latest
            if not job.queued:
                shop.take_out(job)
                shop.put_back(job)
    for name, machine in shop.machines.items():
        latest = now
        if (running := machine.running) is not None:
            latest = machine.add_work(now, running.setup + running.step.duration_on(name))
        machine.busy_until = min(machine.busy_until, latest)
        machine.reported_up = min(machine.reported_up, now)
        if machine.down_since is not None:
            machine.down_since = min(machine.down_since, now)
