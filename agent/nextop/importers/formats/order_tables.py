"""Reads a table of orders: a row for each operation, or for each order of a routed product."""

import re
from collections import Counter
from typing import Literal

from msgspec.structs import replace

from nextop.errors import FileError, MessageError, quoted
from nextop.importers.order_rows import OrderRowReader, notes_on_due_dates
from nextop.importers.progress_rows import PROGRESS_ROLES, ProgressReader, choose_progress_columns
from nextop.importers.reader_types import NOT_BEGUN, OrderFile, OrderStatus, ReadOptions, StepStatus
from nextop.importers.route_rows import RouteReader, choose_step_column
from nextop.importers.settings import State
from nextop.importers.sheets import Row, as_text
from nextop.importers.step_rows import StepReader, choose_time_columns, optional_text
from nextop.importers.tables import Table
from nextop.shop.orders import Operation, Order
from nextop.wire.fields import read_label
from nextop.wire.limits import MAX_INTEGER
from nextop.wording import count_text

_ORDER_ROLES = (
    "order",
    "parent",
    "arrival",
    "due",
    "release",
    "weight",
    "product",
    "quantity",
    "customer",
)
_STEP_ROLES = (
    *("step", "task", "machine", "vendor", "tool", "family", "routing"),
    *("duration", "piece-time", "setup", "lead-time", "unit", "base-quantity"),
)
_DISPATCH_LIST = {"Machine", "Sequence", "Step", "Work (h)"}  # as `plan --output` writes it


def read_order_table(table: Table, options: ReadOptions, now: float) -> OrderFile:
    return _OrderTableReader(table, options, now).read()


def _choose_columns(table: Table, options: ReadOptions) -> bool:
    """Selects the roles to read, and returns whether the routes come from the products."""
    if _DISPATCH_LIST.issubset(table.headers):
        raise FileError(f"line {table.header.line}: this is a dispatch list, and no export")
    if table.has("machine") or table.has("duration") or not table.has("product"):
        if not table.has("machine") and table.has("routing"):
            raise FileError(
                f"line {table.header.line}: the orders name their routings; give the file that has"
                " them with --routings, or --column machine=HEADER"
            )
        table.require("machine")
        table.select_roles(*_ORDER_ROLES, *_STEP_ROLES, *PROGRESS_ROLES)
        choose_step_column(table, options.columns)
        choose_time_columns(table, options)
        choose_progress_columns(table)
        return False
    if not options.routings.products:
        raise FileError(
            f"line {table.header.line}: the table has products but no machines; give --config"
            " with the products' routings, or --routings FILE, or --column machine=HEADER"
        )
    table.require("quantity")
    table.select_roles(*_ORDER_ROLES, "status", "order-status")
    return True


class _OrderTableReader:
    """Reads one table, and counts what becomes of its rows."""

    def __init__(self, table: Table, options: ReadOptions, now: float) -> None:
        self._has_product_routes = _choose_columns(table, options)
        self._table, self._options, self._now = table, options, now
        self._reader = OrderRowReader(table, options)
        self._routes = RouteReader(table)
        self._steps = StepReader(self._reader, options)
        self._progress = ProgressReader(self._reader, self._steps, options, now)
        self._row_counts: Counter[str] = Counter()
        self._planned_seconds = 0.0  # of the open steps, before what is done is taken off
        self._out_of_turn = 0

    def read(self) -> OrderFile:
        reader, table = self._reader, self._table
        by_order = reader.rows_by_order(table.rows)
        read = self._routed_order if self._has_product_routes else self._listed_order
        orders, statuses = [], {}
        for name, rows in by_order.items():
            order, statuses[name] = read(rows)
            part = None if order.product else self._label(rows, "product")
            orders.append(replace(order, part=part, customer=self._label(rows, "customer")))
        entered = {name: reader.time(rows, "arrival") for name, rows in by_order.items()}
        past = [t for t in entered.values() if t and t <= self._now and reader.times.has_dates]
        recorded_until = max([*past, *self._progress.actual_times], default=None)
        orders, arrival_notes = self._with_arrivals(orders, entered, recorded_until)
        orders, parent_notes = self._with_parts(orders, by_order, statuses)
        notes = [
            table.note_on_columns(),
            *table.notes,
            *reader.times.notes(),
            *self._routes.notes(),
            *self._progress.notes(),
            *([] if self._has_product_routes else self._steps.notes()),
            *parent_notes,
            *arrival_notes,
            *self._notes_on_dates(orders, statuses),
            self._note_on_rows(statuses),
        ]
        return OrderFile(
            orders,
            notes,
            self._steps.facilities(),
            statuses=statuses if self._progress.has_progress else None,
            recorded_until=recorded_until,
            has_dates=reader.times.has_dates,
            warnings=(*self._routes.warnings(), *self._steps.warnings()),
        )

    def _with_arrivals(
        self, orders: list[Order], entered: dict[str, float | None], recorded_until: float | None
    ) -> tuple[list[Order], list[str]]:
        """In a list of open work, an order with no arrival is waiting already."""
        given = [o.release if entered[o.name] is None else entered[o.name] for o in orders]
        known = [arrival for arrival in given if arrival is not None]
        start, has_dates = self._options.start, self._reader.times.has_dates
        is_open_work = start is not None or self._progress.has_progress
        present = (start or recorded_until or self._now) if has_dates else 0.0
        first = min([*known, present] if is_open_work else known, default=present)
        orders = [
            replace(order, arrival=first if arrival is None else arrival)
            for order, arrival in zip(orders, given, strict=True)
        ]
        missing, notes = len(given) - len(known), []
        if missing and not is_open_work:
            when = "with the first" if known else "now" if has_dates else "at 0"
            notes.append(f"{missing} order(s) have no arrival, and are taken to arrive {when}.")
        if has_dates and not is_open_work:
            notes.append(
                "To plan these orders as the open work at one moment, give --start, such as"
                " --start now or --start '2026-03-02 06:00'."
            )
        return orders, notes

    def _routed_order(self, rows: list[Row]) -> tuple[Order, OrderStatus]:
        """The order of one row, with the route that the config gives its product."""
        table, (row, *repeats) = self._table, rows
        if repeats:
            raise table.error(repeats[0], "order", f"is already on line {row.line}")
        state = _order_state(self._progress.states([rows]))
        self._row_counts["open" if state == "held" else state] += 1
        if state == "cancelled":
            return self._reader.order(rows, 0.0, ()), OrderStatus(state)
        product, quantity = table.name(row, "product"), self._reader.quantity(row)
        try:
            route = self._options.routings.route(product, quantity)
        except MessageError as error:
            role, _, cause = str(error).partition(": ")
            raise FileError(f"{table.place(row, role)}: {cause}") from None
        if state != "finished":
            self._planned_seconds += sum(min(step.machines.values()) for step in route)
        order = self._reader.order(rows, 0.0, route)
        return replace(order, product=product, quantity=quantity), OrderStatus(state)

    def _listed_order(self, rows: list[Row]) -> tuple[Order, OrderStatus]:
        """A cancelled step is left out of the route, so a cancelled order has none."""
        steps = self._routes.steps(rows)
        states = self._progress.states(steps)
        labels = (as_text(self._table.cell(step[0], "step")) for step in steps)
        numbers = [re.sub(r"^(\d+)[.,]0$", r"\1", label) for label in labels]  # 20.0, from pandas
        uses = Counter(numbers)
        route: list[Operation] = []
        begun: dict[int, StepStatus] = {}
        for step, state, number in zip(steps, states, numbers, strict=True):
            is_open = state not in ("finished", "cancelled")
            self._row_counts["open" if is_open else state] += 1
            self._row_counts["alternative"] += len(step) - 1
            if state == "cancelled":
                continue
            route.append(
                self._steps.operation(
                    step, number if number and uses[number] == 1 else None, is_open
                )
            )
            if is_open and not self._steps.is_outside(step[0]):
                self._planned_seconds += min(route[-1].machines.values())
            if (status := self._progress.status(step, state, route[-1])) != NOT_BEGUN:
                begun[len(route)] = status
        finished = [place for place, each in begun.items() if each.state == "finished"]
        self._out_of_turn += max(finished, default=0) - len(finished)
        order = self._reader.order(rows, 0.0, tuple(route))
        if self._table.has("quantity"):
            order = replace(order, quantity=self._quantity(rows))
        return order, OrderStatus(_order_state(states), begun)

    def _quantity(self, rows: list[Row]) -> float | None:
        """The pieces ordered, if the rows agree on them."""
        cells = {self._table.cell(row, "quantity"): row for row in rows}
        cells.pop("", None)
        if len(cells) != 1:
            return None
        try:
            return self._reader.amounts.positive(cells.popitem()[1], "quantity", MAX_INTEGER)
        except FileError:  # only a time per piece needs it, and that has been read by now
            return None

    def _with_parts(
        self, orders: list[Order], by_order: dict[str, list[Row]], statuses: dict[str, OrderStatus]
    ) -> tuple[list[Order], list[str]]:
        """Makes each parent an assembly, which waits for the orders that name it."""
        if not self._table.has("parent"):
            return orders, []
        parts: dict[str, list[str]] = {}
        own, unlisted = 0, dict[str, None]()
        for name, rows in by_order.items():
            parents = dict.fromkeys(optional_text(self._table, row, "parent") for row in rows)
            for parent in filter(None, parents if statuses[name].state != "cancelled" else ()):
                if parent == name:
                    own += 1
                elif parent in by_order:
                    parts.setdefault(parent, []).append(name)
                else:
                    unlisted[parent] = None
        note = (
            f"{len(parts):,} order(s) are assemblies, and wait for the"
            f" {sum(map(len, parts.values())):,} that name them under"
            f" {quoted(self._table.heading('parent'))}."
        )
        if unlisted:
            example = quoted(next(iter(unlisted)))
            note += f" {len(unlisted):,} parent(s), such as {example}, are not in the file."
        if own:
            note += f" {own:,} order(s) name themselves, which is taken as no parent."
        return [replace(each, after=tuple(parts.get(each.name, ()))) for each in orders], [note]

    def _label(self, rows: list[Row], role: str) -> str | None:
        """Where an order's rows name several products, they are its materials."""
        if not self._table.has(role):
            return None
        texts = {as_text(self._table.cell(row, role)) for row in rows} - {""}
        return read_label(texts.pop()) if len(texts) == 1 else None

    def _notes_on_dates(self, orders: list[Order], statuses: dict[str, OrderStatus]) -> list[str]:
        notes = notes_on_due_dates([o for o in orders if statuses[o.name].state != "cancelled"])
        if several := self._reader.with_several_dues:
            notes.append(f"{several:,} order(s) have several due dates. The earliest is used.")
        if self._out_of_turn:
            notes.append(
                f"{self._out_of_turn:,} step(s) are open although a later step is finished."
            )
        return notes

    def _note_on_rows(self, statuses: dict[str, OrderStatus]) -> str:
        counts = self._row_counts
        set_aside = self._table.skipped + len(self._routes.repeated_lines)
        orders = count_text(sum(s.state in ("open", "held") for s in statuses.values()), "order")
        noun = "open operation" if self._progress.has_progress else "operation"
        kept = (
            orders
            if self._has_product_routes
            else f"{count_text(counts['open'], noun)} of {orders}"
        )
        others = {
            "finished": counts["finished"],
            "cancelled": counts["cancelled"],
            "with an alternative machine": counts["alternative"],
            "set aside": set_aside,
        }
        return (
            f"Read {count_text(len(self._table.rows) + self._table.skipped, 'row')}: {kept},"
            f" with {self._planned_seconds / 3600:,.1f} h of work in the house"
            + "".join(f"; {count:,} {what}" for what, count in others.items() if count)
            + "."
        )


def _order_state(states: list[State]) -> Literal["open", "held", "finished", "cancelled"]:
    if not (left := set(states) - {"cancelled"}):
        return "cancelled"
    return "finished" if left == {"finished"} else "held" if "held" in left else "open"
