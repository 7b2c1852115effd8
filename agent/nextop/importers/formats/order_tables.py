"""Reads a table of orders: a row for each operation, or for each order of a routed product."""

import re
from itertools import groupby

from msgspec.structs import replace

from nextop.errors import FileError, MessageError
from nextop.importers.order_rows import OrderRowReader, notes_on_due_dates
from nextop.importers.reader_types import OrderFile, ReadOptions
from nextop.importers.sheets import Row
from nextop.importers.tables import Table
from nextop.shop.orders import Operation, Order
from nextop.shop.routings import Routings
from nextop.wire.limits import MAX_ALTERNATIVES

_ORDER_ROLES = ("order", "arrival", "due", "release", "weight")
_STEP_NUMBER = re.compile(r"(?:op|step)?\W?(\d{1,15})(?:[.,]0+)?", re.ASCII | re.IGNORECASE)


def read_order_table(table: Table, options: ReadOptions, now: float) -> OrderFile:
    has_product_routes = _choose_columns(table, options.routings)
    reader = OrderRowReader(table, options)
    by_order = reader.rows_by_order(table.rows)
    arrivals = {name: _arrival(reader, rows) for name, rows in by_order.items()}
    known = [arrival for arrival in arrivals.values() if arrival is not None]
    first = min(known, default=now if reader.times.has_dates else 0.0)
    orders = []
    for name, rows in by_order.items():
        arrival = first if (given := arrivals[name]) is None else given
        if has_product_routes:
            orders.append(_routed_order(reader, rows, arrival, options.routings))
        else:
            route = tuple(_operation(reader, step) for step in _steps(table, rows))
            orders.append(reader.order(rows, arrival, route))
    notes = [table.note_on_columns(), *table.notes, *reader.times.notes()]
    if without_arrival := len(orders) - len(known):
        when = "with the first" if known else "now" if reader.times.has_dates else "at 0"
        notes.append(f"{without_arrival} order(s) have no arrival, and are taken to arrive {when}.")
    return OrderFile(orders, notes + notes_on_due_dates(orders), has_dates=reader.times.has_dates)


def _choose_columns(table: Table, routings: Routings) -> bool:
    """Selects the roles to read, and returns whether the routes come from the products."""
    if table.has("machine") or table.has("duration") or not table.has("product"):
        table.require("machine", "duration")
        table.select_roles(*_ORDER_ROLES, "step", "machine", "duration", "family")
        return False
    if not routings.products:
        raise FileError(
            f"line {table.header.line}: the table has products but no machines; give --config"
            " with the products' routings, or --column machine=HEADER"
        )
    table.require("quantity")
    table.select_roles(*_ORDER_ROLES, "product", "quantity")
    return True


def _arrival(reader: OrderRowReader, rows: list[Row]) -> float | None:
    arrival = reader.time(rows, "arrival")
    return reader.time(rows, "release") if arrival is None else arrival


def _routed_order(
    reader: OrderRowReader, rows: list[Row], arrival: float, routings: Routings
) -> Order:
    """The order of one row, with the route that the config gives its product."""
    table = reader.table
    row, *repeats = rows
    if repeats:
        raise table.error(repeats[0], "order", f"is already on line {row.line}")
    product, quantity = table.name(row, "product"), reader.quantity(row)
    try:
        route = routings.route(product, quantity)
    except MessageError as error:
        role, _, cause = str(error).partition(": ")
        raise FileError(f"{table.place(row, role)}: {cause}") from None
    return replace(reader.order(rows, arrival, route), product=product, quantity=quantity)


def _steps(table: Table, rows: list[Row]) -> list[list[Row]]:
    """The rows of each step, one for each alternative machine.

    Numbered steps are sorted, and named ones stay as listed.
    """
    if not table.has("step"):
        return [[row] for row in rows]
    labels = [table.name(row, "step") for row in rows]
    numbers = [match[1].zfill(15) for label in labels if (match := _STEP_NUMBER.fullmatch(label))]
    if len(numbers) == len(rows):
        steps = sorted(zip(numbers, rows, strict=True))
    else:
        steps = list(zip(labels, rows, strict=True))
    return [[row for _, row in group] for _, group in groupby(steps, key=lambda step: step[0])]


def _operation(reader: OrderRowReader, rows: list[Row]) -> Operation:
    table = reader.table
    durations: dict[str, float] = {}
    for row in rows:
        machine = table.name(row, "machine")
        if machine in durations:
            raise table.error(row, "machine", "is listed twice for this step of the order")
        if len(durations) == MAX_ALTERNATIVES:
            raise table.error(row, "machine", f"is over the {MAX_ALTERNATIVES} allowed for a step")
        durations[machine] = reader.amounts.duration(row)
        reader.on_machines(row, {machine: 0.0})  # so that an unknown name gets its own line
    family = reader.common_value(rows, "family", table.optional_name)
    return Operation(reader.on_machines(rows[0], durations), family)
