"""Keeps an assembly waiting for its parts, and passes its urgency on to them.

No order is changed or cancelled during a run, so a part's urgency can only grow.
"""

from math import inf

from nextop_trainer.evaluation.kernel import state
from nextop_trainer.evaluation.kernel.compiler import compiled_out_of_line, variable
from nextop_trainer.evaluation.kernel.layout import Records, ShopArrays
from nextop_trainer.evaluation.kernel.resources import on_grid


@compiled_out_of_line
def expect_orders(jobs: Records, job_states: Records) -> None:
    """Begin a run. A part may end before its assembly arrives."""
    for job in range(len(jobs)):
        each = job_states[job]
        each.is_admitted, each.awaited_count, each.parts_end = False, jobs[job].part_count, -inf


@compiled_out_of_line
def copy(jobs: Records, source: Records, target: Records) -> None:
    for job in range(len(jobs)):
        old, new = source[job], target[job]
        new.due, new.weight, new.expedite = old.due, old.weight, old.expedite
        new.is_admitted, new.awaited_count = old.is_admitted, old.awaited_count
        new.first_unstarted, new.parts_end = old.first_unstarted, old.parts_end


@compiled_out_of_line
def admit(shop: ShopArrays, job: int) -> None:
    """Complete the admission of a job: pass urgency on, and queue it if its parts are finished."""
    tables, states = shop.tables, shop.job_states
    states[job].is_admitted = True
    for index in range(tables.jobs[job].first_link, tables.jobs[job].end_link):
        link = tables.links[index]
        assembly, part = states[link.assembly], states[link.part]
        if assembly.is_admitted and part.is_admitted:
            work_left = tables.operations[tables.jobs[link.assembly].first_operation].work_left
            part.due = min(part.due, on_grid(assembly.due - work_left))
            part.weight = max(part.weight, assembly.weight)
            part.expedite |= assembly.expedite
    if tables.jobs[job].part_count and not states[job].awaited_count:
        _make_ready(shop, job)


@compiled_out_of_line
def remove(shop: ShopArrays, job: int, at: float) -> None:
    """Stop the assemblies of a finished job from waiting for it."""
    for index in range(shop.tables.jobs[job].first_link, shop.tables.jobs[job].end_link):
        link = shop.tables.links[index]
        if link.part == job:
            assembly = shop.job_states[link.assembly]
            assembly.awaited_count -= 1
            assembly.parts_end = max(assembly.parts_end, at)
            if assembly.is_admitted and not assembly.awaited_count:
                _make_ready(shop, variable(link.assembly))


@compiled_out_of_line
def _make_ready(shop: ShopArrays, job: int) -> None:
    record = shop.tables.jobs[job]
    progress = state.progress_of(shop, job, record.first_operation)
    progress.ready_at = max(record.ready_at, shop.job_states[job].parts_end)
    state.make_ready(shop, job, record.first_operation)
