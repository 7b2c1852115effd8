"""What a picture says of each machine, and of the orders that will be late."""

from collections import Counter
from heapq import nlargest
from math import inf
from typing import NamedTuple

from msgspec import Struct, field

from nextop.planning.plan import is_running, is_to_come
from nextop.planning.scheduler import VersionedRule
from nextop.planning.slots import Slot
from nextop.shop.facilities import Facilities
from nextop.shop.jobs import Job, JobOperation
from nextop.shop.resources import Machine
from nextop.shop.state import MachineState
from nextop.web.pacing import Pace
from nextop.web.picture import Picture
from nextop.web.words import natural_order

QUEUE_ROWS = 30
LATE_ROWS = 100
SLOTS_A_MACHINE = 300


class Waiting(Struct, gc=False):
    operation: JobOperation
    slot: Slot | None  # it may be planned on an alternative machine


class MachineView(Struct):
    machine: Machine
    state: MachineState
    job: Job | None  # the one that it runs or is offered
    offer: JobOperation | None
    opens: float
    percent_done: int  # of the running operation, by its planned time
    queue: list[Waiting] = field(default_factory=list)  # its head, in the plan's sequence
    waiting: int = 0
    backlog: float = 0.0  # unstarted work, shared evenly where there are alternatives
    slots: list[Slot] = field(default_factory=list)  # the first that are still to come


class LateOrder(Struct, gc=False):
    job: Job
    completion: float | None  # None if it has no planned end: it will be at least so late
    tardiness: float


class Floor(NamedTuple):
    now: float
    rule: VersionedRule
    machines: dict[str, MachineView]
    open_orders: int
    unplanned: int
    late: list[LateOrder]  # the worst
    late_names: frozenset[str]
    tardiness: float
    bottleneck: MachineView | None
    mean_operation: float | None

    @property
    def states(self) -> Counter[str]:
        return Counter(view.state for view in self.machines.values())


def survey(picture: Picture, listed: list[str], facilities: Facilities, pace: Pace) -> Floor:
    """The `listed` machines come first, in that order."""
    shop = picture.shop
    names = [name for name in listed if name in shop.machines]
    names += sorted(shop.machines.keys() - names, key=natural_order)
    views = {name: _view(picture, name, facilities) for name in pace(names)}
    next_slots, planned_until, completions = _read_plan(picture, views, pace)
    jobs = [job for job in shop.jobs.values() if not job.is_cancelled]
    late, steps = [], 0
    for job in pace(jobs):
        name, due = job.order.name, job.order.due
        if due is not None and (end := max(planned_until.get(name, 0.0), shop.now)) > due:
            late.append(LateOrder(job, end if name in completions else None, end - due))
        if not job.is_held:
            steps += _add_work(job, next_slots.get(name), views)
    for view in pace(views.values()):
        view.waiting = len(view.queue)
        view.queue = sorted(view.queue, key=_turn)[:QUEUE_ROWS]

    def weeks_of_work(view: MachineView) -> float:
        calendar = view.machine.calendar
        return view.backlog / (calendar.open_share if calendar and calendar.open_share else 1.0)

    busiest = max(views.values(), key=weeks_of_work, default=None)
    return Floor(
        shop.now,
        picture.rule,
        views,
        len(jobs),
        sum(job.order.name not in completions for job in jobs),
        nlargest(LATE_ROWS, pace(late), key=lambda order: order.tardiness),
        frozenset(order.job.order.name for order in late),
        sum(order.tardiness for order in late),
        busiest if busiest and busiest.backlog else None,
        sum(view.backlog for view in views.values()) / steps if steps else None,
    )


def _view(picture: Picture, name: str, facilities: Facilities) -> MachineView:
    shop, offer = picture.shop, picture.offers.get(name)
    machine = shop.machines[name]
    machine.calendar = facilities.station(name).calendar  # the loop's has a cache of its own
    job = shop.jobs.get(offer.order or "") if offer else None
    offered, done = job.current if job else None, 0.0
    if (allocation := machine.allocation) is not None:
        job, whole = shop.jobs[allocation.operation.order.name], allocation.planned_work
        done = max(1 - machine.work_in_hand(shop.now) / whole, 0.0) if whole else 1.0
    state, opens = shop.state_of(machine), machine.next_open(shop.now)
    return MachineView(machine, state, job, offered, opens, int(100 * done))


def _read_plan(
    picture: Picture, views: dict[str, MachineView], pace: Pace
) -> tuple[dict[str, Slot], dict[str, float], set[str]]:
    """Each order's next slot and last planned end, and the orders planned to completion.

    The machines get their slots.
    """
    shop = picture.shop
    next_slots, completions = {}, set()
    planned_until: dict[str, float] = {}
    for slot in pace(picture.slots):
        if slot.machine in views and (is_to_come(shop, slot) or is_running(shop, slot)):
            job, slots = shop.jobs[slot.order], views[slot.machine].slots
            if slot.step == job.current.number:
                next_slots[slot.order] = slot
            planned_until[slot.order] = max(slot.end, planned_until.get(slot.order, 0.0))
            if slot.step == len(job.operations):
                completions.add(slot.order)
            if job.operation(slot.step).is_unstarted and len(slots) < SLOTS_A_MACHINE:
                slots.append(slot)
    return next_slots, planned_until, completions


def _add_work(job: Job, slot: Slot | None, views: dict[str, MachineView]) -> int:
    """Add a job to its queues and to the backlogs, and return how many steps it has to start."""
    current, unstarted = job.current, job.unstarted
    for name in current.durations.keys() if current.is_queued else ():
        views[name].queue.append(Waiting(current, slot))
    for step in unstarted:
        for name, seconds in step.durations.items():
            if name in views:
                views[name].backlog += seconds / len(step.durations)
    return len(unstarted)


def _turn(waiting: Waiting) -> float:
    return inf if waiting.slot is None else waiting.slot.start
