"""The non-delay decision: every free machine takes the best operation that waits for it."""

from collections.abc import Collection, Iterable

from nextop.rules.rule import Rule
from nextop.rules.terminals import Choice
from nextop.shop.jobs import Job, Machine
from nextop.shop.state import Shop


def dispatch(
    shop: Shop, rule: Rule, machines: Iterable[Machine], reserved: Collection[Job] = ()
) -> dict[Job, Machine]:
    """Pair the free and open among `machines` with waiting jobs that are not `reserved`.

    All choose on the same view of the shop, so their order does not matter. Where several want
    one operation, the fastest, changeover included, gets it and the others choose again.
    """
    now = shop.now
    choosing = []
    for machine in machines:
        is_ready = machine.queue and machine.running is None and machine.down_since is None
        if is_ready and (machine.calendar is None or machine.next_open(now) <= now):
            choosing.append(machine)
    if len(choosing) == 1 and not reserved:  # the usual case, which needs no bidding
        (machine,) = choosing
        return {rule.choose(Choice(shop, machine, machine.queue, now)): machine}
    pairs: dict[Job, Machine] = {}
    while choosing:
        bids: dict[Job, list[Machine]] = {}
        for machine in choosing:
            jobs = machine.queue
            if pairs or reserved:
                jobs = [job for job in jobs if job not in pairs and job not in reserved]
            if jobs:
                job = rule.choose(Choice(shop, machine, jobs, now))
                bids.setdefault(job, []).append(machine)
        choosing = []
        for job, bidders in bids.items():
            if len(bidders) > 1:
                bidders = _fastest_first(job, bidders)
                choosing += bidders[1:]
            pairs[job] = bidders[0]
    return pairs


def _fastest_first(job: Job, machines: list[Machine]) -> list[Machine]:
    step, listed = job.step, list(job.step.durations)
    return sorted(
        machines, key=lambda m: (m.setup_for(step) + step.durations[m.name], listed.index(m.name))
    )
