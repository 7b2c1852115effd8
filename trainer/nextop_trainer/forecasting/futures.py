"""Simulates the futures of a shop: its open work, then arrivals and disturbances like past ones."""

import threading
from collections.abc import Callable, Sequence
from datetime import UTC, tzinfo
from math import inf
from typing import NamedTuple, TypeVar

import numpy as np
from msgspec.structs import replace

from nextop.planning.policy import ON_EVENT, Policy
from nextop.rules.expression import size
from nextop.rules.rule import Rule
from nextop.shop.calendars import WEEK
from nextop.shop.disturbances import CALM, Disturbances
from nextop.shop.orders import Order
from nextop.shop.resources import Allocation, Machine
from nextop.shop.state import Shop
from nextop.wording import count_text, duration_text, names_text
from nextop_trainer.evaluation.assemblies import with_known_parts
from nextop_trainer.evaluation.disturbances import UNDISTURBED, DisturbanceSampler, Draw
from nextop_trainer.evaluation.encoding import RouteCache, on_grid
from nextop_trainer.evaluation.kernel.batch import operation_count, run_programs
from nextop_trainer.evaluation.kernel.layout import SLOT, Records, Scenario
from nextop_trainer.evaluation.kernel.rules import encode_programs
from nextop_trainer.evaluation.scenarios import Workload
from nextop_trainer.evaluation.workers import Workers
from nextop_trainer.forecasting.arrivals import ArrivalPattern

T = TypeVar("T")

FEWEST_FUTURES, MOST_FUTURES = 40, 200
EFFORT = 6e8  # see `futures_for_effort`; it is about two seconds on two cores
LATEST_ORDERS, LATEST_TIMINGS = 10_000, 10_000  # that a basis needs at most
ROUTES_DRAWN_FROM = 1000  # the latest orders
FEWEST_REPAIRS = 3  # to say how long another will take
LITTLE_HISTORY = 100  # orders
# Arrivals go on until the open orders have been replaced so many times over, within these bounds.
TURNOVERS, FEWEST_ARRIVALS, LONGEST_HORIZON = 5, 1000, 156 * WEEK
MOST_OPEN_FOR_BUILDER = 200  # `active` and `serial` plan all open work again at each arrival
_FIRST_NEW_RANK = 1_000_000  # a new order's scatter goes by its rank, whatever is open
_OUTCOMES = 32  # of a running step, or of a repair


class Basis(NamedTuple):
    """What a forecast starts from."""

    shop: Shop
    rule: Rule
    policy: Policy = ON_EVENT
    history: Sequence[Order] = ()  # by arrival; future orders are like these
    disturbances: Disturbances = CALM
    zone: tzinfo = UTC
    observed_until: float | None = None  # where the history ends, if not at the shop's time

    @property
    def history_end(self) -> float:
        return float(self.shop.now) if self.observed_until is None else self.observed_until


class Future(NamedTuple):
    """One simulated future."""

    scenario: Scenario
    ends: Records  # of the jobs that it was about; infinity for one that never ends
    slots: Records  # its schedule, if that was asked for
    operations: int
    peak_open_jobs: int


class Futures:
    """The futures of one basis, by number."""

    def __init__(
        self,
        basis: Basis,
        workers: Workers,
        seed: int = 0,
        horizon: float | None = None,
        cache: RouteCache | None = None,
    ) -> None:
        """No order arrives after `horizon`, and no machine breaks down."""
        shop = basis.shop
        self.basis, self.seed, self.now = basis, seed, float(shop.now)
        self.workers, self._cache = workers, cache or RouteCache()
        self.arrivals = arrivals = ArrivalPattern(basis.history, basis.history_end, basis.zone)
        is_large = len(shop.jobs) > MOST_OPEN_FOR_BUILDER
        self._policy = basis.policy._replace(builder="non_delay") if is_large else basis.policy
        routes = with_known_parts(arrivals.orders[-ROUTES_DRAWN_FROM:])
        self.workload = workload = Workload(routes, self._policy, shop, cache=self._cache)
        self._sampler = self._disturbance_sampler(basis.history_end)
        self._program = encode_programs([basis.rule.tree])
        self._lock = threading.Lock()  # a workload lays its calendars out as they are needed
        self.orders = [route.job.order for route in workload.in_progress if route.completes]
        places = {order.name: place for place, order in enumerate(self.orders)}
        # Overlapped steps are jobs of their own, and an order ends with the last of them.
        self.order_of_job = np.array(
            [places.get(route.job.order.name, -1) for route in workload.in_progress], dtype=int
        )
        machines = list(shop.machines.values())  # a workload numbers these first
        self._running = [
            (number, place, self._possible_ends(machine, each, number))
            for number, machine in enumerate(machines)
            for place, each in enumerate(machine.allocations)
            if self._sampler.has_scatter and machine.downtime is None
        ]
        self._repairs = {
            number: self._possible_repairs(machine, number)
            for number, machine in enumerate(machines)
            if machine.downtime is not None and machine.expected_up(self.now) == inf
        }
        self.horizon = self._usual_horizon() if horizon is None else horizon
        self._arrival_sampler = arrivals.sampler(self.now, self.horizon)

    def of_changed(self, basis: Basis, horizon: float | None = None) -> "Futures":
        """The same futures, as they would meet another shop."""
        return Futures(basis, self.workers, self.seed, horizon, self._cache)

    def run(self, number: int, followed_until: float = 0.0, with_slots: bool = False) -> Future:
        """It is about the open orders, and about those that arrive by `followed_until`."""
        with self._lock:
            scenario = self._scenario(number)
        count = len(self.workload.in_progress)
        count += int(np.searchsorted(scenario.tables.jobs["arrival"][count:], followed_until))
        return self._simulate(scenario, count, with_slots)

    def each(self, count: int, result: Callable[[int], T]) -> list[T]:
        """`result` for the first `count` numbers, on all workers."""
        return list(self.workers.executor.map(result, range(count)))

    def completions(self, count: int) -> Records:
        """A row for each future, and a column for each of `orders`."""
        return np.array(self.each(count, lambda number: self.order_ends(self.run(number))))

    def order_ends(self, future: Future) -> Records:
        ends = np.full(len(self.orders) + 1, -inf)  # the last is for jobs that complete no order
        np.maximum.at(ends, self.order_of_job, future.ends[: len(self.order_of_job)])
        return ends[:-1]

    def planned_ends(self) -> Records:
        """With no new orders and no disturbances, as the agent's plan has them."""
        empty = np.empty(0, dtype=int)
        scenario = self.workload.future(empty, empty, UNDISTURBED)
        return self.order_ends(self._simulate(scenario, len(self.order_of_job), False))

    def affordable(self, share: float = 1.0, followed_until: float = 0.0) -> int:
        """How many futures to run, for `share` of the usual effort."""
        count = share * self.futures_for_effort(followed_until)
        return int(min(max(count, FEWEST_FUTURES), MOST_FUTURES))

    def futures_for_effort(self, followed_until: float = 0.0) -> float:
        """How many the usual effort would give. No clock is read, so that runs repeat.

        Each start looks at every machine and scores a queue, and each order must be drawn.
        """
        first = self.run(0, followed_until)
        tables, machines = first.scenario.tables, max(len(first.scenario.machines), 1)
        scores = first.peak_open_jobs / machines * size(self.basis.rule.tree) / 10
        each_start = (30 + machines + scores) * (5 if tables.is_shared else 1)
        each_start *= 1 if self._policy.builder == "non_delay" else 1 + first.peak_open_jobs
        return EFFORT / (first.operations * each_start + 300 * (len(tables.jobs) + 100))

    @property
    def are_alike(self) -> bool:
        """Whether the history gives nothing to draw, so that every future is just the plan."""
        sampler = self._sampler
        has_breakdowns = any(map(len, sampler.repair_times))
        return not (self.arrivals.orders or sampler.has_scatter or has_breakdowns)

    def is_past_horizon(self, times: Records) -> Records:
        """Later orders would have delayed what ends there."""
        return (times > self.horizon) & bool(self.arrivals.orders)

    def notes(self) -> list[str]:
        """What was assumed, where that makes the dates less sure."""
        arrivals, notes = self.arrivals, []
        orders, span = count_text(len(arrivals.orders), "order"), duration_text(arrivals.observed)
        if not arrivals.orders:
            notes.append(
                "Too little is known of earlier arrivals, so no new order gets in the way."
            )
        elif arrivals.cycle != WEEK:
            notes.append(f"New orders are like {orders} of only {span}, with no weekly pattern.")
        elif len(arrivals.orders) < LITTLE_HISTORY:
            notes.append(f"New orders are like only {orders}, over {span}.")
        if arrivals.orders and arrivals.backlog:
            notes.append(f"{arrivals.backlog:,} orders that came at once are not expected again.")
        if not self._sampler.has_scatter:
            notes.append("No scatter of durations is known, so each step takes its planned time.")
        names = self.workload.machine_names
        if guessed := [names[n] for n, times in self._repairs.items() if len(times)]:
            notes.append(f"The repair of {names_text(guessed, 5)} is taken to be like past ones.")
        if self._policy != self.basis.policy:
            notes.append(f"With so many orders, non_delay stands in for {self.basis.policy[0]}.")
        return notes

    def _disturbance_sampler(self, until: float) -> DisturbanceSampler:
        seen, observed = self.basis.disturbances, self.arrivals.observed
        observed = observed or until - min((each.start for each in seen.breakdowns), default=until)
        recent = [each for each in seen.breakdowns if each.start >= until - observed]
        recent = recent if observed > self.arrivals.shortest else []
        machines = self.workload.machine_names
        return DisturbanceSampler(replace(seen, breakdowns=recent), machines, observed)

    def _usual_horizon(self) -> float:
        planned = self.planned_ends()
        length = 2 * (planned[np.isfinite(planned)].max(initial=self.now) - self.now)
        if rate := self.arrivals.rate:
            count = max(FEWEST_ARRIVALS, TURNOVERS * len(self.orders))
            length = min(max(length, count / rate), (count + 4 * FEWEST_ARRIVALS) / rate)
        return self.now + min(float(length), LONGEST_HORIZON)

    def _possible_ends(self, machine: Machine, allocation: Allocation, number: int) -> Records:
        """Of a running step, by the past runs that took at least as long as it has so far."""
        load = machine.allocations if machine.batch else [allocation]
        planned = max(each.operation.duration_on(machine.name) for each in load)
        left = machine.work_left(allocation, self.now) - machine.overrun(allocation, self.now)
        further = (self._sampler.ratios[number] - 1) * planned + left
        if not (further > 0).any():
            return np.array([max(allocation.end, self.now)])
        hours = allocation.hours
        return np.array([hours.add_work(self.now, each) for each in _outcomes(further)])

    def _possible_repairs(self, machine: Machine, number: int) -> Records:
        """When a machine with no known return may be back. With too few repairs, it never is."""
        assert machine.downtime is not None
        lengths, so_far = self._sampler.repair_times, self.now - machine.downtime.since
        for known in (lengths[number], np.concatenate(lengths)):
            if len(known) >= FEWEST_REPAIRS and (known > so_far).any():
                return on_grid(self.now + np.array(_outcomes(known - so_far)))
        as_long_again = [self.now + so_far]
        return np.array(as_long_again if len(known) >= FEWEST_REPAIRS else [])

    def _scenario(self, number: int) -> Scenario:
        # Each has a generator of its own, so that a change to the shop disturbs none of the others.
        arriving, breaking, scattering, present = (
            np.random.default_rng([self.seed, number, part]) for part in range(4)
        )
        workload, sampler = self.workload, self._sampler
        groups = workload.group_count
        times = self._arrival_sampler.draw(arriving, groups / max(len(workload.orders), 1))
        drawn = arriving.integers(max(groups, 1), size=len(times))
        breakdowns = sampler.breakdowns(breaking, self.now, self.horizon)
        scenario = workload.future(drawn, times, Draw(breakdowns, sampler.scatter(scattering)))
        new = scenario.tables.jobs[len(self.order_of_job) :]
        new["rank"] = _FIRST_NEW_RANK + np.arange(len(new))
        allocations = scenario.allocations.copy()
        for machine, times in self._repairs.items():
            if len(times):
                scenario.machines["down_until"][machine] = present.choice(times)
        draws = present.random(allocations.shape)
        draws[scenario.machines["batch_size"] > 0] = draws[scenario.machines["batch_size"] > 0, :1]
        for machine, place, ends in self._running:  # the steps of a load end together
            allocations["actual_end"][machine, place] = ends[int(draws[machine, place] * len(ends))]
        return scenario._replace(allocations=allocations)

    def _simulate(self, scenario: Scenario, count: int, with_slots: bool) -> Future:
        ends = np.full(count, inf)
        slots = np.empty(operation_count(scenario) if with_slots else 0, dtype=SLOT)
        if not count:
            return Future(scenario, ends, slots[:0], 0, 0)
        (totals,) = run_programs(scenario, *self._program, slots=slots, ends=ends)
        done = int(totals["slots"])
        return Future(scenario, ends, slots[:done], done, int(totals["peak_open_jobs"]))


def _outcomes(values: Records) -> list[float]:
    """A few equally likely ones of the positive values."""
    levels = (np.arange(_OUTCOMES) + 0.5) / _OUTCOMES
    return list(map(float, np.quantile(values[values > 0], levels, method="inverted_cdf")))
