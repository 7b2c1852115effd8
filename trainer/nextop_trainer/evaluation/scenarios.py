"""A shop and its orders as arrays, and the streams that can be drawn from them."""

from collections.abc import Sequence
from math import inf
from typing import Any

import numpy as np

from nextop.planning.non_delay import next_change
from nextop.planning.policy import ON_EVENT, Policy
from nextop.shop.jobs import Job, route_of
from nextop.shop.orders import Order
from nextop.shop.state import Shop
from nextop.shop.timegrid import MICROS, to_micros
from nextop_trainer.evaluation.kernel import layout
from nextop_trainer.evaluation.kernel.layout import NONE, BuilderCode, Records, Scenario

# Orders are drawn in runs, which keeps bursts and batches of one product together.
RUN_LENGTH = 10


class Workload:
    """The work in progress of `start`, then `orders`. Routes are encoded once for all streams."""

    def __init__(
        self, orders: Sequence[Order], policy: Policy = ON_EVENT, start: Shop | None = None
    ) -> None:
        shop = start or Shop()
        self.orders = sorted(orders, key=lambda order: order.arrival)
        self.policy = policy
        self._now = shop.now
        self._machine_numbers = {name: number for number, name in enumerate(shop.machines)}
        self._steps: list[tuple[Any, ...]] = []
        self._options: list[tuple[Any, ...]] = []
        in_hand = [job for job in shop.jobs.values() if job.running_on or not job.held]
        in_hand.sort(key=lambda job: job.rank)
        coming = [Job(o, route_of(o), (o.arrival, 0), o.arrival) for o in self.orders]
        self.order_names = [job.order.name for job in in_hand + coming]
        self.route_lengths = np.array([len(job.route) for job in in_hand + coming], dtype=int)
        self._in_hand = np.array([self._encode(job) for job in in_hand], dtype=layout.JOB)
        self._coming = np.array([self._encode(job) for job in coming], dtype=layout.JOB)
        self._step_table = np.array(self._steps, dtype=layout.STEP)
        self._option_table = np.array(self._options, dtype=layout.OPTION)
        self._machines = self._encode_machines(shop, in_hand)
        self.machine_names = list(self._machine_numbers)
        del self._steps, self._options

    @property
    def is_static(self) -> bool:
        """Whether all orders arrive at once."""
        return self.orders[0].arrival == self.orders[-1].arrival

    def as_it_came(self) -> Scenario:
        return self._scenario(self._coming)

    def resample(self, random: np.random.Generator, length: int) -> Scenario:
        """A new stream of these orders, with their gaps and their allowances to the due date."""
        return self._stream(self._draw_runs(random, length), length)

    def resample_in_groups(
        self, random: np.random.Generator, length: int, groups: int, shuffles: int
    ) -> list[Scenario]:
        """Streams, group by group. Those of a group have the same orders in another sequence."""
        draws = [self._draw_runs(random, length) for _ in range(groups)]
        return [
            self._stream(random.permutation(runs), length)
            for runs in draws
            for _ in range(shuffles)
        ]

    def _draw_runs(self, random: np.random.Generator, length: int) -> Records:
        count = len(self._coming)
        run = max(1, min(RUN_LENGTH, count // (2 * RUN_LENGTH)))
        firsts = random.integers(count, size=-(-length // run))
        return (firsts[:, None] + np.arange(run)) % count

    def _stream(self, runs: Records, length: int) -> Scenario:
        drawn = runs.ravel()[:length]
        gaps = np.diff(self._coming["arrival"])
        gaps = np.concatenate([[gaps.mean() if len(gaps) else 0.0], gaps])
        jobs = self._coming[drawn]
        shift = self._now + np.cumsum(gaps[drawn]) - jobs["arrival"]
        for field in ("arrival", "ready", "release", "due"):
            jobs[field] = np.floor((jobs[field] + shift) * MICROS + 0.5) / MICROS
        return self._scenario(jobs)

    def _scenario(self, coming: Records) -> Scenario:
        jobs = np.empty(len(self._in_hand) + len(coming), dtype=layout.JOB)
        jobs[: len(self._in_hand)], jobs[len(self._in_hand) :] = self._in_hand, coming
        known_at = coming["arrival"]
        if self.policy.period is not None:
            period = to_micros(self.policy.period)
            micros = np.floor(known_at * MICROS + 0.5).astype(np.int64)
            known_at = -(-micros // period) * period / MICROS
        jobs["known_at"][len(self._in_hand) :] = np.maximum(known_at, self._now)
        jobs["rank"][np.argsort(jobs["arrival"], kind="stable")] = np.arange(len(jobs))
        late = np.flatnonzero(jobs["release"] > jobs["known_at"])
        return Scenario(
            float(self._now),
            BuilderCode[self.policy.builder.upper()].value,
            self._step_table,
            self._option_table,
            self._machines,
            jobs,
            late[np.argsort(jobs["release"][late], kind="stable")],
        )

    def _number(self, machine: str | None) -> int:
        if machine is None:
            return NONE
        return self._machine_numbers.setdefault(machine, len(self._machine_numbers))

    def _encode(self, job: Job) -> tuple[Any, ...]:
        order, first_step = job.order, len(self._steps)
        end = job.begun if job.held or job.cancelled else len(job.route)
        for step in job.route[job.done : end]:
            first_option = len(self._options)
            self._options += [(step.durations[m], us, self._number(m)) for m, us in step.loads]
            times = (step.duration, step.work_left, step.next_duration)
            machines = (self._number(step.machine), self._number(step.next_machine))
            self._steps.append((*times, *machines, first_option, len(self._options)))
        fields = {
            "arrival": order.arrival,
            "known_at": self._now,
            "release": -inf if order.release is None else order.release,
            "due": inf if order.due is None else order.due,
            "weight": order.weight,
            "total_work": job.route[0].work_left,
            "ready": job.ready,
            "step": first_step,
            "end_step": len(self._steps),
            "rank": 0,
            "running": job.running_on is not None,
            "completes": end == len(job.route),
        }
        return tuple(fields[name] for name in layout.JOB.names or ())

    def _encode_machines(self, shop: Shop, in_hand: list[Job]) -> Records:
        machines = np.zeros(len(self._machine_numbers), dtype=layout.MACHINE)
        machines["down_since"] = machines["wake"] = inf
        machines["running"] = NONE
        for number, machine in enumerate(shop.machines.values()):
            record = machines[number]
            record["busy_until"] = machine.busy_until
            if machine.down_since is not None:
                record["down_since"] = machine.down_since
            if machine.running is not None:
                record["running"] = in_hand.index(machine.running)
            if not machine.is_free:
                record["wake"] = next_change(machine, shop.now)
        return machines
