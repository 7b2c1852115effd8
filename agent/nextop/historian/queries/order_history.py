"""Puts into words what only the history knows of an order: doubtful ends, and its reopening."""

from datetime import tzinfo

from nextop.historian.queries.decisions import DispatchState
from nextop.historian.queries.steps import step_records
from nextop.historian.store import Historian
from nextop.historian.tables.event_log import decode_event
from nextop.historian.tables.order_tables import StepRecord
from nextop.planning.reasons import pieces_text, step_text
from nextop.shop.events import Closed, Reopened
from nextop.shop.facilities import Facilities
from nextop.shop.orders import Order
from nextop.wording import time_text

_OVERRULING = (
    "A later `started`, `progress` or `paused` for such a step opens it again, and a `finished`"
    " confirms it."
)


def order_history(historian: Historian, state: DispatchState, name: str, zone: tzinfo) -> list[str]:
    """As far as it had happened by then. An end that was overruled since is no longer on record."""
    sentences = _closing_or_reopening(historian, state, name, zone)
    job, found = state.shop.jobs.get(name), historian.orders.find(name)
    if found is None or found[0].arrival > state.shop.now:  # the number may have been used again
        return sentences
    order, is_any_presumed = found[0], False
    for step, record in enumerate(step_records(historian.sql, name), 1):
        operation = state.shop.find_operation(name, step)
        was_over = job is None or (operation is not None and operation.is_finished)
        ended = record.presumed_at if record.is_presumed_over else record.finished
        if was_over and record.is_over and (ended or 0.0) <= state.shop.now:
            is_any_presumed |= record.is_presumed_over
            if doubt := _doubt(order, record, state.shop.facilities):
                sentences.append(f"Its {step_text(order, step)} {doubt}.")
    can_reopen = is_any_presumed and found[1] != "cancelled"
    return sentences + [_OVERRULING] * can_reopen


def _doubt(order: Order, record: StepRecord, facilities: Facilities) -> str | None:
    if (
        record.is_presumed_over
        and record.machine
        and not facilities.station(record.machine).reports
    ):
        return f"is presumed to have been done on {record.machine}, which does not report"
    if record.is_presumed_over and record.status == "skipped":
        return "is only presumed to have been skipped, as a later step was reported"
    if record.is_presumed_over:
        return "is only presumed to have finished"
    if record.is_short:
        pieces = pieces_text(order.quantity, record.good, record.scrap)
        return f"finished short, with {pieces}; a new `started` goes on with the rest"
    if record.implausible:
        return "took an implausible time, from which no duration is learned"
    return None


def _closing_or_reopening(
    historian: Historian, state: DispatchState, name: str, zone: tzinfo
) -> list[str]:
    query = (
        "SELECT body, topic FROM events WHERE seq <= ? AND order_name = ?"
        " AND kind IN ('created', 'closed', 'reopened') ORDER BY seq DESC LIMIT 1"
    )
    if (row := historian.sql.execute(query, (state.after_event, name)).fetchone()) is None:
        return []
    event, is_inferred = decode_event(row[0]), not row[1]
    when = time_text(event.at, zone)
    if isinstance(event, Closed):
        return [f"It was closed at {when}, so it is complete whatever the machines have reported."]
    if isinstance(event, Reopened):
        cause = ", because of a machine's report" * is_inferred
        step = step_text(event.details, event.done + 1)
        return [f"It was reopened at {when}, from {step}{cause}."]
    return []
