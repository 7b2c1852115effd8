"""Jobs and machines as the simulator's records."""

from collections.abc import Sequence
from math import inf
from typing import Any

import numpy as np

from nextop.shop.jobs import Job
from nextop.shop.state import Shop
from nextop_trainer.evaluation.floor_tables import Families
from nextop_trainer.evaluation.kernel import layout
from nextop_trainer.evaluation.kernel.layout import NONE, Records


class Encoding:
    """`jobs` are those of `shop` that will run, and then any to come."""

    def __init__(self, shop: Shop, jobs: Sequence[Job]) -> None:
        named = [name for job in jobs for step in job.operations for name in step.durations]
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
        current = job.current
        end = len(job.operations) if job.is_active else job.started_count
        for step in job.operations[current.number - 1 : end]:
            first_option, fastest, following = len(options), step.modes[0], step.following
            options += [(mode.duration, mode.micros, numbers[mode.machine]) for mode in step.modes]
            next_duration = following.duration if following else 0.0
            times = (fastest.duration, step.work_left, next_duration, step.transfer_out)
            machines = (numbers[fastest.machine], numbers[following.machine if following else None])
            family = self._families.encode(step.family)
            steps.append((*times, *machines, first_option, len(options), *family))
        fields = {
            "arrival": order.arrival,
            "known_at": now,
            "release": current.not_before or -inf,
            "due": inf if order.due is None else order.due,
            "weight": order.weight,
            "total_work": current.total_work,
            "ready": current.waiting_since,
            "step": first_step,
            "end_step": len(steps),
            "rank": 0,
            "running": current.is_running,
            "completes": end == len(job.operations),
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
            if (allocation := machine.allocation) is not None:
                record["running"] = jobs.index(shop.jobs[allocation.operation.order.name])
                record["wake"] = machine.expected_end(allocation, shop.now)
            if machine.downtime is not None:
                record["down_since"] = machine.downtime.since
                record["wake"] = machine.expected_up(shop.now)
        return machines
