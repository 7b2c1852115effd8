"""Searches for the least makespan in a textbook shop, by a tabu search on each core."""

import time
from collections.abc import Iterator
from functools import partial
from operator import attrgetter, methodcaller

import numpy as np

from nextop.planning.slots import Slot
from nextop.shop.timegrid import MICROS
from nextop_trainer.evaluation.encoding import micros_of, on_grid
from nextop_trainer.evaluation.kernel.layout import NONE, Records
from nextop_trainer.evaluation.workers import Workers
from nextop_trainer.optimising import tabu_kernel
from nextop_trainer.optimising.problem import ROUND_SECONDS, Best, Problem
from nextop_trainer.optimising.tabu_kernel import Graph, take_steps

_PATIENCE = 100_000  # steps without a gain, after which a core goes back to the best plan of all


def suits_tabu_search(problem: Problem) -> bool:
    """Whether only routes, releases, transfers and one-job machines limit the plan."""
    tables, machines = problem.scenario.tables, problem.scenario.machines
    return problem.objective == "makespan" and not (
        tables.is_shared
        or tables.has_priorities
        or problem.operation_count < len(tables.operations)
        or (machines["changeovers"] != NONE).any()
        or machines["has_calendar"].any()
    )


class TabuSearch:
    """Starts from the simulator's `slots`. Making one compiles it, if that is still to be done."""

    def __init__(self, problem: Problem, slots: Records, workers: Workers, seed: int) -> None:
        self._problem, self._workers = problem, workers
        nodes, modes = _graph_of(problem, slots)
        randoms = np.random.default_rng(seed).spawn(workers.threads)
        self._walks = [_Walk(nodes, modes, len(slots), random) for random in randoms]

    def rounds(self, seconds: float) -> Iterator[Best]:
        deadline = time.monotonic() + seconds
        while (now := time.monotonic()) < deadline:
            run = methodcaller("run", min(now + ROUND_SECONDS, deadline))
            list(self._workers.executor.map(run, self._walks))
            leader = min(self._walks, key=attrgetter("makespan"))
            nodes = leader.best.copy()
            for walk in self._walks:
                if walk.steps - walk.last_gain > _PATIENCE:
                    walk.restart_from(nodes)
            tried = sum(walk.steps for walk in self._walks)
            yield Best(leader.makespan / MICROS, partial(_slots_of, self._problem, nodes), tried)


class _Walk:
    """One core's search."""

    def __init__(
        self, nodes: Records, modes: Records, count: int, random: np.random.Generator
    ) -> None:
        self._random, self._steps_at_once = random, 1
        self._graph = Graph(
            nodes.copy(),
            modes,
            order=np.empty(count, np.uint32),
            tabu=np.zeros(tabu_kernel.TABU_SIZE, np.int64),
            path=np.empty(count, np.uint32),
            run=np.empty(count, np.uint32),
            heads=np.empty(count, np.int64),
            moves=np.zeros(2, tabu_kernel.MOVE),
            counts=np.zeros(1, tabu_kernel.COUNTS),
        )
        self.best = nodes.copy()
        self.restart_from(nodes)

    @property
    def makespan(self) -> int:
        return int(self._graph.counts[0]["best_makespan"])

    @property
    def steps(self) -> int:
        return int(self._graph.counts[0]["step"])

    def restart_from(self, nodes: Records) -> None:
        graph = self._graph
        graph.nodes[:] = nodes
        graph.order[:] = np.argsort(nodes["place"][: len(graph.order)])
        graph.counts["best_makespan"] = np.iinfo(np.int64).max
        take_steps(graph, self.best, 0, 0)
        self.last_gain = self.steps

    def run(self, until: float) -> None:
        while (began := time.monotonic()) < until:
            before = self.makespan
            seed = int(self._random.integers(2**32))
            take_steps(self._graph, self.best, self._steps_at_once, seed)
            if self.makespan < before:
                self.last_gain = self.steps
            if time.monotonic() - began < ROUND_SECONDS / 100:  # a step takes from µs to ms
                self._steps_at_once *= 2


def _graph_of(problem: Problem, slots: Records) -> tuple[Records, Records]:
    """The nodes and modes of a plan that has every operation, in the order of their starts."""
    scenario, tables, count = problem.scenario, problem.scenario.tables, len(slots)
    nodes = np.zeros(count + len(scenario.machines), tabu_kernel.NODE)
    nodes["machine"] = nodes["before"] = nodes["after"] = np.arange(len(nodes))
    own, jobs = nodes[:count], tables.jobs
    own["first_mode"], own["end_mode"] = (tables.operations[f] for f in ("first_mode", "end_mode"))
    own["route_before"][1:], own["route_after"] = np.arange(count - 1), np.arange(count) + 1
    own["transfer_in"] = micros_of(tables.operations["transfer_in"])
    first, last = jobs["first_operation"], jobs["end_operation"] - 1
    own["route_before"][first] = own["route_after"][last] = count
    own["transfer_in"][first] = 0
    release = np.max([jobs["known_at"], jobs["ready_at"], jobs["release"]], axis=0)
    own["release"][first] = micros_of(release - scenario.now)
    indices = slots["operation"]
    own["duration"][indices] = micros_of(slots["end"] - slots["start"])
    own["machine"][indices], own["place"][indices] = count + slots["machine"], np.arange(count)
    for number in range(len(scenario.machines)):
        ring = np.append(indices[slots["machine"] == number], count + number)
        nodes["before"][ring], nodes["after"][ring] = np.roll(ring, 1), np.roll(ring, -1)
    modes = np.zeros(len(tables.modes), tabu_kernel.MODE)
    modes["duration"], modes["machine"] = tables.modes["micros"], count + tables.modes["machine"]
    return nodes, modes


def _slots_of(problem: Problem, nodes: Records) -> list[Slot]:
    workload, jobs = problem.workload, problem.scenario.tables.jobs
    own = nodes[: len(workload.steps)]
    orders = np.repeat(np.arange(len(jobs)), jobs["end_operation"] - jobs["first_operation"])
    starts = on_grid(problem.scenario.now + own["head"] / MICROS).tolist()
    ends = on_grid(problem.scenario.now + (own["head"] + own["duration"]) / MICROS).tolist()
    machines = [workload.machine_names[number] for number in own["machine"] - len(own)]
    return [
        Slot(workload.order_names[orders[n]], workload.steps[n], machines[n], starts[n], ends[n])
        for n in np.lexsort((own["place"], own["head"]))
    ]
