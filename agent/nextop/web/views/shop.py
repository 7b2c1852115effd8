"""The shop as the page shows it: each machine, and the orders that will be late."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from heapq import nlargest
from math import inf
from typing import NamedTuple

from msgspec import Struct

from nextop.planning.offers import Offer, assignments_of
from nextop.planning.plan import is_running, is_to_come
from nextop.planning.scheduler import VersionedRule
from nextop.planning.slots import Slot
from nextop.planning.waits import (
    OperatorStatus,
    TimeText,
    ToolStatus,
    Wait,
    operator_statuses,
    tool_statuses,
    waits_for,
    why_waiting,
)
from nextop.shop.calendars import Hours
from nextop.shop.claims import Assignment, Claims
from nextop.shop.facilities import UNLIMITED, Facilities
from nextop.shop.jobs import Job, JobOperation
from nextop.shop.questions import MachineState
from nextop.shop.resources import Crew, Machine
from nextop.shop.state import Shop
from nextop.web.throttle import Throttle
from nextop.web.views.assemblies import Part, WaitingAssembly, last_part, waiting_assemblies
from nextop.web.views.closed_time import shop_hours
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
    last_event: int


class QueueRow(Struct, gc=False):
    """A queued operation, and where it is planned, which may be on an alternative machine."""

    operation: JobOperation
    slot: Slot | None


class MachineView(Struct):
    """One machine, for its tile, its own page and its lane in the Gantt chart."""

    machine: Machine
    state: MachineState
    job: Job | None  # of `step`
    step: JobOperation | None  # the first that is on offer, or else the first running one to end
    crew: Crew  # of that step
    offered: Sequence[Assignment]
    waits_for: Wait | None
    load_starts: float | None  # at the latest, if it waits for a fuller one
    opens: float  # when running work goes on, or else when it can start some
    percent_done: int  # of the whole of the running or offered step, by its planned time
    following: JobOperation | None  # the next unfinished one after that step
    queue: list[QueueRow]  # its head, in the plan's sequence
    queue_length: int
    backlog: float  # seconds of unstarted work, shared evenly where there are alternatives
    slots: list[Slot]  # the first that are still to come

    @property
    def offer(self) -> JobOperation | None:
        return self.step if self.offered else None

    @property
    def offered_seconds(self) -> float:
        """A load takes as long as its longest step."""
        steps = self.offered if self.machine.batch else self.offered[:1]
        return max(each.operation.duration_on(self.machine.name) for each in steps)

    @property
    def step_count(self) -> int:
        """How many steps `step` is the first of."""
        return len(self.offered or self.machine.allocations)

    @property
    def next_in_queue(self) -> JobOperation | None:
        offered = {each.operation for each in self.offered}
        return next((row.operation for row in self.queue if row.operation not in offered), None)


class LateOrder(Struct, gc=False):
    """An open order that is expected to miss its due date."""

    job: Job
    completion: float | None  # None if it has no planned end: it will be at least so late
    tardiness: float
    silent_machine: str | None = None  # one whose silence leaves it with no planned end
    awaited: Part | None = None  # the part that it will wait for longest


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
    mean_duration: float | None  # of the unstarted operations, apart from vendors'
    hours: set[Hours]  # the shop is open while any of them is
    marked_steps: list[JobOperation]  # those that wait, and are paused, pinned or declined
    beyond_horizon: dict[str, None]  # those of the unplanned orders that would end too far ahead
    operators: list[OperatorStatus]
    tools: list[ToolStatus]
    assemblies: list[WaitingAssembly]
    assembly_count: int
    live: Shop  # the page's copy
    offered: list[Assignment]

    @property
    def states(self) -> Counter[str]:
        return Counter(view.state for view in self.machines.values())

    def why_waiting(self, view: MachineView, when: TimeText) -> str | None:
        return why_waiting(self.live, view.machine, self.offered, when)

    def marked_steps_for(self, machine: str) -> list[JobOperation]:
        return [each for each in self.marked_steps if each.is_routed_to(machine)]


class Focus(NamedTuple):
    """The part of the shop that one page shows. Its view is far quicker to make than the whole."""

    machines: set[str]
    orders: set[str]

    @classmethod
    def on_station(cls, shop: Shop, name: str) -> "Focus":
        machine = shop.machines[name]
        steps = [*machine.queue, *(each.operation for each in machine.allocations)]
        return cls({name}, {each.order.name for each in steps})

    @classmethod
    def on_order(cls, shop: Shop, name: str) -> "Focus":
        """With the queues that it stands in."""
        if (job := shop.jobs.get(name)) is None:
            return cls(set(), set())
        machines = set(job.current.durations) if job.current.is_queued else set()
        return cls(machines, {name}.union(*(cls.on_station(shop, m).orders for m in machines)))


class _RemainingPlan:
    """The slots that the floor has yet to finish, by machine and by order."""

    def __init__(self, shop: Shop, planned: Iterable[Slot]) -> None:
        self.unstarted: dict[str, list[Slot]] = defaultdict(list)  # by machine
        self.current_slot: dict[str, Slot] = {}
        self.last_end: dict[str, float] = {}
        self.complete: set[str] = set()  # the orders whose last step is planned
        self.beyond_horizon: dict[str, None] = {}
        horizon = shop.now + shop.facilities.horizon
        for slot in planned:
            is_unstarted = is_to_come(shop, slot)
            if slot.machine in shop.machines and (is_unstarted or is_running(shop, slot)):
                job, slots = shop.jobs[slot.order], self.unstarted[slot.machine]
                if slot.step == job.current.number:
                    self.current_slot[slot.order] = slot
                end = min(slot.end, horizon)
                self.last_end[slot.order] = max(end, self.last_end.get(slot.order, 0.0))
                if slot.end > horizon:
                    self.beyond_horizon[slot.order] = None
                elif job.operation(slot.step).following is None:
                    self.complete.add(slot.order)
                if is_unstarted and len(slots) < MAX_SLOTS_PER_MACHINE:
                    slots.append(slot)


def shop_view(
    state: StateCopy,
    listed: list[str],
    facilities: Facilities,
    throttle: Throttle,
    focus: Focus | None = None,
) -> ShopView:
    """The `listed` machines come first, in that order. With a `focus`, totals are only of that.

    A calendar has a cache, so `facilities` must be the page's own and not the loop's.
    """
    shop = state.shop
    for name, machine in shop.machines.items():
        machine.calendar = facilities.station(name).calendar
    shown, orders = focus or (shop.machines.keys(), shop.jobs.keys())
    slots = (s for s in throttle(state.slots) if s.order in orders or s.machine in shown)
    plan = _RemainingPlan(shop, slots)
    jobs = [shop.jobs[name] for name in orders if not shop.jobs[name].is_cancelled]
    backlogs, mean_duration = _backlogs(shop, jobs, plan, throttle)
    offered = assignments_of(state.offers.values(), shop)
    claims, assemblies = Claims(offered), [job for job in throttle(jobs) if job.awaited]
    names = [name for name in listed if name in shown]
    names += sorted(shown - set(names), key=natural_sort_key)
    machines = {}
    for name in throttle(names):
        machines[name] = _machine_view(shop, name, claims, plan, backlogs[name], throttle)
    late = list(_late_orders(shop, throttle(jobs), plan))
    busiest = max(machines.values(), key=_time_to_clear, default=None)
    return ShopView(
        now=shop.now,
        rule=state.rule,
        machines=machines,
        open_orders=len(jobs),
        unplanned=sum(job.order.name not in plan.complete for job in jobs),
        most_late=nlargest(MAX_LATE_ROWS, throttle(late), key=lambda order: order.tardiness),
        late_orders=frozenset(order.job.order.name for order in late),
        tardiness=sum(order.tardiness for order in late),
        bottleneck=busiest if busiest and _time_to_clear(busiest) else None,
        mean_duration=mean_duration,
        hours=shop_hours(facilities, names),
        marked_steps=[each for job in throttle(jobs) for each in job.unstarted if _is_marked(each)],
        beyond_horizon={
            name: None for name in plan.beyond_horizon if not shop.jobs[name].is_cancelled
        },
        operators=operator_statuses(shop, offered),
        tools=tool_statuses(shop, offered),
        assemblies=waiting_assemblies(shop, throttle(assemblies)),
        assembly_count=len(assemblies),
        live=shop,
        offered=offered,
    )


def _late_orders(shop: Shop, jobs: Iterable[Job], plan: _RemainingPlan) -> Iterator[LateOrder]:
    ends = {name: plan.last_end[name] for name in plan.complete}
    for job in jobs:
        name, due = job.order.name, job.order.due
        if due is not None and (end := max(plan.last_end.get(name, 0.0), shop.now)) > due:
            completion = end if name in ends else None
            silent = None if name in ends else _blocking_silent_machine(shop, job)
            yield LateOrder(job, completion, end - due, silent, last_part(shop, job, ends))


def _is_marked(operation: JobOperation) -> bool:
    return bool(operation.is_paused or operation.progress.pinned or operation.progress.declined)


def _machine_view(
    shop: Shop, name: str, claims: Claims, plan: _RemainingPlan, backlog: float, throttle: Throttle
) -> MachineView:
    machine = shop.machines[name]
    offered, run = claims.on(machine), machine.allocation
    first = offered[0] if offered else run
    step = first.operation if first else None
    done, opens = 0.0, machine.next_open(shop.now)
    if offered:
        done = 1 - offered[0].operation.progress.share_left
    elif run is not None:
        load = machine.allocations if machine.batch else [run]
        whole = run.setup + max(each.operation.planned_on(name) for each in load)
        done = max(1 - machine.work_left(run, shop.now) / whole, 0.0) if whole else 1.0
        opens = run.hours.next_open(shop.now)
    wait = waits_for(shop, machine, claims)
    rows = [QueueRow(op, plan.current_slot.get(op.order.name)) for op in throttle(machine.queue)]
    rows.sort(key=lambda row: inf if row.slot is None else row.slot.start)
    return MachineView(
        machine=machine,
        state=shop.state_of(machine),
        job=shop.jobs[step.order.name] if step else None,
        step=step,
        crew=first.crew if first else (),
        offered=offered,
        waits_for=wait,
        load_starts=min(shop.part_loads(machine, claims).values()) if wait == "load" else None,
        opens=opens,
        percent_done=int(round(100 * done, 6)),
        following=next(iter(shop.route_from(step)[1:]), None) if step else None,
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


def _backlogs(
    shop: Shop, jobs: list[Job], plan: _RemainingPlan, throttle: Throttle
) -> tuple[dict[str, float], float | None]:
    """Each machine's share of the unstarted work, and the mean duration within the horizon."""
    backlogs: dict[str, float] = defaultdict(float)
    count, total = 0, 0.0
    absent = {name for name, each in shop.machines.items() if each.expected_up(shop.now) == inf}
    vendors = {name for name, each in shop.machines.items() if each.capacity == UNLIMITED}
    for job in throttle(jobs):
        for operation in job.unstarted if job.is_active else ():
            modes = [m for m in operation.modes if m.machine not in absent] or operation.modes
            for mode in modes:
                backlogs[mode.machine] += mode.duration / len(modes)
            if job.order.name not in plan.beyond_horizon and modes[0].machine not in vendors:
                count, total = count + 1, total + sum(m.duration for m in modes) / len(modes)
    return backlogs, total / count if count else None


def _time_to_clear(view: MachineView) -> float:
    """How long its backlog would take, with its closed time, if it were always full."""
    machine, calendar = view.machine, view.machine.calendar
    if machine.capacity == UNLIMITED:
        return 0.0
    places = machine.capacity if machine.batch is None else max(machine.batch.size, 1.0)
    return (
        view.backlog / places / (calendar.open_share if calendar and calendar.open_share else 1.0)
    )
