"""Which orders wait for which, and the urgency that parts take from the assemblies that need them.

An order with `after` is an *assembly*, and the orders that it names are its *parts*.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter

from nextop.errors import quoted
from nextop.shop.jobs import Job, QueueWatcher
from nextop.shop.orders import Order, Urgency
from nextop.shop.timegrid import on_grid

_MOST_NAMED = 10


class Assemblies:
    """An index of a shop's open assemblies, by the names of their parts."""

    def __init__(self, jobs: Mapping[str, Job]) -> None:
        self._jobs = jobs
        self._by_part: dict[str, tuple[str, ...]] = {}
        self._watcher: QueueWatcher | None = None

    def __bool__(self) -> bool:
        return bool(self._by_part)

    def copy(self, jobs: Mapping[str, Job]) -> "Assemblies":
        assemblies = Assemblies(jobs)
        assemblies._by_part = dict(self._by_part)
        return assemblies

    def naming(self, part: str) -> list[Job]:
        """The open orders that have this one in their `after`."""
        return [self._jobs[name] for name in self._by_part.get(part, ())]

    def waiting_for(self, part: str) -> list[Job]:
        return [each for each in self.naming(part) if each.is_active and part in each.awaited]

    def cycle(self, name: str, after: Sequence[str]) -> list[str]:
        """The orders by which this one would wait for itself, from it and back to it."""
        jobs = self._jobs
        if name not in self._by_part and name not in after:
            return []
        return find_cycle(name, after, lambda each: jobs[each].order.after if each in jobs else ())

    def _may_wait(self, name: str, parts: Sequence[str]) -> bool:
        jobs = self._jobs
        if name not in self._by_part and name not in parts:
            return True
        return not find_cycle(name, parts, lambda each: jobs[each]._awaited if each in jobs else ())

    def _add(self, job: Job) -> None:
        name = job.order.name
        for part in job.order.after:
            self._by_part[part] = (*self._by_part.get(part, ()), name)
        self._pass_urgency_on([*job._awaited, name])

    def _remove(self, job: Job) -> None:
        for part in job.order.after:
            others = tuple(name for name in self._by_part.pop(part, ()) if name != job.order.name)
            if others:
                self._by_part[part] = others
        self._pass_urgency_on(job.order.after)

    def _pass_urgency_on(self, parts: Iterable[str]) -> None:
        """To these parts, and from each that changes to its own parts."""
        names = list(parts)
        while names:
            job = self._jobs.get(names.pop())
            if job is None or (urgency := self._urgency_of(job.order)) == job.urgency:
                continue
            for operation in job.operations:
                operation.urgency = urgency
                if self._watcher and operation.is_queued:
                    self._watcher(operation)
            names += job._awaited

    def _urgency_of(self, order: Order) -> Order | Urgency:
        """A part is due when its assembly must start, and counts for at least as much."""
        if not (assemblies := self.waiting_for(order.name)):
            return order
        dues = [] if order.due is None else [order.due]
        for assembly in assemblies:
            if (due := assembly.urgency.due) is not None:
                dues.append(on_grid(due - assembly.current.work_left))
        urgencies = [order, *(each.urgency for each in assemblies)]
        return Urgency(
            min(dues, default=None),
            max(each.weight for each in urgencies),
            any(each.expedite for each in urgencies),
        )


def find_cycle(
    name: str, parts: Sequence[str], parts_of: Callable[[str], Sequence[str]]
) -> list[str]:
    """A shortest chain of waits from an order back to itself. It is empty if there is none."""
    needed_by = dict.fromkeys(parts, name)
    found = list(needed_by)
    for each in found:  # it grows meanwhile
        if each == name:
            chain = [name, needed_by[name]]
            while chain[-1] != name:
                chain.append(needed_by[chain[-1]])
            return chain[::-1]
        new = [part for part in dict.fromkeys(parts_of(each)) if part not in needed_by]
        needed_by |= dict.fromkeys(new, each)
        found += new
    return []


def any_cycle(parts: Mapping[str, Sequence[str]]) -> list[str]:
    """As `find_cycle`, among many orders. `parts` has the `after` of each."""
    try:
        TopologicalSorter({name: after for name, after in parts.items() if after}).prepare()
    except CycleError as error:
        return list(reversed(error.args[1]))
    return []


def cycle_text(cycle: Sequence[str]) -> str:
    names = list(map(quoted, cycle))
    chain = names if len(names) <= _MOST_NAMED else [*names[: _MOST_NAMED - 2], "...", names[-1]]
    return f"{names[0]} would wait for itself ({' after '.join(chain)})"
