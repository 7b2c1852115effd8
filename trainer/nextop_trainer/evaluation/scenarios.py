"""Makes the scenarios that rules are run on: orders as they came, and streams drawn from them."""

from collections.abc import Callable, Sequence
from functools import partial
from math import inf
from typing import NamedTuple

import numpy as np

from nextop.planning.policy import ON_EVENT, Policy, check_builder
from nextop.rules.catalogue import hand_rules, read_rule
from nextop.rules.rule import Rule
from nextop.shop.calendars import WEEK
from nextop.shop.disturbances import CALM, Disturbances
from nextop.shop.facilities import PLAIN, Facilities
from nextop.shop.orders import PARKED_SECONDS, Order
from nextop.shop.state import Shop
from nextop.shop.timegrid import MICROS, to_micros
from nextop_trainer.evaluation.assemblies import (
    NO_LINKS,
    OrderGroups,
    in_link_order,
    pack_links,
    with_known_parts,
    without_cycles,
)
from nextop_trainer.evaluation.disturbances import UNDISTURBED, DisturbanceSampler, Draw, span_of
from nextop_trainer.evaluation.encoding import (
    ClosedTime,
    EncodedShop,
    Route,
    RouteCache,
    index_ranges,
    micros_of,
    on_grid,
    pack_closed,
    routes_of,
)
from nextop_trainer.evaluation.kernel import layout
from nextop_trainer.evaluation.kernel.layout import Builder, Records, Scenario

# Orders are drawn in runs, which keeps bursts and batches of one product together.
RUN_LENGTH = 10


class Workload:
    """A source of scenarios: the work in progress of `start`, then `orders`.

    Routes are encoded once for all streams. Resampled streams have breakdowns and duration scatter
    like those in `disturbances`. Calendars are followed for ten years from the last arrival, and
    everything is open after that.
    """

    def __init__(
        self,
        orders: Sequence[Order],
        policy: Policy = ON_EVENT,
        start: Shop | None = None,
        disturbances: Disturbances = CALM,
        cache: RouteCache | None = None,
    ) -> None:
        shop = start or Shop()
        check_builder(policy.builder, shop.facilities)
        self.orders = sorted(orders, key=lambda order: order.arrival)
        self.policy = policy
        self.facilities = shop.facilities
        self._now = float(shop.now)
        by_rank = sorted(shop.jobs.values(), key=lambda job: job.rank)
        self.in_progress = in_progress = [r for job in by_rank for r in routes_of(shop, job)]
        routes = in_progress + (cache or RouteCache()).routes(self.orders, shop.facilities.transfer)
        self.order_names = [route.job.order.name for route in routes]
        self._encoded = encoded = EncodedShop(shop, routes)
        self.machine_names, self.operator_names = encoded.machine_names, encoded.operator_names
        self.steps = encoded.steps  # the number of each encoded operation in its route
        self._links = _encode_waits(routes, len(in_progress), encoded.jobs)
        self.has_assemblies = bool(encoded.jobs["part_count"].any())
        self._in_progress, self._coming = np.split(encoded.jobs, [len(in_progress)])
        is_coming = self._links >= len(in_progress)
        self._links_in_progress = self._links[~is_coming.any(axis=1)]
        coming_links = self._links[is_coming.all(axis=1)] - len(in_progress)
        self._groups = OrderGroups(len(self.orders), coming_links) if len(coming_links) else None

        downs = [m.downtime.since for m in shop.machines.values() if m.downtime is not None]
        # An empty shop at time 0 must not have its calendars worked out from 1970.
        is_unused = not (shop.now or in_progress)
        begin = self.orders[0].arrival if self.orders and is_unused else shop.now
        self._closed_time = ClosedTime(encoded.calendars, min([begin, *downs]))
        last_refusal = float(encoded.operations["declined_until"].max(initial=-inf))
        releases = (route.operations[0].not_before for route in in_progress)
        self._last_release = max([self._now, last_refusal, *releases])
        self._has_refusals = last_refusal > -inf
        self._has_pins = bool(encoded.operations["is_pinned"].any())
        self._has_shared_resources = shop.is_shared
        self._time_to_drain = _time_to_drain(encoded)
        observed = span_of(disturbances, self.orders)
        self._sampler = DisturbanceSampler(disturbances, self.machine_names, observed)

    @property
    def is_static(self) -> bool:
        """Whether all orders arrive at once."""
        return self.orders[0].arrival == self.orders[-1].arrival

    def historical_replay(self, horizon_factor: float = 1.0) -> Scenario:
        """With planned durations. A larger `horizon_factor` lays the calendars out further."""
        jobs = self._with_work_in_progress(self._coming)
        return self._scenario(jobs, self._links, lambda _: UNDISTURBED, horizon_factor)

    def resample(self, random: np.random.Generator, length: int) -> Scenario:
        """A new stream of these orders, with their gaps and their allowances to the due date.

        An assembly is drawn together with its parts, so `length` is then only the mean. Nothing
        in the stream waits for an order that is not in it.
        """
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

    @property
    def group_count(self) -> int:
        """How many orders there are to draw from. An assembly with its parts counts as one."""
        return len(self._arrivals)

    def future(self, drawn: Records, times: Records, disturbances: Draw) -> Scenario:
        """A stream in which the `drawn` orders or assemblies arrive at these ascending times.

        Unlike in a resampled one, an open assembly goes on waiting for a part that is not coming.
        """
        jobs, links = self._jobs_at(drawn, times)
        jobs["part_count"][: len(self._in_progress)] = self._in_progress["part_count"]
        return self._scenario(jobs, links, lambda _: disturbances)

    def closed_spans(self, until: float) -> list[Records]:
        """Of each machine's calendar, and then of each operator's."""
        return self._closed_time.until(until)

    @property
    def _arrivals(self) -> Records:
        """Of what is drawn: orders, or assemblies with their parts."""
        arrivals = self._coming["arrival"]
        return arrivals if self._groups is None else arrivals[self._groups.leaders]

    def _draws_for(self, length: int) -> int:
        return max(1, round(length * len(self._arrivals) / len(self._coming)))

    def _draw_runs(self, random: np.random.Generator, length: int) -> Records:
        count = len(self._arrivals)
        run = max(1, min(RUN_LENGTH, count // (2 * RUN_LENGTH)))
        firsts = random.integers(count, size=-(-self._draws_for(length) // run))
        return (firsts[:, None] + np.arange(run)) % count

    def _stream(self, runs: Records, length: int, random: np.random.Generator) -> Scenario:
        drawn, gaps = runs.ravel()[: self._draws_for(length)], np.diff(self._arrivals)
        gaps = np.concatenate([[gaps.mean() if len(gaps) else 0.0], gaps])
        jobs, links = self._jobs_at(drawn, self._now + np.cumsum(gaps[drawn]))
        return self._scenario(jobs, links, partial(self._sampler.draw, random, self._now))

    def _jobs_at(self, drawn: Records, times: Records) -> tuple[Records, Records]:
        """With their links."""
        offset = times - self._arrivals[drawn]
        count, links = len(self._in_progress), self._links_in_progress
        if (groups := self._groups) is not None:
            offset, members = np.repeat(offset, groups.sizes[drawn]), groups.members_of(drawn)
            by_arrival = np.argsort(
                on_grid(self._coming["arrival"][members] + offset), kind="stable"
            )
            links = np.concatenate([links, count + np.argsort(by_arrival)[groups.links_of(drawn)]])
            drawn, offset = members[by_arrival], offset[by_arrival]
        coming = self._coming.take(drawn)
        for field in ("arrival", "ready_at", "release", "due"):
            coming[field] = on_grid(coming[field] + offset)
        jobs = self._with_work_in_progress(coming)
        if self.has_assemblies:
            jobs["part_count"] = np.bincount(links[:, 0], minlength=len(jobs))
        return jobs, links

    def _with_work_in_progress(self, coming: Records) -> Records:
        count = len(self._in_progress)
        whole = np.dtype((np.void, layout.JOB.itemsize))  # or numpy would copy field by field
        jobs = np.concatenate([self._in_progress.view(whole), coming.view(whole)]).view(layout.JOB)
        jobs["known_at"][:count] = self._now
        jobs["known_at"][count:] = np.maximum(self._known_at(coming), self._now)
        first_progress, _ = index_ranges(jobs["end_operation"] - jobs["first_operation"])
        jobs["progress_offset"] = first_progress - jobs["first_operation"]
        jobs["rank"][np.argsort(jobs["arrival"], kind="stable")] = np.arange(len(jobs))
        return jobs

    def _scenario(
        self,
        jobs: Records,
        links: Records,
        draw_until: Callable[[float], Draw],
        horizon_factor: float = 1.0,
    ) -> Scenario:
        encoded, max_wait = self._encoded, self.facilities.max_wait
        furthest = float(jobs["known_at"].max(initial=self._now)) + PARKED_SECONDS
        last = float(np.maximum(jobs["known_at"], jobs["release"]).max(initial=self._last_release))
        horizon = min(last + horizon_factor * self._time_to_drain, furthest)
        breakdowns, scatter = draw_until(min(last, furthest))
        machines, operators = encoded.machines.copy(), encoded.equipment.operators.copy()
        builder = Builder[self.policy.builder.upper()]
        tables = layout.Tables(
            jobs,
            encoded.operations,
            encoded.modes,
            encoded.demands,
            pack_links(links, jobs),
            pack_closed(self._closed_time.until(horizon), breakdowns, machines, operators),
            encoded.changeovers,
            scatter,
            inf if max_wait is None else float(max_wait),
            max_wait is not None or self._has_pins or bool(jobs["expedite"].any()),
            self._has_refusals,
            self.has_assemblies,
            builder == Builder.NON_DELAY and (self._has_shared_resources or self.has_assemblies),
        )
        is_laid_out = horizon == furthest or not any(encoded.calendars)
        return Scenario(
            self._now,
            inf if is_laid_out else horizon,
            builder.value,
            tables,
            machines,
            encoded.allocations,
            encoded.equipment._replace(operators=operators),
        )

    def _known_at(self, jobs: Records) -> Records:
        if self.policy.period is None:
            return jobs["arrival"]
        period = to_micros(self.policy.period)
        return -(-micros_of(jobs["arrival"]) // period) * period / MICROS


def _encode_waits(routes: Sequence[Route], in_progress: int, jobs: Records) -> Records:
    """The links between `routes`. It writes into `jobs` how many parts each waits for."""
    waits = {
        index: parts
        for index, (job, *_) in enumerate(routes)
        if job.order.after and (parts := job.awaited if index < in_progress else job.order.after)
    }
    if not waits:
        return NO_LINKS
    names = [route.job.order.name for route in routes]
    kept = without_cycles({names[index]: parts for index, parts in waits.items()})
    waits = {index: parts for index, parts in waits.items() if kept[names[index]]}
    jobs["part_count"][list(waits)] = list(map(len, waits.values()))
    finishing = [n for n, each in enumerate(routes) if each.completes and not each.job.is_cancelled]
    # The shop in training may hold namesakes of the orders to come. Each waits for its own kind.
    old = {names[index]: index for index in finishing if index < in_progress}
    new = {names[index]: index for index in finishing if index >= in_progress}
    for_old, for_new = new | old, old | new
    return in_link_order(
        (index, places[part])
        for index, parts in waits.items()
        for places in [for_old if index < in_progress else for_new]
        for part in parts
        if part in places
    )


def _time_to_drain(encoded: EncodedShop) -> float:
    """A generous guess at how long all the work takes, once it is released."""
    machines, modes = encoded.machines, encoded.modes
    open_share = min((each.open_share for each in filter(None, encoded.calendars)), default=1.0)
    loads = np.bincount(modes["machine"], modes["duration"], len(machines)) / machines["capacity"]
    staffed = loads[machines["has_operators"]].sum() / max(len(encoded.operator_names), 1)
    longest = encoded.jobs["total_work"].max(initial=0.0)
    return 2 * float(loads.max(initial=staffed) + longest) / open_share + 4 * WEEK


class OperatingConditions(NamedTuple):
    """All that a simulation needs to know of a shop, beside its orders and its rule."""

    policy: Policy = ON_EVENT
    facilities: Facilities = PLAIN
    disturbances: Disturbances = CALM

    def workload(self, orders: Sequence[Order], start: Shop | None = None) -> Workload:
        """By default it starts with an empty shop, when the first of `orders` arrives.

        A part that is not among `orders` is older, or cancelled, so nothing waits for it.
        """
        start = start or Shop(min(order.arrival for order in orders), self.facilities)
        return Workload(with_known_parts(orders), self.policy, start, self.disturbances)

    def hand_rules(self, orders: Sequence[Order]) -> list[Rule]:
        has_assemblies = any(order.after for order in orders)
        return [read_rule(name) for name in hand_rules(self.facilities, has_assemblies)]
