"""Works out where open orders wait in the simulated futures, and for what."""

from collections.abc import Sequence
from math import inf
from typing import get_args

import numpy as np

from nextop.wire.forecasts import Cause, Wait
from nextop_trainer.evaluation.encoding import union_of
from nextop_trainer.evaluation.kernel.layout import Records
from nextop_trainer.forecasting.futures import Future, Futures

FUTURES = 16
MOST_WAITS = 3  # of one order
LEAST_SHARE = 0.1  # of an order's longest wait
CAUSES: tuple[Cause, ...] = get_args(Cause)


def waits_of(futures: Futures, places: Sequence[int]) -> dict[int, list[Wait]]:
    """The longest mean waits of some of `futures.orders`, by their places."""
    workload = futures.workload
    jobs = np.flatnonzero(np.isin(futures.order_of_job, places))
    if not len(jobs):
        return {}
    runs = futures.each(FUTURES, lambda n: _waits_in(futures, futures.run(n, 0.0, True), jobs))
    slots, seconds = (np.concatenate(each) for each in zip(*runs, strict=True))
    operations, first, rows = np.unique(slots["operation"], return_index=True, return_inverse=True)
    means = np.zeros((len(operations), len(CAUSES)))
    np.add.at(means, rows, seconds / FUTURES)
    by_machine = np.zeros((len(operations), len(workload.machine_names)))
    np.add.at(by_machine, (rows, slots["machine"]), seconds.sum(axis=1))
    found: dict[int, list[Wait]] = {}
    for row, column in np.argwhere(means >= 0.5).tolist():
        machine = workload.machine_names[by_machine[row].argmax()]
        wait = Wait(
            workload.steps[operations[row]], machine, CAUSES[column], round(means[row, column])
        )
        found.setdefault(int(futures.order_of_job[slots["job"][first[row]]]), []).append(wait)
    return {place: _longest(waits) for place, waits in found.items()}


def _longest(waits: list[Wait]) -> list[Wait]:
    waits = sorted(waits, key=lambda wait: -wait.seconds)[:MOST_WAITS]
    return [wait for wait in waits if wait.seconds >= LEAST_SHARE * waits[0].seconds]


def _waits_in(futures: Futures, future: Future, jobs: Records) -> tuple[Records, Records]:
    """The slots of these jobs, and the seconds before each by cause."""
    tables, now = future.scenario.tables, futures.now
    slots = future.slots[np.isin(future.slots["job"], jobs)]
    slots = slots[np.argsort(slots["operation"], kind="stable")]  # route by route
    job, operation = tables.jobs[slots["job"]], tables.operations[slots["operation"]]
    is_first = np.diff(slots["job"].astype(int), prepend=-1) != 0
    since = np.where(is_first, _running_ends(future)[slots["job"]], np.roll(slots["end"], 1))
    is_next = slots["operation"] == job["first_operation"]  # nothing of its order is running
    obstacles: dict[Cause, Records] = {
        "parts": _part_ends(future)[slots["job"]],
        "release": np.maximum(job["release"], operation["declined_until"]),
        "transfer": np.where(is_next, job["ready_at"], since + operation["transfer_in"]),
    }
    seconds = np.zeros((len(slots), len(CAUSES)))
    since = np.clip(since, now, slots["start"])
    for cause, until in obstacles.items():
        until = np.clip(until, since, slots["start"])
        seconds[:, CAUSES.index(cause)], since = until - since, until
    closed = futures.workload.closed_spans(float(slots["start"].max(initial=now)))
    for machine in np.unique(slots["machine"]).tolist():
        here = slots["machine"] == machine
        seconds[here] += _waits_at(future, machine, closed[machine], slots[here], since[here])
    return slots, seconds


def _waits_at(
    future: Future, number: int, closed: Records, slots: Records, since: Records
) -> Records:
    """What the machine was doing while these slots stood in its queue."""
    scenario, machine = future.scenario, future.scenario.machines[number]
    stops = scenario.tables.closed[machine["first_closed"] : machine["end_closed"]]
    running = scenario.allocations[number, : machine["allocation_count"]]
    work = future.slots[future.slots["machine"] == number]
    repair = [(scenario.now, machine["down_until"])] if machine["down_until"] < inf else []
    stopped = [np.column_stack([stops["start"], stops["end"]]), np.reshape(repair, (-1, 2))]
    busy = [
        np.column_stack([work["start"], work["end"]]),
        np.column_stack([running["start"], _resumed_ends(running, machine, scenario.now)]),
    ]

    def time_in(*spans: Records) -> Records:
        union = union_of(np.concatenate(spans))
        return _time_before(union, slots["start"]) - _time_before(union, since)

    # A night counts as queueing if other work stands on the machine, as that is what is in the way.
    down, idle_night = (
        time_in(closed, *stopped) - time_in(closed),
        time_in(closed, *busy) - time_in(*busy),
    )
    queue = time_in(closed, *stopped, *busy) - down - idle_night
    seconds = np.zeros((len(slots), len(CAUSES)))
    for cause, time in (("down", down), ("closed", idle_night), ("queue", queue)):
        seconds[:, CAUSES.index(cause)] = time
    rest = slots["start"] - since - seconds.sum(axis=1)
    demands = scenario.tables.demands[slots["operation"]] if len(scenario.tables.demands) else None
    needs_tool = False if demands is None else demands["end_need"] > demands["first_need"]
    idle = [CAUSES.index(_idle_cause(machine, needs)) for needs in (False, True)]
    seconds[np.arange(len(slots)), np.where(needs_tool, idle[1], idle[0])] += rest
    return seconds


def _idle_cause(machine: Records, needs_tool: bool) -> Cause:
    """Why a machine that is open and empty does not start a step."""
    possible: dict[Cause, bool] = {
        "operator": machine["has_operators"],
        "tool": needs_tool,
        "load": machine["batch_max_wait"] > 0,
    }
    causes = [cause for cause, may_be in possible.items() if may_be]
    return "resources" if len(causes) > 1 else causes[0] if causes else "queue"


def _time_before(spans: Records, times: Records) -> Records:
    """How much of these sorted spans lies before each time."""
    if not len(spans):
        return np.zeros(len(times))
    totals = np.concatenate([[0.0], np.cumsum(spans[:, 1] - spans[:, 0])])
    return np.interp(times, spans.ravel(), np.repeat(totals, 2)[1:-1])


def _resumed_ends(running: Records, machine: Records, now: float) -> Records:
    """About when running work ends, if it must first wait for a repair."""
    is_down = machine["down_until"] < inf
    delay = machine["down_until"] - machine["down_since"] if is_down else 0.0
    return np.maximum(running["actual_end"] + delay, now)


def _running_ends(future: Future) -> Records:
    scenario, ends = future.scenario, np.full(len(future.ends), -inf)
    for machine, row in zip(scenario.machines, scenario.allocations, strict=True):
        running = row[: machine["allocation_count"]]
        ends[running["job"]] = _resumed_ends(running, machine, scenario.now)
    return ends


def _part_ends(future: Future) -> Records:
    links, ends = future.scenario.tables.links, np.full(len(future.ends), -inf)
    links = links[(links["assembly"] < len(ends)) & (links["part"] < len(ends))]
    np.maximum.at(ends, links["assembly"], future.ends[links["part"]])
    return ends
