"""Works out when the machines really worked: a step that was paused has a run for each start."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import chain

from msgspec import Struct

from nextop.historian.queries.recent import EventRange, PausedStep, RecentHistory, RunEvent, Work
from nextop.shop.progress import CLOCK_SLACK
from nextop.web.throttle import Throttle


class _Run(Struct, gc=False):
    """A machine's time on an order, as the event log has it."""

    machine: str
    order: str
    step: int | None  # None if the report left it out
    start: float | None  # None if that was before the events that were read
    end: float | None = None


def past_work(recent: RecentHistory, event_range: EventRange, throttle: Throttle) -> Iterator[Work]:
    """Every run that has ended."""
    yield from throttle(recent.work(event_range))
    if steps := list(throttle(recent.paused_steps(event_range))):
        runs = _runs_by_order(throttle(recent.run_events(event_range)))
        for step in throttle(steps):
            yield from _work_of(step, runs[step.order], event_range.start)


def _runs_by_order(events: Iterable[RunEvent]) -> dict[str, list[_Run]]:
    """An order runs on one machine at a time, and a machine runs one order."""
    runs: dict[str, list[_Run]] = defaultdict(list)
    latest: dict[str, _Run] = {}  # by machine
    for kind, at, machine, order, step, old_name in events:
        here, of_order = latest.get(machine or ""), runs[order or ""][-1:]
        if kind in ("started", "revived") and machine and order:
            if here and here.end is None and at < (here.start or 0.0) - CLOCK_SLACK:
                continue  # it came late, and the machine has gone on to other work
            _end([here, *of_order], at)
            latest[machine] = _Run(machine, order, step, at)
            runs[order].append(latest[machine])
        elif kind in ("paused", "finished") and machine and order:
            if here is None and not of_order:
                latest[machine] = _Run(machine, order, step, None, at)
                runs[order].append(latest[machine])
            for run in of_order:  # the report may have come after the machine's next start
                run.end = at if run.end is None else min(run.end, at)
        elif kind == "renamed" and machine:
            for run in chain.from_iterable(runs.values()):
                run.machine = machine if run.machine == old_name else run.machine
            latest = {run.machine: run for run in latest.values()}
        else:
            _end([here, *of_order], at)
    return runs


def _end(runs: list[_Run | None], at: float) -> None:
    for run in runs:
        if run is not None and run.end is None:
            run.end = at


def _work_of(step: PausedStep, runs: list[_Run], earliest: float) -> Iterator[Work]:
    last_start = step.resumed or step.started
    for run in runs:
        start = run.start or (step.started if step.resumed is None else earliest)
        is_of_step = run.step in (None, step.step) and step.started <= start <= last_start
        if run.end is None or not is_of_step:
            continue
        is_last = step.end is not None and start == last_start
        end = min(run.end, step.end or run.end)
        if end > max(start, earliest):
            ending = step.ending if is_last and end == step.end else "paused"
            yield Work(run.machine, step.order, step.step, start, end, ending)
