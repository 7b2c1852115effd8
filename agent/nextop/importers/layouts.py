"""Finds the orders in a file's sheets, and lays them out as one table with a row for each step.

They may be in one such table, in a wide table with a row for each order, or in two tables: orders,
and the routings that they name.
"""

import re
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

from nextop.errors import FileError, as_file_error, quoted, suggestion
from nextop.importers.columns import columns_named, role_of, roles_among
from nextop.importers.reader_types import ReadOptions
from nextop.importers.sheets import Row, Sheet, as_text
from nextop.importers.statuses import state_of
from nextop.importers.tables import Table, make_table, unify_machine_spellings

_HEADER_SEARCH_ROWS = 50
_TIMES = {"duration", "piece-time", "setup"}
_STEP_ROLES = {*_TIMES, "step", "task", "machine", "vendor", "tool", "lead-time", "base-quantity"}
_PROGRESS_ROLES = {
    "status",
    "hours-done",
    "setup-done",
    "hours-left",
    "pieces-done",
    "pieces-left",
    "percent-done",
}
_JOIN_KEYS = ("routing", "order", "product")
_STEP_NUMBER = re.compile(r"(?:^(?:op|operation|step)[\W_]*(?=\d+[\W_]*[^\W\d]))?(\d{1,4})", re.I)


class _Candidate(NamedTuple):
    """The row of one sheet that is most like a header, and the rows below it."""

    sheet: str | None
    roles: set[str]
    header: Row
    rows: Iterator[Row]

    @property
    def headers(self) -> list[str]:
        return list(map(as_text, self.header.cells))

    @property
    def has_routes(self) -> bool:
        return "machine" in self.roles and not self.roles.isdisjoint(_TIMES)


class RoutingsFile(NamedTuple):
    """The file that --routings names."""

    name: str
    sheets: list[Sheet]


def in_sheet(sheet: str | None) -> AbstractContextManager[None]:
    """Makes the errors inside name their sheet, if the file has sheets."""
    return as_file_error(_sheet_prefix(sheet))


def _sheet_prefix(sheet: str | None) -> str:
    return "" if sheet is None else f"sheet {quoted(sheet)}, "


def find_table(
    sheets: list[Sheet], options: ReadOptions, routings_file: RoutingsFile | None = None
) -> Table:
    found = _candidates(sheets, options)
    pair = None
    if routings_file is not None:
        with as_file_error(f"--routings {routings_file.name}, "):
            routes = _choose_routings(_candidates(routings_file.sheets, options), options)
        orders = _choose_orders(found, options)
        table = _join(orders, routes, f"{routings_file.name}, ", options)
    elif pair := _orders_and_routings(found, options):
        table = _join(*pair, "", options)
    else:
        table = _order_table(_choose_orders(found, options), options.columns)
    if table.sheet and len(sheets) > 1:
        table.notes.insert(0, f"Read the sheet {quoted(table.sheet)}.")
    read = {table.sheet, pair[1].sheet if pair else None}
    unread = [each for each in found if each.sheet not in read and {"due", "status"} & each.roles]
    if unread and not options.sheet:
        table.warnings.append(
            f"Due dates or statuses on the sheet {_titles(unread)} are not used. If that has the"
            " orders, give --sheet and --routings-sheet, and any --column order=HEADER."
        )
    if table.has("machine"):
        unify_machine_spellings(table, options.routings.known_names())
    return table


# Choosing sheets


def _candidates(sheets: list[Sheet], options: ReadOptions) -> list[_Candidate]:
    """One for each sheet with a table. Of a text, only the one for its likeliest delimiter."""
    named = [name.lower() for name in (options.sheet, options.routings_sheet) if name]
    visible = [each for each in sheets if not each.is_hidden or str(each.name).lower() in named]
    found = [each for sheet in visible if (each := _candidate(sheet, options.columns))]
    if not found:
        raise FileError(
            "line 1: expected JSON Lines, a job-shop instance, or a table with a header such as"
            " order, machine, duration; name other headers with --column ROLE=HEADER"
        )
    return found if found[0].sheet else [max(found, key=lambda each: len(each.roles))]


def _candidate(sheet: Sheet, overrides: Mapping[str, str]) -> _Candidate | None:
    top: list[Row] = []
    parse_error = None
    try:
        for row in islice(sheet.rows, _HEADER_SEARCH_ROWS):
            top.append(row)  # one by one, to keep those before an error
    except FileError as error:
        parse_error = error  # counts only if this turns out to be the right delimiter
    roles = [_roles_of(list(map(as_text, row.cells)), overrides) for row in top]
    if len(best := max(roles, key=len, default=set())) < 2:
        return None
    at = roles.index(best)

    def rows() -> Iterator[Row]:
        if parse_error:
            raise parse_error
        yield from top[at + 1 :]
        yield from sheet.rows

    return _Candidate(sheet.name, best, top[at], rows())


def _roles_of(headers: list[str], overrides: Mapping[str, str]) -> set[str]:
    return roles_among(headers, overrides).union(*_step_columns(headers).values())


def _named(found: list[_Candidate], name: str | None, flag: str) -> _Candidate | None:
    if name is None or found[0].sheet is None:
        return None
    for each in found:
        if str(each.sheet).lower() == name.lower():
            return each
    raise FileError(
        f"{flag}: there is no table on a sheet {quoted(name)}, only on {_titles(found)}"
    )


def _titles(found: list[_Candidate]) -> str:
    return ", ".join(quoted(each.sheet) for each in found)


def _choose_orders(found: list[_Candidate], options: ReadOptions) -> _Candidate:
    if named := _named(found, options.sheet, "--sheet"):
        return named
    found = [each for each in found if "order" in each.roles] or found
    best = max(found, key=lambda each: len(each.roles))
    if len(tied := [each for each in found if len(each.roles) >= min(len(best.roles), 3)]) > 1:
        raise FileError(f"sheets {_titles(tied)}: each has a table; choose with --sheet")
    return best


def _choose_routings(found: list[_Candidate], options: ReadOptions) -> _Candidate:
    if named := _named(found, options.routings_sheet, "--routings-sheet"):
        return named
    found = [each for each in found if each.has_routes] or found
    if len(found) > 1:
        raise FileError(f"sheets {_titles(found)}: each has routes; choose with --routings-sheet")
    return found[0]


def _orders_and_routings(
    found: list[_Candidate], options: ReadOptions
) -> tuple[_Candidate, _Candidate] | None:
    """A workbook's sheet of orders that has no machines, and another that has their routes."""
    if routes := _named(found, options.routings_sheet, "--routings-sheet"):
        if others := [each for each in found if each is not routes]:
            return _choose_orders(others, options), routes
        raise FileError("--routings-sheet: no other sheet has a table of orders")
    named = _named(found, options.sheet, "--sheet")
    pairs = [
        (orders, routes)
        for orders in ([named] if named else found)
        for routes in found
        if routes.has_routes and _needs_routes_of(orders, routes)
    ]
    if len(pairs) > 1:
        raise FileError(
            f"sheets {_titles(found)}: several may have the orders or their routes; choose with"
            " --sheet and --routings-sheet"
        )
    return pairs[0] if pairs else None


def _needs_routes_of(orders: _Candidate, routes: _Candidate) -> bool:
    if "order" not in orders.roles or "machine" in orders.roles:
        return False
    if "order" in routes.roles:  # and not a list of materials, which names orders too
        return bool({"due", "arrival", "release", "order-status", "status"} & orders.roles)
    return bool({"routing", "product"} & orders.roles & routes.roles)


def _table(candidate: _Candidate, overrides: Mapping[str, str]) -> Table:
    table = make_table(candidate.header, candidate.rows, overrides)
    table.sheet = candidate.sheet
    is_named = "machine" in table.indexes or "machine" in overrides
    return table if is_named or not _step_columns(table.headers) else _by_step(table)


def _order_table(candidate: _Candidate, overrides: Mapping[str, str]) -> Table:
    with in_sheet(candidate.sheet):
        table = _table(candidate, overrides)
        table.require("order")
    return table


# Wide tables


@dataclass
class _WideTable(Table):
    """A table with a numbered group of columns for each step. A row stands once for each group."""

    steps: dict[int, dict[str, int]] = field(default_factory=dict)

    def column(self, row: Row, role: str) -> int | None:
        is_numbered = any(role in columns for columns in self.steps.values())
        return (self.steps[row.step] if is_numbered else self.indexes).get(role)

    def unused_columns(self) -> list[int]:
        used = {at for each in self.steps.values() for role, at in each.items() if self.has(role)}
        return [index for index in super().unused_columns() if index not in used]


def _step_columns(headers: list[str]) -> dict[int, dict[str, int]]:
    """The roles of each step's columns, where headers are like `Machine 1` and `Time 1`."""
    steps: dict[int, dict[str, int]] = {}
    for index, header in enumerate(headers):
        if number := _STEP_NUMBER.search(header):
            role = role_of(f"{header[: number.start()]} {header[number.end() :]}".strip())[0]
            if role in {*_STEP_ROLES, *_PROGRESS_ROLES, "family", "unit"} - {"step", "task"}:
                steps.setdefault(int(number[1]), {}).setdefault(role, index)
    return {n: each for n, each in sorted(steps.items()) if "machine" in each and _TIMES & {*each}}


def _by_step(table: Table) -> Table:
    steps, rows = _step_columns(table.headers), []
    for row in table.rows:
        filled = [
            step
            for step, columns in steps.items()
            if any(row.cell(columns[role]) not in ("", "0", 0) for role in _TIMES & {*columns})
            or row.cell(columns["machine"]) != ""
        ]
        rows += [row._replace(step=step) for step in filled or list(steps)[:1]]
    indexes = {role: at for role, at in table.indexes.items() if role not in ("step", "task")}
    for columns in reversed(steps.values()):
        indexes |= columns
    note = (
        f"The table is wide: its {len(table.rows):,} row(s), with columns for {len(steps)} step(s),"
        f" are read as {len(rows):,}, one for each step."
    )
    notes = [*table.notes, note]
    return _WideTable(table.header, indexes, rows, notes, table.sheet, table.skipped, steps=steps)


# Orders and routings


@dataclass(kw_only=True)
class _JoinedTable(Table):
    """Each row of the orders, once for each step of its routing, whose cells follow its own."""

    orders: Table
    routings: Table
    routings_place: str

    @property
    def width(self) -> int:
        return len(self.orders.headers)

    def column(self, row: Row, role: str) -> int | None:
        index = self.indexes.get(role)
        if index is None or index < self.width or not row.step:
            return index
        own = self.routings.column(row, role)
        return None if own is None else self.width + own

    def label(self, index: int) -> str:
        width = self.width
        return self.orders.label(index) if index < width else self.routings.label(index - width)

    def place(self, row: Row, role: str) -> str:
        if self.indexes.get(role, 0) < self.width:
            return super().place(row, role)
        in_routings = self.routings.place(row._replace(line=row.routing_line), role)
        return f"line {row.line}, with {self.routings_place}{in_routings}"

    def unused_columns(self) -> list[int]:
        is_read = {*range(len(self.routings.headers))} - {*self.routings.unused_columns()}
        return [at for at in super().unused_columns() if at - self.width not in is_read]


def _join(first: _Candidate, second: _Candidate, file: str, options: ReadOptions) -> Table:
    place = f"{file}{_sheet_prefix(second.sheet)}"
    for header in filter(None, options.columns.values()):
        if not (columns_named(first.headers, header) or columns_named(second.headers, header)):
            hint = suggestion(header, first.headers + second.headers)
            raise FileError(f"--column: there is no {quoted(header)} in either table{hint}")
    orders = _order_table(first, _overrides_for(first, options.columns))
    with as_file_error(f"--routings {place}" if file else place):
        routings = _table(second, _overrides_for(second, options.columns))
        routings.require("machine")
    with in_sheet(orders.sheet):
        if (key := _join_key(orders, routings, options)) is None:
            raise FileError(
                f"line {orders.header.line}: no column links the orders to their routes; both"
                " tables need a routing, order or product, or the header of --column routing=HEADER"
            )
        rows, notes = _joined_rows(orders, routings, key, place.rstrip(", "), options)
    return _JoinedTable(
        Row(orders.header.line, orders.header.cells + routings.header.cells),
        _joined_indexes(orders, routings, key),
        rows,
        orders.notes + notes + [f"In the routings: {note}" for note in routings.notes],
        orders.sheet,
        orders.skipped,
        orders=orders,
        routings=routings,
        routings_place=place,
    )


def _join_key(orders: Table, routings: Table, options: ReadOptions) -> str | None:
    """Where each order has its own copy of a routing, the copies share the routing's number."""
    keys = [role for role in _JOIN_KEYS if orders.has(role) and routings.has(role)]
    if keys[:2] == ["routing", "order"] and "routing" not in options.columns:
        listed, routed = (
            {
                (_join_value(each, row, "order"), _join_value(each, row, "routing"))
                for row in each.rows
            }
            for each in (orders, routings)
        )
        names = {name for name, _ in listed}
        if (own := {pair for pair in routed if pair[0] in names}) and own <= listed:
            return "order"
    return next(iter(keys), None)


def _overrides_for(candidate: _Candidate, overrides: Mapping[str, str]) -> dict[str, str]:
    return {r: h for r, h in overrides.items() if not h or columns_named(candidate.headers, h)}


def _joined_indexes(orders: Table, routings: Table, key: str) -> dict[str, int]:
    """A routing that serves many orders says nothing of their progress, dates or quantities."""
    own = {*_STEP_ROLES, "family", "unit"}
    if key == "order":
        own |= {*routings.indexes} - {*orders.indexes} | _PROGRESS_ROLES | {"start", "end"}
    routings.select_roles(key, *own)
    of_steps = {*_STEP_ROLES, *_PROGRESS_ROLES, "start", "end", "start-date", "end-date"} - {"tool"}
    indexes = {role: at for role, at in orders.indexes.items() if role not in of_steps}
    if orders.has("status"):
        indexes.setdefault("order-status", orders.indexes["status"])
    width = len(orders.headers)
    return indexes | {role: width + at for role, at in routings.indexes.items() if role in own}


def _joined_rows(
    orders: Table, routings: Table, key: str, source: str, options: ReadOptions
) -> tuple[list[Row], list[str]]:
    routes: dict[str, list[Row]] = {}
    for row in routings.rows:
        routes.setdefault(_join_value(routings, row, key), []).append(row)
    rows, used, closed, width = [], set(), 0, len(orders.headers)
    for row in orders.rows:
        used.add(value := _join_value(orders, row, key))
        if not (value and value in routes):
            states = (as_text(orders.cell(row, role)) for role in ("status", "order-status"))
            if {"finished", "cancelled"}.isdisjoint(state_of(s, options.statuses) for s in states):
                raise orders.error(row, key, f"has no route in {source}")
            closed += 1
            continue
        cells = row.cells + ("",) * (width - len(row.cells))
        rows += [Row(row.line, cells + each.cells, each.step, each.line) for each in routes[value]]
    note = (
        f"Joined {len(orders.rows):,} row(s) of orders to {len(routings.rows):,} in {source}, by"
        f" {quoted(orders.heading(key))}, which gives {len(rows):,}."
    )
    if spare := sum(len(each) for value, each in routes.items() if value not in used):
        note += f" Set aside {spare:,} routing row(s) that belong to no listed order."
    if closed:
        note += f" Set aside {closed:,} closed order(s) that have no route."
    return rows, [note]


def _join_value(table: Table, row: Row, key: str) -> str:
    return as_text(table.cell(row, key))
