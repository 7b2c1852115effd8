"""A shop and its orders, and the streams that can be drawn from them."""

from collections.abc import Sequence
from math import inf

import numpy as np

from nextop.planning.policy import ON_EVENT, Policy
from nextop.shop.calendars import WEEK
from nextop.shop.disturbances import CALM, Disturbances
from nextop.shop.jobs import new_job
from nextop.shop.orders import Order
from nextop.shop.state import Shop
from nextop.shop.timegrid import MICROS, to_micros
from nextop_trainer.evaluation.encoding import Encoding
from nextop_trainer.evaluation.floor_tables import ClosedTime, Mishaps, on_grid, pack_closed
from nextop_trainer.evaluation.kernel import layout
from nextop_trainer.evaluation.kernel.layout import BuilderCode, Records, Scenario

# Orders are drawn in runs, which keeps bursts and batches of one product together.
RUN_LENGTH = 10


class Workload:
    """The work in progress of `start`, then `orders`. Routes are encoded once for all streams.

    Resampled streams have breakdowns and duration scatter like those in `disturbances`.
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
        in_hand = [
            job
            for job in shop.jobs.values()
            if job.current.is_running or not (job.is_held or job.order.is_parked)
        ]
        in_hand.sort(key=lambda job: job.rank)
        jobs = in_hand + [new_job(o, 0, shop.facilities.transfer) for o in self.orders]
        self.order_names = [job.order.name for job in jobs]
        self.route_lengths = np.array([len(job.operations) for job in jobs], dtype=int)
        self._tables = tables = Encoding(shop, jobs)
        self.machine_names = tables.machine_names
        self._in_hand, self._coming = tables.jobs[: len(in_hand)], tables.jobs[len(in_hand) :]

        calendars = [station.calendar for station in tables.stations]
        downs = [m.downtime.since for m in shop.machines.values() if m.downtime is not None]
        # An empty shop at time 0 must not have its calendars worked out from 1970.
        begin = self.orders[0].arrival if self.orders and not (shop.now or in_hand) else shop.now
        self._closed_time = ClosedTime(calendars, min([begin, *downs]))
        open_share = min((calendar.open_share for calendar in filter(None, calendars)), default=1.0)
        loads = np.bincount(tables.options["machine"], tables.options["duration"], minlength=1)
        longest = tables.jobs["total_work"].max(initial=0.0)
        self._time_to_drain = 2 * float(loads.max() + longest) / open_share + 4 * WEEK
        self._mishaps = Mishaps(
            disturbances, self.machine_names, _observed(disturbances, self.orders)
        )

    @property
    def is_static(self) -> bool:
        """Whether all orders arrive at once."""
        return self.orders[0].arrival == self.orders[-1].arrival

    def historical_replay(self, patience: float = 1.0) -> Scenario:
        """With planned durations. More `patience` lays the calendars out further ahead."""
        return self._scenario(self._coming, None, patience)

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
        shift = self._now + np.cumsum(gaps[drawn]) - jobs["arrival"]
        for field in ("arrival", "ready", "release", "due"):
            jobs[field] = on_grid(jobs[field] + shift)
        return self._scenario(jobs, random)

    def _scenario(
        self, coming: Records, random: np.random.Generator | None, patience: float = 1.0
    ) -> Scenario:
        tables, max_wait = self._tables, self.facilities.max_wait
        jobs = np.empty(len(self._in_hand) + len(coming), dtype=layout.JOB)
        jobs[: len(self._in_hand)], jobs[len(self._in_hand) :] = self._in_hand, coming
        jobs["known_at"][len(self._in_hand) :] = np.maximum(self._known_at(coming), self._now)
        jobs["rank"][np.argsort(jobs["arrival"], kind="stable")] = np.arange(len(jobs))

        last = float(np.maximum(jobs["known_at"], jobs["release"]).max(initial=self._now))
        horizon = last + patience * self._time_to_drain
        closed, scatter = self._closed_time.until(horizon), np.empty((0, 0))
        if random is not None:
            closed = self._mishaps.add_breakdowns(closed, self._now, last, random)
            scatter = self._mishaps.scatter(random)
        machines = tables.machines.copy()
        fixtures = layout.Fixtures(
            tables.steps,
            tables.options,
            pack_closed(closed, machines),
            tables.changeovers,
            scatter,
            inf if max_wait is None else float(max_wait),
            max_wait is not None or bool(jobs["expedite"].any()),
        )
        horizon = horizon if machines["has_calendar"].any() else inf
        builder = BuilderCode[self.policy.builder.upper()].value
        return Scenario(self._now, horizon, builder, fixtures, machines, jobs)

    def _known_at(self, jobs: Records) -> Records:
        if self.policy.period is None:
            return jobs["arrival"]
        period = to_micros(self.policy.period)
        micros = np.floor(jobs["arrival"] * MICROS + 0.5).astype(np.int64)
        return -(-micros // period) * period / MICROS


def _observed(disturbances: Disturbances, orders: Sequence[Order]) -> float:
    """The stretch of time in which the breakdowns were seen, as far as can be told."""
    times = [time for down in disturbances.breakdowns for time in (down.start, down.end)]
    times += [order.arrival for order in (*orders[:1], *orders[-1:])]
    return max(times, default=0.0) - min(times, default=0.0)
