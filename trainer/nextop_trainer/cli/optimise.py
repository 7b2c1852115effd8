"""`nextop plan --optimise`: improves a schedule, with progress, until the time is up or Ctrl-C."""

from contextlib import suppress
from dataclasses import replace

import click

from nextop import NextopError
from nextop.importers.schedules import Schedule, SearchRecord
from nextop.planning.check import check_plan
from nextop.planning.objectives import Objective
from nextop_trainer.cli import require_trainer_extra


def optimise(schedule: Schedule, objective: Objective, seconds: float, seed: int) -> Schedule:
    """The best plan found, if the agent's planner confirms it and its gain. Else the rule's."""
    require_trainer_extra("--optimise")
    from nextop_trainer.evaluation.workers import local_workers
    from nextop_trainer.optimising.optimise import search
    from nextop_trainer.progress import progress_bar

    shop, coming = schedule.work.shop_at_start()
    by_rule, spent, best = schedule.measures.of(objective), 0.0, None
    with suppress(KeyboardInterrupt), local_workers() as workers, progress_bar("Searching") as show:
        show(0.0, "Ctrl-C keeps the best so far; a first run compiles the simulator")
        rounds = search(shop, coming, schedule.rule, objective, seconds, workers, seed)
        for spent, best in rounds if by_rule else ():
            gain = max(1 - best.cost / by_rule, 0.0)
            show(min(spent / seconds, 1.0), f"{gain:.1%} better than the rule")
    record = SearchRecord(objective, spent, best.tried if best else 0, schedule.measures)
    kept = replace(schedule, search=record)
    if best is None:
        return kept
    found = replace(kept, slots=best.slots())
    if found.ends.keys() != kept.ends.keys() or found.measures.of(objective) >= by_rule:
        return kept
    try:
        check_plan(shop, coming, found.slots)
    except NextopError as error:
        fault = f"The search's plan fails its check, so the rule's is kept: {error}."
        click.echo(f"Warning: {fault} Please report this fault.", err=True)
        return kept
    return found
