"""The dispatch list of `nextop plan --output`: each machine's work in sequence, as CSV or xlsx."""

from codecs import BOM_UTF8
from collections.abc import Iterator
from datetime import date, datetime, tzinfo
from typing import NamedTuple

from nextop.cli.output_files import csv_lines
from nextop.importers.schedules import Schedule
from nextop.planning.slots import Slot
from nextop.shop.orders import Order
from nextop.wording import DAY, HOUR, MAX_TIME, MINUTE, due_day

HEADINGS = (
    "Machine", "Sequence", "Order", "Operation", "Step", "Product", "Quantity", "Start", "End",
    "Work (h)", "Changeover (min)", "Operator", "Tools", "Status", "Due", "Late", "Days late",
)  # fmt: skip


class _Row(NamedTuple):
    """An operation, or an order that is not planned. The fields are those of `HEADINGS`."""

    machine: str | None = None
    sequence: int | None = None
    order: str | None = None
    number: str | None = None
    step: int | None = None
    product: str | None = None
    quantity: float | None = None
    start: datetime | str | None = None
    end: datetime | str | None = None
    work_hours: float | None = None
    changeover_minutes: float | None = None
    operator: str | None = None
    tools: str | None = None
    status: str | None = None
    due: date | str | None = None
    late: str | None = None
    days_late: float | None = None


def as_csv(schedule: Schedule, due_time: float) -> bytes:
    """Every column is always there, for scripts. The mark tells Excel that it is UTF-8."""
    rows = ([_csv_value(value) for value in row] for row in _rows(schedule, due_time))
    return BOM_UTF8 + csv_lines([HEADINGS, *rows])


def as_workbook(schedule: Schedule, due_time: float, notes: list[str]) -> bytes:
    """Columns that are empty throughout are left out, for the printed page."""
    from nextop.cli.workbooks import workbook_bytes

    rows = list(_rows(schedule, due_time))
    used = [at for at in range(len(HEADINGS)) if any(row[at] is not None for row in rows)]
    start = _wall_clock(schedule.work.start, schedule.zone)
    return workbook_bytes(
        "Dispatch list",
        [HEADINGS[at] for at in used],
        [[row[at] for at in used] for row in rows],
        page_starts=[at for at in range(1, len(rows)) if rows[at].machine != rows[at - 1].machine],
        footer=f"Planned from {_csv_value(start)}, {schedule.zone}",
        notes=notes,
    )


def _rows(schedule: Schedule, due_time: float) -> Iterator[_Row]:
    for slots in schedule.by_machine().values():
        for sequence, slot in enumerate(slots, 1):
            row = _order_row(schedule, schedule.orders[slot.order], due_time)
            yield _with_operation(row, schedule, slot, sequence)
    for name in schedule.unplanned:
        row = _order_row(schedule, schedule.orders[name], due_time)
        yield row._replace(status="cannot be planned")
    held = {order.name for order in schedule.work.held}
    for order in schedule.work.held:
        status = "on hold" if held.isdisjoint(order.after) else "a part is on hold"
        yield _order_row(schedule, order, due_time)._replace(status=status)


def _order_row(schedule: Schedule, order: Order, due_time: float) -> _Row:
    row = _Row(order=order.name, product=order.makes, quantity=order.quantity)
    if order.due is None:
        return row
    day = due_day(order.due, schedule.zone, due_time)
    row = row._replace(due=day or _wall_clock(order.due, schedule.zone))
    if delay := schedule.late.get(order.name):
        return row._replace(late="yes", days_late=max(round(delay / DAY, 2), 0.01))
    return row._replace(late="no" if order.name in schedule.ends else None)


def _with_operation(row: _Row, schedule: Schedule, slot: Slot, sequence: int) -> _Row:
    operation = schedule.operation(slot)
    return row._replace(
        machine=slot.machine,
        sequence=sequence,
        number=operation.number,
        step=schedule.work.whole_route_step(slot),
        start=_wall_clock(slot.start, schedule.zone),
        end=_wall_clock(slot.end, schedule.zone),
        work_hours=round(schedule.work_seconds(slot) / HOUR, 2),
        changeover_minutes=round(slot.setup / MINUTE, 1) if slot.setup else None,
        operator=", then ".join(slot.crew) or None,
        tools=", ".join(operation.needs) or None,
        status="running" if schedule.is_running(slot) else None,
    )


def _wall_clock(seconds: float, zone: tzinfo) -> datetime | str:
    """To the minute, and with no offset, with which a spreadsheet would not take it for a date."""
    if seconds > MAX_TIME:
        return "after 9998"
    return datetime.fromtimestamp(round(seconds), zone).replace(second=0, tzinfo=None)


def _csv_value(value: object) -> object:
    return value.isoformat(" ", "minutes") if isinstance(value, datetime) else value
