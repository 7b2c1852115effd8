"""Makes the scenarios that rules are run on: orders as they came, and streams drawn from them."""

from collections.abc import Sequence
from math import inf
from typing import NamedTuple

import numpy as np

from nextop.planning.policy import ON_EVENT, Policy
from nextop.rules.catalogue import hand_rules, read_rule
from nextop.rules.rule import Rule
from nextop.shop.calendars import WEEK
from nextop.shop.disturbances import CALM, Disturbances, is_plausible
from nextop.shop.facilities import PLAIN, Facilities
from nextop.shop.jobs import new_job
from nextop.shop.orders import Order
from nextop.shop.state import Shop
from nextop.shop.timegrid import MICROS, to_micros
from nextop_trainer.evaluation.encoding import (
    ClosedTime,
    EncodedShop,
    index_ranges,
    operations_to_run,
    pack_closed,
)
from nextop_trainer.evaluation.kernel import layout
from nextop_trainer.evaluation.kernel.batch import NO_SCATTER
from nextop_trainer.evaluation.kernel.layout import Builder, Records, Scenario

# Orders are drawn in runs, which keeps bursts and batches of one product together.
RUN_LENGTH = 10
SCATTER_DRAWS = 251
FEWEST_TIMINGS = 10  # a machine with fewer is taken to keep to its planned times


class Workload:
    """A source of scenarios: the work in progress of `start`, then `orders`.

    Routes are encoded once for all streams. Resampled streams have breakdowns and duration scatter
    like those in `disturbances`.
    """

    def __init__(
        self,
        orders: Sequence[Order],
        policy: Policy = ON_EVENT,
        start: Shop | None = None,
        disturbances: Disturbances = CALM,
    ) -> None:
        shop = start or Shop()
        self.orders = sorted(orders, key=lambda order: order.arrival)
        self.policy = policy
        self.facilities = shop.facilities
        self._now = float(shop.now)
        in_progress = [
            job
            for job in shop.jobs.values()
            if job.current.is_running or (operations_to_run(job) and not job.order.is_parked)
        ]
        in_progress.sort(key=lambda job: job.rank)
        jobs = in_progress + [new_job(o, 0, shop.facilities.transfer) for o in self.orders]
        self.order_names = [job.order.name for job in jobs]
        self._encoded = encoded = EncodedShop(shop, jobs)
        self.machine_names = encoded.machine_names
        self.steps = encoded.steps  # the number of each encoded operation in its route
        self._in_progress, self._coming = np.split(encoded.jobs, [len(in_progress)])

        calendars = [station.calendar for station in encoded.stations]
        downs = [m.downtime.since for m in shop.machines.values() if m.downtime is not None]
        # An empty shop at time 0 must not have its calendars worked out from 1970.
        is_unused = not (shop.now or in_progress)
        begin = self.orders[0].arrival if self.orders and is_unused else shop.now
        self._closed_time = ClosedTime(calendars, min([begin, *downs]))
        open_share = min((calendar.open_share for calendar in filter(None, calendars)), default=1.0)
        loads = np.bincount(encoded.modes["machine"], encoded.modes["duration"], minlength=1)
        longest = encoded.jobs["total_work"].max(initial=0.0)
        last_refusal = float(encoded.operations["declined_until"].max(initial=-inf))
        releases = (job.current.not_before for job in in_progress)
        self._last_release = max([self._now, last_refusal, *releases])
        self._has_refusals = last_refusal > -inf
        self._has_pins = bool(encoded.operations["is_pinned"].any())
        self._time_to_drain = 2 * float(loads.max() + longest) / open_share + 4 * WEEK
        self._sampler = _DisturbanceSampler(disturbances, self.machine_names, self.orders)

    @property
    def is_static(self) -> bool:
        """Whether all orders arrive at once."""
        return self.orders[0].arrival == self.orders[-1].arrival

    def historical_replay(self, horizon_factor: float = 1.0) -> Scenario:
        """With planned durations. A larger `horizon_factor` lays the calendars out further."""
        return self._scenario(self._coming, None, horizon_factor)

    def resample(self, random: np.random.Generator, length: int) -> Scenario:
        """A new stream of these orders, with their gaps and their allowances to the due date."""
        return self._stream(self._draw_runs(random, length), length, random)

    def resample_in_groups(
        self, random: np.random.Generator, length: int, groups: int, shuffles: int
    ) -> list[Scenario]:
        """Streams, group by group. Those of a group have the same orders in another sequence."""
        draws = [self._draw_runs(random, length) for _ in range(groups)]
        return [
            self._stream(random.permutation(runs), length, random)
            for runs in draws
            for _ in range(shuffles)
        ]

    def _draw_runs(self, random: np.random.Generator, length: int) -> Records:
        count = len(self._coming)
        run = max(1, min(RUN_LENGTH, count // (2 * RUN_LENGTH)))
        firsts = random.integers(count, size=-(-length // run))
        return (firsts[:, None] + np.arange(run)) % count

    def _stream(self, runs: Records, length: int, random: np.random.Generator) -> Scenario:
        drawn = runs.ravel()[:length]
        gaps = np.diff(self._coming["arrival"])
        gaps = np.concatenate([[gaps.mean() if len(gaps) else 0.0], gaps])
        jobs = self._coming[drawn]
        offset = self._now + np.cumsum(gaps[drawn]) - jobs["arrival"]
        for field in ("arrival", "ready_at", "release", "due"):
            jobs[field] = _on_grid(jobs[field] + offset)
        return self._scenario(jobs, random)

    def _scenario(
        self, coming: Records, random: np.random.Generator | None, horizon_factor: float = 1.0
    ) -> Scenario:
        encoded, max_wait = self._encoded, self.facilities.max_wait
        count = len(self._in_progress)
        jobs = np.empty(count + len(coming), dtype=layout.JOB)
        jobs[:count], jobs[count:] = self._in_progress, coming
        jobs["known_at"][:count] = self._now
        jobs["known_at"][count:] = np.maximum(self._known_at(coming), self._now)
        first_progress, _ = index_ranges(jobs["end_operation"] - jobs["first_operation"])
        jobs["progress_offset"] = first_progress - jobs["first_operation"]
        jobs["rank"][np.argsort(jobs["arrival"], kind="stable")] = np.arange(len(jobs))

        last = float(np.maximum(jobs["known_at"], jobs["release"]).max(initial=self._last_release))
        horizon = last + horizon_factor * self._time_to_drain
        closed, scatter = self._closed_time.until(horizon), NO_SCATTER
        if random is not None:
            closed = self._sampler.add_breakdowns(closed, self._now, last, random)
            scatter = self._sampler.scatter(random)
        machines = encoded.machines.copy()
        tables = layout.Tables(
            jobs,
            encoded.operations,
            encoded.modes,
            pack_closed(closed, machines),
            encoded.changeovers,
            scatter,
            inf if max_wait is None else float(max_wait),
            max_wait is not None or self._has_pins or bool(jobs["expedite"].any()),
            self._has_refusals,
        )
        horizon = horizon if machines["has_calendar"].any() else inf
        builder = Builder[self.policy.builder.upper()].value
        return Scenario(self._now, horizon, builder, tables, machines, encoded.allocations)

    def _known_at(self, jobs: Records) -> Records:
        if self.policy.period is None:
            return jobs["arrival"]
        period = to_micros(self.policy.period)
        micros = np.floor(jobs["arrival"] * MICROS + 0.5).astype(np.int64)
        return -(-micros // period) * period / MICROS


class _DisturbanceSampler:
    """Draws breakdowns and duration scatter like those `seen` while `orders` arrived."""

    def __init__(
        self, seen: Disturbances, machines: Sequence[str], orders: Sequence[Order]
    ) -> None:
        ratios: dict[str, list[float]] = {name: [] for name in machines}
        lengths: dict[str, list[float]] = {name: [] for name in machines}
        for timing in seen.timings:
            # Older agents send implausible timings too, and older files hold them.
            is_usable = timing.planned > 0 and is_plausible(timing.planned, timing.actual)
            if is_usable and timing.machine in ratios:
                ratios[timing.machine].append(timing.actual / timing.planned)
        for down in seen.breakdowns:
            if down.machine in lengths and down.start < down.end:
                lengths[down.machine].append(down.end - down.start)
        self._ratios = [np.array(r if len(r) >= FEWEST_TIMINGS else [1.0]) for r in ratios.values()]
        self._lengths = [np.array(each) for each in lengths.values()]
        self._observed = max(_observed_seconds(seen, orders), *map(sum, lengths.values()), 0.0)
        self._has_scatter = any((each != 1).any() for each in self._ratios)

    def scatter(self, random: np.random.Generator) -> Records:
        """A row of actual-to-planned ratios per machine, or no rows if there is no scatter."""
        if not self._has_scatter:
            return NO_SCATTER
        return np.array([random.choice(ratios, SCATTER_DRAWS) for ratios in self._ratios])

    def add_breakdowns(
        self, closed: list[Records], begin: float, end: float, random: np.random.Generator
    ) -> list[Records]:
        """To a dispatcher, a breakdown after which work resumes is just closed time."""
        result = list(closed)
        for number, lengths in enumerate(self._lengths):
            if len(lengths):
                count = random.poisson(len(lengths) * (end - begin) / self._observed)
                starts = random.uniform(begin, end, count)
                downs = np.column_stack([starts, starts + random.choice(lengths, count)])
                result[number] = _union(np.concatenate([closed[number], _on_grid(downs)]))
        return result


def _observed_seconds(disturbances: Disturbances, orders: Sequence[Order]) -> float:
    """The stretch of time in which the breakdowns were seen, as far as can be told."""
    times = [time for down in disturbances.breakdowns for time in (down.start, down.end)]
    times += [order.arrival for order in (*orders[:1], *orders[-1:])]
    return max(times, default=0.0) - min(times, default=0.0)


def _union(spans: Records) -> Records:
    if not len(spans):
        return spans
    starts, ends = spans[np.argsort(spans[:, 0])].T
    reach = np.maximum.accumulate(ends)
    is_new = np.concatenate([[True], starts[1:] > reach[:-1]])
    return np.column_stack([starts[is_new], reach[np.roll(is_new, -1)]])


def _on_grid(times: Records) -> Records:
    return np.floor(times * MICROS + 0.5) / MICROS


class OperatingConditions(NamedTuple):
    """All that a simulation needs to know of a shop, beside its orders and its rule."""

    policy: Policy = ON_EVENT
    facilities: Facilities = PLAIN
    disturbances: Disturbances = CALM

    def workload(self, orders: Sequence[Order], start: Shop | None = None) -> Workload:
        """By default it starts with an empty shop, when the first of `orders` arrives."""
        start = start or Shop(min(order.arrival for order in orders), self.facilities)
        return Workload(orders, self.policy, start, self.disturbances)

    def hand_rules(self) -> list[Rule]:
        return [read_rule(name) for name in hand_rules(self.facilities.has_changeovers)]
