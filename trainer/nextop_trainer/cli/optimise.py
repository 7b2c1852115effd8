"""`nextop plan --optimise`: improves a schedule, with progress, until the time is up or Ctrl-C."""

from dataclasses import replace

import click

from nextop import NextopError
from nextop.importers.schedules import Schedule, SearchRecord
from nextop.planning.check import check_plan
from nextop.planning.objectives import Objective, is_about_due_dates, objective_text
from nextop.shop.orders import PARKED_SECONDS
from nextop_trainer.cli import require_trainer_extra


def optimise(schedule: Schedule, objective: Objective, seconds: float, seed: int) -> Schedule:
    """The best plan found, if the agent's planner confirms it and its gain. Else the rule's."""
    require_trainer_extra("--optimise")
    from nextop_trainer.evaluation.workers import local_workers
    from nextop_trainer.optimising.optimise import search
    from nextop_trainer.progress import progress_bar

    shop, coming = schedule.work.shop_at_start()
    by_rule, spent, best = schedule.measures.of(objective), 0.0, None
    if not (note := _reason_not_to_search(schedule, objective)):
        try:
            with local_workers() as workers, progress_bar("Searching") as show:
                show(0.0, "Ctrl-C keeps the best so far; a first run compiles the simulator")
                rounds = search(shop, coming, schedule.rule, objective, seconds, workers, seed)
                for spent, best in rounds:
                    gain = max(1 - best.cost / by_rule, 0.0)
                    show(min(spent / seconds, 1.0), f"{gain:.1%} better than the rule")
        except KeyboardInterrupt:
            note = "The search was stopped early."
    record = SearchRecord(objective, spent, best.tried if best else 0, schedule.measures, note)
    kept = replace(schedule, search=record)
    found = replace(kept, slots=best.slots()) if best else kept
    if found.ends.keys() != kept.ends.keys() or found.measures.of(objective) >= by_rule:
        return kept
    try:
        check_plan(shop, coming, found.slots)
    except NextopError as error:
        note = f"A better plan was found, but it fails its check: {error}. Please report this."
        click.echo(f"Warning: {note}", err=True)
        return replace(kept, search=record._replace(note=note))
    return found


def _reason_not_to_search(schedule: Schedule, objective: Objective) -> str | None:
    if is_about_due_dates(objective) and not schedule.has_due_dates:
        return "No order has a due date, so there is nothing to search for."
    if not schedule.measures.of(objective):
        return f"The rule's plan has no {objective_text(objective)}, so there is nothing to gain."
    has_calendars = schedule.work.source.facilities.has_calendars
    if has_calendars and schedule.measures.makespan > PARKED_SECONDS:
        return "A search follows calendars for ten years. This plan is longer, so none was made."
    return None
