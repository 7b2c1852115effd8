"""Searches for a better plan in any shop and for any objective, by simulated annealing.

A plan is written as preferences for each operation, and the simulator turns those into times:

- a key: of what is in its queue, a free machine takes the lowest;
- the machines that may take it;
- a time before which it does not start, so that a machine can wait for more urgent work.

So whatever the preferences are, the plan keeps to all that the simulator knows of the shop.
"""

import math
import time
from collections.abc import Iterator
from functools import partial
from math import inf
from operator import attrgetter
from random import Random
from typing import NamedTuple

import numpy as np

from nextop_trainer.evaluation.kernel.layout import Records, Scenario
from nextop_trainer.evaluation.kernel.rules import BY_KEY
from nextop_trainer.evaluation.workers import Workers
from nextop_trainer.optimising.moves import Change, Moves
from nextop_trainer.optimising.problem import ROUND_SECONDS, Best, Problem, Simulation

_FIELDS = ("key", "first_mode", "end_mode", "declined_until")
# Most moves leave the makespan or the tardiness as it is. A share of the flow time guides those.
_FLOW_TIME_SHARE = 0.03
_HEAT = 1.0  # the first temperature, in mean durations
_TRIES_FOR_FULL_HEAT = 100  # per operation: with fewer there is no time to make up for a loss


class _Plan(NamedTuple):
    """Preferences, with what they lead to."""

    cost: float
    score: float  # what the search goes by
    operations: Records


class LocalSearch:
    """Starts from the simulator's `slots`."""

    def __init__(self, problem: Problem, slots: Records, workers: Workers, seed: int) -> None:
        self._problem, self._workers = problem, workers
        operations = problem.scenario.tables.operations.copy()
        operations["key"][slots["operation"]] = _keys_of(slots, problem.scenario)
        random = Random(seed)
        self._walks = [
            _Walk(problem, operations, Random(random.random())) for _ in range(workers.threads)
        ]
        self._duration = float(np.mean(operations["duration"]))

    def rounds(self, seconds: float) -> Iterator[Best]:
        began, walks = time.monotonic(), self._walks
        current, temperature = walks[0].best, 0.0
        while (spent := time.monotonic() - began) < seconds:
            until = began + min(spent + min(ROUND_SECONDS, seconds / 20), seconds)
            run = partial(_Walk.run, start=current, until=until, temperature=temperature)
            current = walks[0].merged(current, list(self._workers.executor.map(run, walks)))
            best = min((walk.best for walk in walks), key=attrgetter("cost", "score"))
            tried = sum(walk.tried for walk in walks)
            temperature = self._temperature(tried, (time.monotonic() - began) / seconds)
            yield Best(best.cost, partial(self._problem.schedule, BY_KEY, best.operations), tried)

    def _temperature(self, tried: int, share_spent: float) -> float:
        tries_each = tried / share_spent / len(self._problem.scenario.tables.operations)
        heat = _HEAT * min(tries_each / _TRIES_FOR_FULL_HEAT, 1.0) * max(1 - share_spent, 0.0)
        return heat * self._duration * _worth_of_a_second(self._problem)


class _Walk:
    """One core's search. It changes its own table of operations, which the simulator reads."""

    def __init__(self, problem: Problem, operations: Records, random: Random) -> None:
        self._problem, self._random = problem, random
        self._operations = operations.copy()
        self._fields = {name: self._operations[name] for name in _FIELDS}
        self._simulation = Simulation(problem.with_operations(self._operations), BY_KEY)
        self._guide = _FLOW_TIME_SHARE * _worth_of_a_second(problem)
        self.tried, self.best = 0, _Plan(inf, inf, operations)
        self._score()

    def run(self, start: _Plan, until: float, temperature: float) -> _Plan:
        self._operations[:] = start.operations
        cost, score = self._score()
        tables, slots = self._problem.scenario.tables, self._simulation.slots
        moves = Moves(tables, self._operations, slots, self._random)
        while time.monotonic() < until:
            undo = self._apply(moves.draw())
            new_cost, new_score = self._score()
            if new_score <= score - temperature * math.log(1 - self._random.random()):
                cost, score = new_cost, new_score
            else:
                self._apply(undo[::-1])
        return _Plan(cost, score, self._operations.copy())

    def merged(self, start: _Plan, results: list[_Plan]) -> _Plan:
        """The best of the cores' results, with the others' changes where they add to it."""
        plan, *others = sorted(results, key=attrgetter("score"))
        for other in others:
            self._operations[:] = plan.operations
            is_theirs = other.operations != start.operations
            is_theirs &= plan.operations == start.operations
            self._operations[is_theirs] = other.operations[is_theirs]
            cost, score = self._score()
            if score < plan.score:
                plan = _Plan(cost, score, self._operations.copy())
        return plan

    def _apply(self, changes: list[Change]) -> list[Change]:
        """Returns the changes that take these back."""
        undo = []
        for name, index, value in changes:
            field = self._fields[name]
            undo.append((name, index, field[index].copy()))
            field[index] = value
        return undo

    def _score(self) -> tuple[float, float]:
        """The cost and the score of the preferences as they are. The best are kept."""
        self._simulation.run()
        self.tried += 1
        cost, score = self._problem.judge(self._simulation)
        score += self._guide * float(self._simulation.totals["flow_time"])
        if (cost, score) < self.best[:2]:
            self.best = _Plan(cost, score, self._operations.copy())
        return cost, score


def _worth_of_a_second(problem: Problem) -> float:
    """Roughly what it costs if a typical order ends a second later."""
    jobs = problem.scenario.tables.jobs
    if problem.objective == "makespan":
        return 1 / math.sqrt(len(jobs))
    return float(np.mean(jobs["weight"])) if problem.objective.startswith("weighted") else 1.0


def _keys_of(slots: Records, scenario: Scenario) -> Records:
    """The starts, with ties in the order in which the rule broke them."""
    return slots["start"] - scenario.now + np.linspace(0, 1e-3, len(slots))
