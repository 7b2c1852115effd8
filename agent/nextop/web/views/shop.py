"""The shop as the page shows it: each machine, and the orders that will be late."""

from collections import Counter, defaultdict
from heapq import nlargest
from math import inf
from typing import NamedTuple

from msgspec import Struct

from nextop.planning.offers import Offer
from nextop.planning.plan import is_running, is_to_come
from nextop.planning.scheduler import VersionedRule
from nextop.planning.slots import Slot
from nextop.shop.facilities import Facilities
from nextop.shop.jobs import Job, JobOperation
from nextop.shop.questions import MachineState
from nextop.shop.resources import Machine
from nextop.shop.state import Shop
from nextop.web.throttle import Throttle
from nextop.wording import natural_sort_key

MAX_QUEUE_ROWS = 30
MAX_LATE_ROWS = 100
MAX_SLOTS_PER_MACHINE = 300


class StateCopy(NamedTuple):
    """The live state, copied for the page's thread. It shares only what never changes."""

    fingerprint: object  # equal for two copies that show the same
    shop: Shop
    offers: dict[str, Offer]
    slots: list[Slot]
    rule: VersionedRule


class QueueRow(Struct, gc=False):
    """A queued operation, and where it is planned, which may be on an alternative machine."""

    operation: JobOperation
    slot: Slot | None


class MachineView(Struct):
    """One machine, for its tile, its own page and its lane in the Gantt chart."""

    machine: Machine
    state: MachineState
    job: Job | None  # the one that it runs or is offered
    offer: JobOperation | None
    opens: float
    percent_done: int  # of the whole of the running or offered step, by its planned time
    following: JobOperation | None  # the next unfinished one after that step
    queue: list[QueueRow]  # its head, in the plan's sequence
    queue_length: int
    backlog: float  # seconds of unstarted work, shared evenly where there are alternatives
    slots: list[Slot]  # the first that are still to come


class LateOrder(Struct, gc=False):
    """An open order that is expected to miss its due date."""

    job: Job
    completion: float | None  # None if it has no planned end: it will be at least so late
    tardiness: float
    silent_machine: str | None = None  # one whose silence leaves it with no planned end


class ShopView(NamedTuple):
    """All that the page and the metrics show of the shop at one time."""

    now: float
    rule: VersionedRule
    machines: dict[str, MachineView]
    open_orders: int
    unplanned: int  # open orders with no planned end
    most_late: list[LateOrder]  # the worst first
    late_orders: frozenset[str]
    tardiness: float
    bottleneck: MachineView | None
    mean_duration: float | None  # of the unstarted operations
    marked_steps: list[JobOperation]  # those that wait, and are paused, pinned or declined

    @property
    def states(self) -> Counter[str]:
        return Counter(view.state for view in self.machines.values())

    def marked_steps_for(self, machine: str) -> list[JobOperation]:
        return [each for each in self.marked_steps if each.is_routed_to(machine)]


class _RemainingPlan:
    """The slots that the floor has yet to finish, by machine and by order."""

    def __init__(self, state: StateCopy, throttle: Throttle) -> None:
        self.unstarted: dict[str, list[Slot]] = defaultdict(list)  # by machine
        self.current_slot: dict[str, Slot] = {}
        self.last_end: dict[str, float] = {}
        self.complete: set[str] = set()  # the orders whose last step is planned
        shop = state.shop
        for slot in throttle(state.slots):
            is_unstarted = is_to_come(shop, slot)
            if slot.machine in shop.machines and (is_unstarted or is_running(shop, slot)):
                job, slots = shop.jobs[slot.order], self.unstarted[slot.machine]
                if slot.step == job.current.number:
                    self.current_slot[slot.order] = slot
                self.last_end[slot.order] = max(slot.end, self.last_end.get(slot.order, 0.0))
                if job.operation(slot.step).following is None:
                    self.complete.add(slot.order)
                if is_unstarted and len(slots) < MAX_SLOTS_PER_MACHINE:
                    slots.append(slot)


def shop_view(
    state: StateCopy, listed: list[str], facilities: Facilities, throttle: Throttle
) -> ShopView:
    """The `listed` machines come first, in that order.

    A calendar has a cache, so `facilities` must be the page's own and not the loop's.
    """
    shop, plan = state.shop, _RemainingPlan(state, throttle)
    jobs = [job for job in shop.jobs.values() if not job.is_cancelled]
    backlogs, operation_count = _backlogs(shop, jobs, throttle)
    names = [name for name in listed if name in shop.machines]
    names += sorted(shop.machines.keys() - names, key=natural_sort_key)
    machines = {}
    for name in throttle(names):
        shop.machines[name].calendar = facilities.station(name).calendar
        machines[name] = _machine_view(state, name, plan, backlogs[name], throttle)
    late = []
    for job in throttle(jobs):
        name, due = job.order.name, job.order.due
        if due is not None and (end := max(plan.last_end.get(name, 0.0), shop.now)) > due:
            if name in plan.complete:
                late.append(LateOrder(job, end, end - due))
            else:
                late.append(LateOrder(job, None, end - due, _blocking_silent_machine(shop, job)))
    busiest = max(machines.values(), key=_time_to_clear, default=None)
    total_backlog = sum(view.backlog for view in machines.values())
    return ShopView(
        now=shop.now,
        rule=state.rule,
        machines=machines,
        open_orders=len(jobs),
        unplanned=sum(job.order.name not in plan.complete for job in jobs),
        most_late=nlargest(MAX_LATE_ROWS, throttle(late), key=lambda order: order.tardiness),
        late_orders=frozenset(order.job.order.name for order in late),
        tardiness=sum(order.tardiness for order in late),
        bottleneck=busiest if busiest and busiest.backlog else None,
        mean_duration=total_backlog / operation_count if operation_count else None,
        marked_steps=[each for job in throttle(jobs) for each in job.unstarted if _is_marked(each)],
    )


def _is_marked(operation: JobOperation) -> bool:
    return bool(operation.is_paused or operation.progress.pinned or operation.progress.declined)


def _machine_view(
    state: StateCopy, name: str, plan: _RemainingPlan, backlog: float, throttle: Throttle
) -> MachineView:
    shop, machine, offer = state.shop, state.shop.machines[name], state.offers.get(name)
    job = shop.jobs.get(offer.order or "") if offer else None
    offered = job.current if job else None
    done = 1 - offered.progress.share_left if offered else 0.0
    if (allocation := machine.allocation) is not None:
        job = shop.jobs[allocation.operation.order.name]
        whole = allocation.setup + allocation.operation.planned_on(name)
        done = max(1 - machine.work_in_hand(shop.now) / whole, 0.0) if whole else 1.0
    rows = [QueueRow(op, plan.current_slot.get(op.order.name)) for op in throttle(machine.queue)]
    rows.sort(key=lambda row: inf if row.slot is None else row.slot.start)
    return MachineView(
        machine=machine,
        state=shop.state_of(machine),
        job=job,
        offer=offered,
        opens=machine.next_open(shop.now),
        percent_done=int(round(100 * done, 6)),
        following=next(iter(shop.route_from(job.current)[1:]), None) if job else None,
        queue=rows[:MAX_QUEUE_ROWS],
        queue_length=len(rows),
        backlog=backlog,
        slots=plan.unstarted[name],
    )


def _blocking_silent_machine(shop: Shop, job: Job) -> str | None:
    """A silent machine that runs the job, or that it needs and has no usable alternative to."""
    for operation in shop.route_from(job.current) if job.is_active else ():
        names = [operation.running_on] if operation.running_on else operation.durations
        machines = [shop.machines[name] for name in names]
        silent = [machine.name for machine in machines if machine.availability == "silent"]
        if silent and all(machine.expected_up(shop.now) == inf for machine in machines):
            return silent[0]
    return None


def _backlogs(shop: Shop, jobs: list[Job], throttle: Throttle) -> tuple[dict[str, float], int]:
    """Each machine's share of the unstarted work, and the number of operations in all of it."""
    backlogs: dict[str, float] = defaultdict(float)
    count = 0
    absent = {name for name, each in shop.machines.items() if each.expected_up(shop.now) == inf}
    for job in throttle(jobs):
        for operation in job.unstarted if job.is_active else ():
            count += 1
            modes = [m for m in operation.modes if m.machine not in absent] or operation.modes
            for mode in modes:
                backlogs[mode.machine] += mode.duration / len(modes)
    return backlogs, count


def _time_to_clear(view: MachineView) -> float:
    """How long its backlog would take, with its closed time."""
    calendar = view.machine.calendar
    return view.backlog / (calendar.open_share if calendar and calendar.open_share else 1.0)
