"""The assemblies that wait for parts, as the page lists them."""

from collections.abc import Iterable, Mapping
from heapq import nsmallest
from math import inf
from typing import NamedTuple

from nextop.shop.jobs import Job
from nextop.shop.state import Shop

MAX_ASSEMBLIES = 30
MAX_PARTS = 12  # of each


class Part(NamedTuple):
    """An order that an assembly waits for."""

    name: str
    job: Job | None  # None if it is cancelled or unknown; only the historian can tell which

    @property
    def is_stuck(self) -> bool:
        return self.job is None or not self.job.is_active


class WaitingAssembly(NamedTuple):
    """An assembly, and the first of the parts that it waits for. Stuck ones come first."""

    job: Job
    parts: list[Part]


def waiting_assemblies(shop: Shop, jobs: Iterable[Job]) -> list[WaitingAssembly]:
    """The first few: those with a part that will not finish, and then by due date."""

    def view(job: Job) -> WaitingAssembly:
        parts = [Part(name, shop.jobs.get(name)) for name in job.awaited]
        return WaitingAssembly(job, sorted(parts, key=lambda part: not part.is_stuck)[:MAX_PARTS])

    def place(assembly: WaitingAssembly) -> tuple[bool, float]:
        due = assembly.job.urgency.due
        return not assembly.parts[0].is_stuck, inf if due is None else due

    return nsmallest(MAX_ASSEMBLIES, map(view, jobs), key=place)


def last_part(shop: Shop, job: Job, ends: Mapping[str, float]) -> Part | None:
    """The part that holds an order up: a stuck one, or else the last by the planned `ends`."""
    parts = (Part(name, shop.jobs.get(name)) for name in job.awaited)
    return max(parts, key=lambda part: (part.is_stuck, ends.get(part.name, inf)), default=None)
