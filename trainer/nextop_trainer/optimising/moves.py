"""The small random changes that the local search tries on a plan's preferences.

A *place* counts through a recent plan machine by machine, each in the order of its starts.
An *index* is an operation's in the simulator's table, where a route's steps follow each other.
"""

from collections.abc import Callable
from itertools import accumulate
from math import inf, nextafter
from random import Random
from typing import Any

import numpy as np

from nextop_trainer.evaluation.kernel.layout import Records, Tables

Change = tuple[str, Any, Any]  # a field of the operations, an index or several, and the new values

_DRAWS = 100  # most places suit only some moves
_JUST_PAST = 1e-3  # seconds


class Moves:
    """Draws moves on `operations`, whose plan was lately `slots`. `tables` are the originals."""

    def __init__(self, tables: Tables, operations: Records, slots: Records, random: Random) -> None:
        self._given, self._random = tables.operations, random
        self._keys, self._waits = operations["key"], operations["declined_until"]
        slots = slots[np.argsort(slots["machine"], kind="stable")]
        indices, jobs = slots["operation"].astype(int), tables.jobs[slots["job"]]
        own, ends = self._given[indices], np.zeros(len(operations))
        ends[indices] = slots["end"]
        ready = np.where(
            indices == jobs["first_operation"],
            np.maximum(jobs["known_at"], jobs["release"]),
            ends[indices - 1] + own["transfer_in"],
        )
        # All of these are by place.
        self._indices, self._ready = indices, ready
        self._starts, self._ends = slots["start"], slots["end"]
        self._machine_first = np.searchsorted(slots["machine"], slots["machine"], "left")
        self._machine_end = np.searchsorted(slots["machine"], slots["machine"], "right")
        self._route_first, self._route_end = jobs["first_operation"], jobs["end_operation"]
        # Under `max_wait`, any operation may come to go first. Holding it back would defeat that.
        self._goes_first = jobs["expedite"] | own["is_pinned"] | (tables.max_wait < inf)
        self._traits = _traits_of(own, jobs, ends[jobs["end_operation"] - 1])
        self._mean_wait = float(np.mean(np.maximum(self._starts - ready, 0.0)))
        shares: dict[Callable[[int], list[Change]], float] = {
            self._shift_step: 1,
            self._shift_route: 2,
            self._swap_orders: 1,
            self._shift_run: 0.5,
            self._shift_by_trait: len(slots) / 1000,  # too many to be moved one by one
            self._choose_machines: 2,
            self._wait: 4,
            self._stop_waiting: 3,
        }
        self._kinds, self._shares = list(shares), list(accumulate(shares.values()))

    def draw(self) -> list[Change]:
        """It has no changes if no move was found."""
        for _ in range(_DRAWS):
            (kind,) = self._random.choices(self._kinds, cum_weights=self._shares)
            if changes := kind(self._random.randrange(len(self._indices))):
                return changes
        return []

    def _shift_step(self, place: int) -> list[Change]:
        if (other := self._rival_of(place)) is None:
            return []
        return [self._shift(self._indices[place], place, other)]

    def _shift_route(self, place: int) -> list[Change]:
        """All of an order's steps, or those up to this one, or from it on."""
        if (other := self._rival_of(place)) is None:
            return []
        route, index = self._route(place), self._indices[place]
        part = self._random.choice((route, slice(route.start, index + 1), slice(index, route.stop)))
        return [self._shift(part, place, other)]

    def _swap_orders(self, place: int) -> list[Change]:
        if (other := self._rival_of(place)) is None:
            return []
        return [
            self._shift(self._route(place), place, other),
            self._shift(self._route(other), other, place),
        ]

    def _shift_run(self, place: int) -> list[Change]:
        """A few operations that follow each other on a machine, as a family or a load does."""
        if (other := self._rival_of(place)) is None:
            return []
        end = min(place + self._random.randint(2, 5), self._machine_end[place])
        return [self._shift(self._indices[place:end], place, other)]

    def _shift_by_trait(self, place: int) -> list[Change]:
        """Favour such as short steps a little more, or less, on one machine or on all."""
        random = self._random
        machine = slice(self._machine_first[place], self._machine_end[place])
        places = random.choice((machine, slice(None)))
        trait, indices = random.choice(self._traits)[places], self._indices[places]
        if not (spread := trait.std()):
            return []
        size = self._mean_wait * random.choice((-1, 1)) * 10 ** random.uniform(-1.5, 0.5)
        return [("key", indices, self._keys[indices] + size * (trait - trait.mean()) / spread)]

    def _choose_machines(self, place: int) -> list[Change]:
        """Allow an operation one of its machines, or the fastest few."""
        index = self._indices[place]
        first, end = int(self._given["first_mode"][index]), int(self._given["end_mode"][index])
        if end - first == 1 or self._goes_first[place]:
            return []
        mode = self._random.randrange(first, end)
        first = self._random.choice((mode, first))
        return [("first_mode", index, first), ("end_mode", index, mode + 1)]

    def _wait(self, place: int) -> list[Change]:
        """Hold an operation back for one that reaches the machine while it would run."""
        other = place + self._random.randint(1, 3)
        if other >= self._machine_end[place] or self._goes_first[place]:
            return []
        if not self._starts[place] < self._ready[other] < self._ends[place]:
            return []
        index = self._indices[place]
        return [
            ("declined_until", index, self._ready[other]),
            ("key", self._indices[other], nextafter(self._keys[index], -inf)),
        ]

    def _stop_waiting(self, place: int) -> list[Change]:
        index = self._indices[place]
        given = self._given["declined_until"][index]
        return [("declined_until", index, given)] if self._waits[index] != given else []

    def _rival_of(self, place: int) -> int | None:
        """Another place on the same machine, mostly a near one that was in the queue with it."""
        random, first, end = self._random, self._machine_first[place], self._machine_end[place]
        other = place + random.choice((-1, 1)) * int((end - first) ** (random.random() ** 2))
        if not first <= other < end:
            return None
        have_met = self._ready[max(place, other)] <= self._starts[min(place, other)]
        # An order may get there sooner, if its earlier steps are shifted too.
        return other if have_met or (other < place and random.random() < 0.3) else None

    def _shift(self, indices: Any, place: int, past: int) -> Change:
        """Shift some keys by as much as takes the operation at one place past that at another."""
        gap = self._keys[self._indices[past]] - self._keys[self._indices[place]]
        beyond = (past - place) * _JUST_PAST * self._random.random()
        return "key", indices, self._keys[indices] + gap + beyond

    def _route(self, place: int) -> slice:
        return slice(self._route_first[place], self._route_end[place])


def _traits_of(operations: Records, jobs: Records, completions: Records) -> list[Records]:
    """What a rule might go by, for each of these operations with its job."""
    slack = np.clip(jobs["due"] - completions, 0, np.ptp(completions) / 10)
    work = [operations["duration"], operations["work_left"]]
    is_linked, is_assembly = jobs["end_link"] > jobs["first_link"], jobs["part_count"] > 0
    return [*work, *map(np.sqrt, work), slack, jobs["weight"], is_linked, is_assembly]
