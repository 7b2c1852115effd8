"""Jobs and machines as the simulator's records."""

from collections.abc import Sequence
from math import inf
from typing import Any

import numpy as np

from nextop.planning.non_delay import next_change
from nextop.shop.jobs import Job
from nextop.shop.state import Shop
from nextop_trainer.evaluation.floor_tables import Families
from nextop_trainer.evaluation.kernel import layout
from nextop_trainer.evaluation.kernel.layout import NONE, Records


class Encoding:
    """`jobs` are those of `shop` that will run, and then any to come."""

    def __init__(self, shop: Shop, jobs: Sequence[Job]) -> None:
        named = [name for job in jobs for step in job.route for name in step.durations]
        self.machine_names = list(dict.fromkeys([*shop.machines, *named]))
        self.stations = [shop.facilities.station(name) for name in self.machine_names]
        self._numbers: dict[str | None, int] = {n: i for i, n in enumerate(self.machine_names)}
        self._numbers[None] = NONE
        self._families = Families(self.stations)
        steps: list[tuple[Any, ...]] = []
        options: list[tuple[Any, ...]] = []
        records = [self._job(job, shop.now, steps, options) for job in jobs]
        self.jobs = np.array(records, dtype=layout.JOB)
        self.steps = np.array(steps, dtype=layout.STEP)
        self.options = np.array(options, dtype=layout.OPTION)
        self.changeovers, tables = self._families.tables()
        self.machines = self._machines(shop, jobs, tables)

    def _job(
        self, job: Job, now: float, steps: list[tuple[Any, ...]], options: list[tuple[Any, ...]]
    ) -> tuple[Any, ...]:
        order, first_step, numbers = job.order, len(steps), self._numbers
        end = job.begun if job.held or job.cancelled else len(job.route)
        for step in job.route[job.done : end]:
            first_option = len(options)
            options += [
                (step.durations[name], micros, numbers[name]) for name, micros in step.loads
            ]
            times = (step.duration, step.work_left, step.next_duration, step.transfer)
            machines = (numbers[step.machine], numbers[step.next_machine])
            family = self._families.encode(step.family)
            steps.append((*times, *machines, first_option, len(options), *family))
        fields = {
            "arrival": order.arrival,
            "known_at": now,
            "release": job.not_before or -inf,
            "due": inf if order.due is None else order.due,
            "weight": order.weight,
            "total_work": job.route[0].work_left,
            "ready": job.ready,
            "step": first_step,
            "end_step": len(steps),
            "rank": 0,
            "running": job.running_on is not None,
            "completes": end == len(job.route),
            "expedite": order.expedite,
        }
        return tuple(fields[name] for name in layout.JOB.names or ())

    def _machines(self, shop: Shop, jobs: Sequence[Job], tables: list[int]) -> Records:
        machines = np.zeros(len(self.machine_names), dtype=layout.MACHINE)
        machines["down_since"] = machines["wake"] = inf
        machines["running"] = machines["family"] = NONE
        machines["changeovers"] = tables
        machines["has_calendar"] = [station.calendar is not None for station in self.stations]
        for record, machine in zip(machines, shop.machines.values(), strict=False):
            record["busy_until"] = machine.busy_until
            record["family"], record["family_row"] = self._families.encode(machine.family)
            if machine.down_since is not None:
                record["down_since"] = machine.down_since
            if machine.running is not None:
                record["running"] = jobs.index(machine.running)
            if not machine.is_free:
                record["wake"] = next_change(machine, shop.now)
        return machines
