"""Works out when the machines really worked: a paused or split step has a run for each start."""

import json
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
    is_finished: bool = False  # by its machine's report


def past_work(recent: RecentHistory, event_range: EventRange, throttle: Throttle) -> Iterator[Work]:
    """Every run that has ended."""
    split = recent.split_steps(event_range)
    yield from (w for w in throttle(recent.work(event_range)) if (w.order, w.step) not in split)
    if steps := list(throttle(recent.paused_steps(event_range, split))):
        runs = _runs_by_order(throttle(recent.run_events(event_range)))
        for step in throttle(steps):
            joined = split.get((step.order, step.step))
            yield from _work_of(step, joined, runs[step.order], event_range.start)


def _runs_by_order(events: Iterable[RunEvent]) -> dict[str, list[_Run]]:
    """A start ends the other runs of its order and its machine, unless it says that they go on."""
    runs: dict[str, list[_Run]] = defaultdict(list)
    latest: dict[str, list[_Run]] = defaultdict(list)  # by machine
    for event in events:
        kind, at, machine, order, step = event[:5]
        here, of_order = latest[machine or ""], runs[order or ""]
        if kind in ("started", "revived") and machine and order:
            displaced = [] if event.shares_machine else here
            if any(run.end is None and at < (run.start or 0.0) - CLOCK_SLACK for run in displaced):
                continue  # it came late, and the machine has gone on to other work
            _end([*displaced, *_not_beside(of_order, event)], at)
            of_order.append(_Run(machine, order, step, at))
            latest[machine] = [run for run in here if run.end is None] + of_order[-1:]
        elif kind in ("paused", "finished") and machine and order:
            if not of_order:
                of_order.append(_Run(machine, order, step, None, at))
            _apply_end(of_order, event)
        elif kind == "renamed" and machine:
            for run in chain.from_iterable(runs.values()):
                run.machine = machine if run.machine == event.old_name else run.machine
            latest[machine] += latest.pop(event.old_name or "", [])
        elif machine:
            _end([run for run in here if order in (None, run.order)], at)
        else:
            _end(of_order, at)
    return runs


def _not_beside(runs: list[_Run], event: RunEvent) -> list[_Run]:
    going_on = {machine for _, machine in json.loads(event.beside or "[]")}
    return [run for run in runs if run.machine not in going_on]


def _apply_end(runs: list[_Run], event: RunEvent) -> None:
    """The report may have come after the machine's next start, or from another machine."""
    own = [run for run in runs if run.machine == event.machine][-1:]
    is_among_others = own and (own[0].end is None or own[0] is runs[-1])
    for run in own if is_among_others else _not_beside(runs[-1:], event):
        run.end = event.at if run.end is None else min(run.end, event.at)
        run.is_finished = event.kind == "finished"


def _end(runs: list[_Run], at: float) -> None:
    for run in runs:
        if run.end is None:
            run.end = at


def _work_of(
    step: PausedStep, joined: float | None, runs: list[_Run], earliest: float
) -> Iterator[Work]:
    """`joined` is the latest start of a split lot on a further machine."""
    last_start = max(step.resumed or step.started, joined or 0.0)
    for run in runs:
        start = run.start or (step.started if step.resumed is None else earliest)
        is_of_step = run.step in (None, step.step) and step.started <= start <= last_start
        if run.end is None or not is_of_step:
            continue
        is_last = step.end is not None and start == last_start
        end = min(run.end, step.end or run.end)
        if end > max(start, earliest):
            ending = step.ending if is_last and end == step.end else "paused"
            ending = "finished" if joined and run.is_finished else ending
            yield Work(run.machine, step.order, step.step, start, end, ending)
