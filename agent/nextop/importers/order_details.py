"""What a table says of an order as a whole, on any or all of the order's rows."""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

from nextop.errors import FileError, MessageError, quoted
from nextop.importers.cells.amounts import Amounts
from nextop.importers.cells.times import Times
from nextop.importers.read_options import ReadOptions
from nextop.importers.sheets import Row
from nextop.importers.tables import Table
from nextop.shop.orders import Operation, Order
from nextop.wire.limits import MAX_INTEGER, MAX_ROUTE_LENGTH, MAX_WEIGHT

T = TypeVar("T")


class OrderDetails:
    def __init__(self, table: Table, options: ReadOptions) -> None:
        self._table = table
        self._routings = options.routings
        self.amounts = Amounts(table, options)
        self.times = Times(table, self.amounts, options)

    def rows_by_order(self, rows: list[Row]) -> dict[str, list[Row]]:
        orders: dict[str, list[Row]] = {}
        for row in rows:
            orders.setdefault(self._table.name(row, "order"), []).append(row)
        return orders

    def time(self, rows: list[Row], role: str) -> float | None:
        return self.agreed(rows, role, self.times.optional)

    def order(self, rows: list[Row], arrival: float, route: tuple[Operation, ...]) -> Order:
        if len(route) > MAX_ROUTE_LENGTH:
            raise self._table.error(rows[-1], "order", f"has over {MAX_ROUTE_LENGTH} operations")
        weight = self.agreed(rows, "weight", partial(self.amounts.positive, limit=MAX_WEIGHT))
        name = self._table.name(rows[0], "order")
        due, release = self.time(rows, "due"), self.time(rows, "release")
        return Order(name, arrival, route, due, weight or 1.0, release)

    def quantity(self, row: Row) -> float:
        if (quantity := self.amounts.positive(row, "quantity", MAX_INTEGER)) is None:
            raise self._table.error(row, "quantity", "is empty")
        return quantity

    def on_machines(self, row: Row, durations: dict[str, float]) -> dict[str, float]:
        try:
            return self._routings.on_machines(durations, self._table.place(row, "machine"))
        except MessageError as error:
            raise FileError(str(error)) from None

    def agreed(self, rows: list[Row], role: str, read: Callable[[Row, str], T | None]) -> T | None:
        """The one value that the rows give, if any does."""
        given = [(row, value) for row in rows if (value := read(row, role)) is not None]
        for row, value in given:
            if value != given[0][1]:
                order = quoted(self._table.name(row, "order"))
                raise self._table.error(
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
