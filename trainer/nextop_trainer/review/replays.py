"""Replays a period by a rule, or in the floor's own sequence.

Both are the agent's non-delay dispatch. It chooses on the planned times, while the actual times
and the breakdowns play out. A replay goes on past the period's end, by the rule, until all is done.

The floor's sequence is a priority, not a fixed list: of the steps that are waiting, a machine takes
the one that the floor began first. A fixed list could deadlock. It would also keep machines idle
for steps that were really held up by people or material, and the rule would get the credit.
"""

from collections import Counter, deque
from collections.abc import Callable, Collection, Sequence
from functools import partial
from heapq import heappop, heappush
from itertools import count
from math import inf
from typing import NamedTuple

from nextop.planning.dispatch import Ranker, Shortlist, dispatch
from nextop.planning.floor_history import Run, Terms
from nextop.planning.shortlists import Shortlists
from nextop.planning.slots import Slot
from nextop.rules.rule import Priority, Rule, Tier
from nextop.rules.terminals import Choice
from nextop.shop.claims import Claims
from nextop.shop.jobs import JobOperation
from nextop.shop.records import restore_shop
from nextop.shop.resources import Allocation, Machine
from nextop.shop.state import Shop
from nextop_trainer.review.period import Period, ReviewedOrder, with_terms

Rules = Sequence[tuple[float, Rule]]  # each from a time on; the first from the start


class Replay(NamedTuple):
    """A schedule, and how often each machine's choice in it was not the rule's."""

    slots: list[Slot]  # by start
    completions: dict[str, float]
    choices: Counter[str]  # starts in the floor's sequence, with more than one step waiting
    deviations: Counter[str]


def replay_rule(period: Period, rules: Rules) -> Replay:
    return _Simulation(period, rules, None).run()


def replay_floor(period: Period, rules: Rules, obeying: Collection[str] = ()) -> Replay:
    """Only the `obeying` machines go by the rule."""
    return _Simulation(period, rules, obeying).run()


class _FloorSequence:
    """Ranks steps as the floor began them, and the rest by the rule."""

    def __init__(
        self, period: Period, shop: Shop, rule: Rule, obeying: Collection[str] | None
    ) -> None:
        self.rule = rule
        self.choices: Counter[str] = Counter()
        self.deviations: Counter[str] = Counter()
        self._shop = shop
        self._obeying = obeying or ()
        begun = [
            ((name, number), step.run)
            for name, each in period.orders.items()
            for number, step in each.steps.items()
            if step.run and obeying is not None
        ]
        begun.sort(key=lambda each: (each[1].start, each[1].end))
        self._ahead: dict[tuple[str, int], tuple[int, Run]] = {
            key: (place, run) for place, (key, run) in enumerate(begun)
        }

    @property
    def is_over(self) -> bool:
        """Whether all that the floor began has been begun, or never will be."""
        return not self._ahead

    def tick_off(self, order: str, step: int) -> None:
        self._ahead.pop((order, step), None)

    def count_choice(self, operation: JobOperation, machine: Machine) -> None:
        """Call it before anything of this moment starts."""
        if not self._goes_own_way(machine) or self._place(operation) == inf:
            return
        shop = self._shop
        if len(waiting := shop.startable(machine)) > 1:
            self.choices[machine.name] += 1
            by_rule = self.rule.choose(Choice(shop, machine, waiting, shop.now))
            self.deviations[machine.name] += by_rule is not operation

    def candidates(self, machine: Machine, claims: Claims) -> Sequence[JobOperation]:
        return self._its_own(machine, self._shop.startable(machine, claims))

    def choose(self, choice: Choice) -> JobOperation:
        return self.first(choice)[0]

    def first(self, choice: Choice) -> tuple[JobOperation, Priority]:
        """A machine that obeys still gets its operator and tools in the floor's turn."""
        earliest = min(choice.operations, key=self._place)
        if (place := self._place(earliest)) == inf:
            return self.rule.first(choice)
        is_own_way = self._goes_own_way(choice.machine)
        return earliest if is_own_way else self.rule.choose(choice), Priority(Tier.PINNED, place)

    def ranked(self, choice: Choice) -> list[JobOperation]:
        by_rule = list(self._its_own(choice.machine, self.rule.ranked(choice)))
        return sorted(by_rule, key=self._place) if self._goes_own_way(choice.machine) else by_rule

    def _goes_own_way(self, machine: Machine) -> bool:
        """The sequence of a station that does not report is not known, so the rule stands in."""
        return machine.reports and machine.name not in self._obeying

    def _its_own(
        self, machine: Machine, operations: Sequence[JobOperation]
    ) -> Sequence[JobOperation]:
        """Without those that the floor ran elsewhere."""
        if machine.name in self._obeying:
            return operations
        return [
            each
            for each in operations
            if len(each.modes) == 1
            or (found := self._ahead.get((each.order.name, each.number))) is None
            or found[1].machine in (None, machine.name)
        ]

    def _place(self, operation: JobOperation) -> float:
        found = self._ahead.get((operation.order.name, operation.number))
        return inf if found is None else found[0]


class _Simulation:
    """One replay. With None for `obeying`, all machines obey."""

    def __init__(self, period: Period, rules: Rules, obeying: Collection[str] | None) -> None:
        self._period = period
        self._shop = restore_shop(period.shop, period.facilities)
        self._shop.expect_orders(each.order for each in period.orders.values())
        self._floor = _FloorSequence(period, self._shop, rules[0][1], obeying)
        self._shortlists = Shortlists(self._shop, rules[0][1])
        self._changes = deque(sorted(self._timeline(rules), key=lambda each: each[0]))
        self._ends: list[tuple[float, int, Allocation]] = []
        self._numbers = count()
        self._slots: list[Slot] = []
        self._completions: dict[str, float] = {}

    def run(self) -> Replay:
        shop, now = self._shop, self._period.start
        self._book(shop.allocations)
        while now < inf:
            shop.advance(now)
            while self._changes and self._changes[0][0] <= now:
                self._changes.popleft()[1]()
            while self._ends and self._ends[0][0] <= now:
                self._finish(heappop(self._ends)[2])
            self._start_work()
            now = min(
                shop.next_release,
                *map(shop.next_chance, shop.machines.values()),
                self._ends[0][0] if self._ends else inf,
                self._changes[0][0] if self._changes else inf,
            )
        return Replay(self._slots, self._completions, self._floor.choices, self._floor.deviations)

    def _timeline(self, rules: Rules) -> list[tuple[float, Callable[[], object]]]:
        """What happens whatever the sequence. Of one moment, it is in the order of this list."""
        period, shop = self._period, self._shop
        found: list[tuple[float, Callable[[], object]]] = []
        for name, each in period.orders.items():
            if name not in shop.jobs:
                found.append((each.known_at, partial(self._admit, each)))
            found += [
                (max(terms.at, each.known_at), partial(self._change_terms, name, terms))
                for terms in each.changes
            ]
        for name, spans in period.downtime.items():
            for down, up in (span for span in spans if span[1] > period.start):
                found.append((down, partial(shop.take_down, shop.machine(name), down, None)))
                found.append((up, partial(shop.bring_up, shop.machine(name), up)))
        found += [(each.at, partial(shop.set_attendance, *each[1:])) for each in period.attendance]
        return found + [(at, partial(self._adopt, rule)) for at, rule in rules[1:]]

    def _admit(self, arrival: ReviewedOrder) -> None:
        job = self._shop.admit(arrival.order)
        if arrival.first_step > 1:
            self._shop.restart_from(job, job.order, arrival.first_step, {}, job.order.arrival)

    def _change_terms(self, name: str, terms: Terms) -> None:
        shop = self._shop
        if (job := shop.jobs.get(name)) is None:
            return
        if (order := with_terms(job.order, terms)) != job.order:
            shop.replace_order(job, order, shop.now)
        if terms.is_stopped and not job.is_held:
            shop.hold(job)
        elif job.is_held and not terms.is_stopped:
            shop.resume(job, shop.now)
        if terms.is_stopped and terms is self._period.orders[name].terms:  # for good
            for step in job.unstarted:
                self._floor.tick_off(name, step.number)

    def _adopt(self, rule: Rule) -> None:
        self._floor.rule, self._shortlists = rule, Shortlists(self._shop, rule)

    def _start_work(self) -> None:
        shop, floor = self._shop, self._floor
        ranker: Ranker = floor
        shortlist: Shortlist = floor.candidates
        if floor.is_over:  # the same choices, but faster on long queues
            ranker, shortlist = floor.rule, self._shortlists.candidates
        assignments = dispatch(shop, ranker, shop.machines.values(), (), shortlist)
        for each in {each.machine: each for each in reversed(assignments)}.values():
            floor.count_choice(each.operation, each.machine)
        self._book([shop.start(a.operation, a.machine, shop.now, a.crew) for a in assignments])

    def _book(self, started: list[Allocation]) -> None:
        """Only once all have started is the end of a load known."""
        for allocation in started:
            operation, machine = allocation.operation, self._shop.machines[allocation.machine]
            load = machine.allocations if machine.batch else [allocation]
            end = self._end_of(allocation, allocation.setup + max(map(self._seconds, load)))
            self._floor.tick_off(operation.order.name, operation.number)
            heappush(self._ends, (max(end, self._shop.now), next(self._numbers), allocation))
            times = allocation.start, end, allocation.setup
            self._slots.append(Slot(operation.order.name, operation.number, machine.name, *times))

    def _seconds(self, allocation: Allocation) -> float:
        operation = allocation.operation
        step = self._period.orders[operation.order.name].steps[operation.number]
        return step.seconds[allocation.machine]

    def _end_of(self, allocation: Allocation, work: float) -> float:
        """Work stops for closed time and for breakdowns, and goes on where it stopped."""
        hours, at = allocation.hours, allocation.start
        for down, up in self._period.downtime.get(allocation.machine, ()):
            if up > at and down < hours.add_work(at, work):
                work, at = work - hours.work_between(at, down), up
        return hours.add_work(at, work)

    def _finish(self, allocation: Allocation) -> None:
        shop, name = self._shop, allocation.operation.order.name
        shop.finish(allocation, shop.now)
        if name not in shop.jobs:
            self._completions[name] = shop.now
