"""Tables of orders: a row for each operation, or a row for each order of a routed product."""

import re
from itertools import groupby

from msgspec.structs import replace

from nextop.errors import FileError, MessageError
from nextop.importers.contents import OrderFile
from nextop.importers.order_details import OrderDetails, notes_on_due_dates
from nextop.importers.read_options import ReadOptions
from nextop.importers.sheets import Row
from nextop.importers.tables import Table
from nextop.shop.orders import Operation, Order
from nextop.shop.routings import Routings
from nextop.wire.limits import MAX_ALTERNATIVES

_ORDER_ROLES = ("order", "arrival", "due", "release", "weight")
_STEP_NUMBER = re.compile(r"(?:op|step)?\W?(\d{1,15})(?:[.,]0+)?", re.ASCII | re.IGNORECASE)


def read_order_table(table: Table, options: ReadOptions, now: float) -> OrderFile:
    routed = _choose_columns(table, options.routings)
    details = OrderDetails(table, options)
    by_order = details.rows_by_order(table.rows)
    arrivals = {name: _arrival(details, rows) for name, rows in by_order.items()}
    known = [arrival for arrival in arrivals.values() if arrival is not None]
    first = min(known, default=now if details.times.are_dated else 0.0)
    orders = []
    for name, rows in by_order.items():
        arrival = first if (given := arrivals[name]) is None else given
        if routed:
            orders.append(_routed_order(table, details, rows, arrival, options.routings))
        else:
            route = tuple(_operation(table, details, step) for step in _steps(table, rows))
            orders.append(details.order(rows, arrival, route))
    notes = [table.note_on_columns(), *table.notes, *details.times.notes()]
    if unknown := len(orders) - len(known):
        when = "with the first" if known else "now" if details.times.are_dated else "at 0"
        notes.append(f"{unknown} order(s) have no arrival, and are taken to arrive {when}.")
    return OrderFile(orders, notes + notes_on_due_dates(orders))


def _choose_columns(table: Table, routings: Routings) -> bool:
    """Whether the routes come from the products."""
    if table.has("machine") or table.has("duration") or not table.has("product"):
        table.require("machine", "duration")
        table.keep_only(*_ORDER_ROLES, "step", "machine", "duration", "family")
        return False
    if not routings.products:
        raise FileError(
            f"line {table.header.line}: the table has products but no machines; give --config"
            " with the products' routings, or --column machine=HEADER"
        )
    table.require("quantity")
    table.keep_only(*_ORDER_ROLES, "product", "quantity")
    return True


def _arrival(details: OrderDetails, rows: list[Row]) -> float | None:
    arrival = details.time(rows, "arrival")
    return details.time(rows, "release") if arrival is None else arrival


def _routed_order(
    table: Table, details: OrderDetails, rows: list[Row], arrival: float, routings: Routings
) -> Order:
    row, *repeats = rows
    if repeats:
        raise table.error(repeats[0], "order", f"is already on line {row.line}")
    product, quantity = table.name(row, "product"), details.quantity(row)
    try:
        route = routings.route(product, quantity)
    except MessageError as error:
        role, _, cause = str(error).partition(": ")
        raise FileError(f"{table.place(row, role)}: {cause}") from None
    return replace(details.order(rows, arrival, route), product=product, quantity=quantity)


def _steps(table: Table, rows: list[Row]) -> list[list[Row]]:
    """The alternatives of each step. Numbered steps are sorted, and named ones stay as listed."""
    if not table.has("step"):
        return [[row] for row in rows]
    labels = [table.name(row, "step") for row in rows]
    numbers = [match[1].zfill(15) for label in labels if (match := _STEP_NUMBER.fullmatch(label))]
    if len(numbers) == len(rows):
        steps = sorted(zip(numbers, rows, strict=True))
    else:
        steps = list(zip(labels, rows, strict=True))
    return [[row for _, row in group] for _, group in groupby(steps, key=lambda step: step[0])]


def _operation(table: Table, details: OrderDetails, rows: list[Row]) -> Operation:
    durations: dict[str, float] = {}
    for row in rows:
        machine = table.name(row, "machine")
        if machine in durations:
            raise table.error(row, "machine", "is listed twice for this step of the order")
        if len(durations) == MAX_ALTERNATIVES:
            raise table.error(row, "machine", f"is over the {MAX_ALTERNATIVES} allowed for a step")
        durations[machine] = details.amounts.duration(row)
        details.on_machines(row, {machine: 0.0})  # so that an unknown name gets its own line
    family = details.agreed(rows, "family", table.optional_name)
    return Operation(details.on_machines(rows[0], durations), family)
