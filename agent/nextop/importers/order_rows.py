"""Reads an order's fields from its rows, for both order tables and production logs."""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

from nextop.errors import FileError, MessageError, quoted
from nextop.importers.cells.amounts import AmountReader
from nextop.importers.cells.times import TimeReader
from nextop.importers.reader_types import ReadOptions
from nextop.importers.sheets import Row
from nextop.importers.tables import Table
from nextop.shop.orders import Operation, Order
from nextop.wire.limits import MAX_INTEGER, MAX_ROUTE_LENGTH, MAX_WEIGHT

T = TypeVar("T")


class OrderRowReader:
    """Reads values from the rows of one table.

    A field of the whole order, such as its due date, may be on any or all of the order's rows.
    """

    def __init__(self, table: Table, options: ReadOptions) -> None:
        self.table = table
        self._routings = options.routings
        self.amounts = AmountReader(table, options)
        self.times = TimeReader(table, self.amounts, options)
        self.with_several_dues = 0  # a count of orders

    def rows_by_order(self, rows: list[Row]) -> dict[str, list[Row]]:
        orders: dict[str, list[Row]] = {}
        for row in rows:
            orders.setdefault(self.table.name(row, "order"), []).append(row)
        return orders

    def time(self, rows: list[Row], role: str) -> float | None:
        """The earliest that the rows give, or None if all are empty."""
        if not self.table.has(role):
            return None
        times = {self.times.optional(row, role) for row in rows}
        given = [time for time in times if time is not None]
        self.with_several_dues += role == "due" and len(given) > 1
        return min(given, default=None)

    def order(self, rows: list[Row], arrival: float, route: tuple[Operation, ...]) -> Order:
        """The order with this route, and with the name, dates and weight that its rows give."""
        if len(route) > MAX_ROUTE_LENGTH:
            raise self.table.error(rows[-1], "order", f"has over {MAX_ROUTE_LENGTH} operations")
        weight = self.common_value(rows, "weight", partial(self.amounts.positive, limit=MAX_WEIGHT))
        name = self.table.name(rows[0], "order")
        due, release = self.time(rows, "due"), self.time(rows, "release")
        return Order(name, arrival, route, due, weight or 1.0, release)

    def quantity(self, row: Row) -> float:
        if (quantity := self.amounts.positive(row, "quantity", MAX_INTEGER)) is None:
            raise self.table.error(row, "quantity", "is empty")
        return quantity

    def on_machines(self, row: Row, durations: dict[str, float]) -> dict[str, float]:
        """The durations with each work centre replaced by its machines."""
        try:
            return self._routings.on_machines(durations, self.table.place(row, "machine"))
        except MessageError as error:
            raise FileError(str(error)) from None

    def common_value(
        self, rows: list[Row], role: str, read: Callable[[Row, str], T | None]
    ) -> T | None:
        """The value that the rows agree on, or None if all are empty. A conflict is an error."""
        given = [(row, value) for row in rows if (value := read(row, role)) is not None]
        for row, value in given:
            if value != given[0][1]:
                order = quoted(self.table.name(row, "order"))
                raise self.table.error(
                    row,
                    role,
                    f"differs from line {given[0][0].line} of order {order};"
                    f" --column {role}= leaves the column out",
                )
        return given[0][1] if given else None


def notes_on_due_dates(orders: list[Order]) -> list[str]:
    missing = sum(order.due is None for order in orders)
    if missing == len(orders):
        return ["There are no due dates, so tardiness cannot be measured."]
    return [f"{missing} order(s) have no due date."] if missing else []
