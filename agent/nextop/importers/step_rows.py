"""Reads an operation from the rows of one step: where it is done, for how long, and with what."""

import re
from collections import Counter
from functools import cache
from typing import NamedTuple

from nextop.errors import FileError, MessageError, quoted
from nextop.importers.columns import is_per_piece, normalised
from nextop.importers.order_rows import OrderRowReader
from nextop.importers.reader_types import ReadOptions
from nextop.importers.sheets import Row, as_text
from nextop.importers.tables import Table
from nextop.shop.facilities import UNLIMITED, Facilities, Station
from nextop.shop.orders import Operation
from nextop.shop.timegrid import on_grid
from nextop.wire.fields import read_name
from nextop.wire.limits import MAX_ALTERNATIVES, MAX_DURATION, MAX_INTEGER
from nextop.wording import names_text

OUTSIDE = "outside"  # the machine for outside work whose vendor is not named, or not configured
# A lead time is in calendar days, so it runs on while the shop is closed.
_VENDOR = Station(capacity=UNLIMITED, unattended=True)
_NO_NAME = ("", "-", "--", "0", "n/a", "na", "none", "no", "kein", "keine")
_IN_BRACKETS = re.compile(r"\[(.*)\]|\{(.*)\}", re.DOTALL)
_SEPARATOR = re.compile(r"[,;|/\n]| or | oder ")
_CODE = re.compile(r"\S*\d\S*")  # such as M2 or 4100


class StepTime(NamedTuple):
    """A step's planned seconds on one row."""

    setup: float
    run: float  # of the whole lot
    lead: float  # at a vendor

    @property
    def in_house(self) -> float:
        return self.setup + self.run


def choose_time_columns(table: Table, options: ReadOptions) -> None:
    """Leaves the table one column for the run time, and a setup only if that is not in it."""
    indexes, named = table.indexes, options.columns
    if table.has("duration") and table.has("piece-time"):
        is_by_piece = "duration" not in named and (
            "piece-time" in named or (_is_total(table) and table.has("quantity"))
        )
        del indexes["duration" if is_by_piece else "piece-time"]
    if not table.has("quantity") and table.has("pieces-left") and "quantity" not in named:
        indexes["quantity"] = indexes.pop("pieces-left")
        indexes.pop("pieces-done", None)
    if all(map(table.has, ("duration", "quantity", "base-quantity"))) and "duration" not in named:
        heading = quoted(table.heading("duration"))  # real exports from SAP have it both ways
        table.warnings.append(
            f"{heading} is taken to be for the whole lot, and not for the"
            f" {quoted(table.heading('base-quantity'))}. Say which it is with"
            f" --column duration={heading} or --column piece-time={heading}."
        )
    if table.has("piece-time") and not table.has("quantity"):
        heading = table.heading("piece-time")
        if "piece-time" in named or is_per_piece(heading) or table.has("base-quantity"):
            table.require("quantity")
        indexes["duration"] = indexes.pop("piece-time")
        table.warnings.append(
            f"{quoted(heading)} is taken as the whole step's time, as no column is known as the"
            " quantity. Give --column quantity=HEADER, or else --column duration=HEADER."
        )
    if not table.has("piece-time"):
        table.require("duration")
        indexes.pop("base-quantity", None)
    if table.has("setup") and _is_total(table) and "setup" not in named:
        table.notes.append(
            f"{quoted(table.heading('duration'))} is taken to include the setup in"
            f" {quoted(table.heading('setup'))}."
        )
        table.explained_columns.add(indexes.pop("setup"))


def _is_total(table: Table) -> bool:
    heading = normalised(table.heading("duration")) if table.has("duration") else ""
    return "total" in heading or "gesamt" in heading


def optional_text(table: Table, row: Row, role: str) -> str:
    """The cell's name, or "" if it is empty or holds a sign for none, such as a dash."""
    is_empty = as_text(table.cell(row, role)).lower() in _NO_NAME
    return "" if is_empty else table.name(row, role)


class StepReader:
    """Reads one table's operations, and collects the vendors and tools that they name."""

    def __init__(self, reader: OrderRowReader, options: ReadOptions) -> None:
        self._reader, self._table, self._options = reader, reader.table, options
        self._configured = options.routings.known_names()
        self._run_role = "piece-time" if self._table.has("piece-time") else "duration"
        cells = {as_text(self._table.cell(row, "machine")) for row in self._table.rows}
        self._known = self._configured.union(*(_bracketed(cell) or [cell] for cell in cells))
        self._machines_in = cache(self._split_machines)
        self._has_outside_work = self._table.has("vendor") or self._table.has("lead-time")
        self._in_house = {
            as_text(self._table.cell(row, "machine"))
            for row in (self._table.rows if self._has_outside_work else ())
            if self._is_own_work(row)
        }
        self._vendors: dict[str, None] = {}
        self._tools: dict[str, None] = {}
        self._lines: dict[str, list[int]] = {}  # of the open steps that each remark is about
        self._idle_machines: Counter[str] = Counter()

    def time(self, row: Row) -> StepTime:
        """An empty cell is no time, unless nothing else tells the time of a step in the house."""
        table, role = self._table, self._run_role
        setup, run, lead = (self.seconds(row, each) for each in ("setup", role, "lead-time"))
        if run and role == "piece-time":
            per_cycle = self._reader.amounts.positive(row, "base-quantity", MAX_INTEGER) or 1.0
            run *= self._reader.quantity(row) / per_cycle
        if setup + run + lead > MAX_DURATION:
            raise table.error(row, role, f"makes a step of over {MAX_DURATION} s")
        return StepTime(setup, run, lead)

    def seconds(self, row: Row, role: str) -> float:
        is_empty = self._table.cell(row, role) == ""
        return 0.0 if is_empty else self._reader.amounts.exact_duration(row, role)

    def _is_own_work(self, row: Row) -> bool:
        vendor = optional_text(self._table, row, "vendor")
        return vendor != as_text(self._table.cell(row, "machine")) and any(
            self._table.cell(row, role) not in ("", "0", 0)
            and self._reader.amounts.number(row, role) != 0
            for role in ("setup", "duration", "piece-time")
        )

    def is_outside(self, row: Row) -> bool:
        """A vendor beside the shop's own hours is only the supplier of the material."""
        if not self._has_outside_work:
            return False
        if self._table.cell(row, "machine") == "":
            return True
        is_named = optional_text(self._table, row, "vendor") or self.seconds(row, "lead-time")
        return bool(is_named) and not self._is_own_work(row)

    def operation(self, rows: list[Row], number: str | None, is_open: bool) -> Operation:
        """Each row is another way to do the step. A finished one may be on a retired machine."""
        table, durations = self._table, dict[str, float]()
        for row in rows:
            names, seconds = self._way(row, is_open)
            for name in names:
                if name in durations:
                    raise table.error(row, "machine", "is listed twice for this step of the order")
                durations[name] = seconds
            if len(durations) > MAX_ALTERNATIVES:
                cause = f"is over the {MAX_ALTERNATIVES} allowed for a step"
                raise table.error(row, "machine", cause)
            if is_open and self._options.routings.machines is not None:
                self._reader.on_machines(row, dict.fromkeys(names, 0.0))  # to name this row's line
        if is_open or self._configured.issuperset(durations):
            durations = self._reader.on_machines(rows[0], durations)
        family = self._reader.common_value(rows, "family", table.optional_name)
        return Operation(durations, family, number=number, needs=self._needs(rows, is_open))

    def _way(self, row: Row, is_open: bool) -> tuple[list[str], float]:
        """The machines on one row, and the step's duration on them."""
        table, time = self._table, self.time(row)
        if self.is_outside(row):
            if is_open:
                self._remark("outside" if time.lead + time.in_house else "no lead time", row)
            return [self._vendor(row)], on_grid(time.lead + time.in_house)
        try:
            names = self._machines_in(as_text(table.cell(row, "machine")))
        except MessageError as error:
            raise FileError(f"{table.place(row, 'machine')}{error}") from None
        if len(names) == 1:
            table.name(row, "machine")
        if is_open:
            self._check_own_work(row, names, time)
        return names, on_grid(time.in_house)

    def _check_own_work(self, row: Row, names: list[str], time: StepTime) -> None:
        table, role = self._table, self._run_role
        if table.cell(row, role) == "" and not time.setup:
            raise table.error(row, role, "is empty")
        if not time.in_house and self._options.facilities.station(names[0]).capacity != UNLIMITED:
            self._idle_machines[names[0]] += 1
        if time.lead or (self._has_outside_work and optional_text(table, row, "vendor")):
            self._remark("vendor unused", row)
        if len(names) > 1:
            self._remark("list", row)
        elif names[0] not in self._configured and re.search("[,;|]", names[0]):
            self._remark("maybe a list", row)

    def _split_machines(self, text: str) -> list[str]:
        """`Mill, large` is one name. A list has brackets, or holds codes or known machines."""
        if text in self._configured:
            return [text]
        names = _bracketed(text)
        if not names:
            names = _listed(text)
            is_code_list = "/" not in text and all(map(_CODE.fullmatch, names))
            if len(names) < 2 or not (is_code_list or self._known.issuperset(names)):
                return [text]
        return [read_name(name, "") for name in names]

    def _vendor(self, row: Row) -> str:
        table = self._table
        centre = table.optional_name(row, "machine")
        name = optional_text(table, row, "vendor") or centre or OUTSIDE
        if name in self._in_house:  # which must keep its queue
            name = OUTSIDE
        if self._options.routings.machines is not None and name not in self._configured:
            name = next(
                (each for each in (OUTSIDE, centre or "") if each in self._configured), name
            )
            self._remark("vendor not configured", row)
        if name not in self._in_house:
            self._vendors[self._options.routings.configured_name(name)] = None
        return name

    def _needs(self, rows: list[Row], is_open: bool) -> tuple[str, ...]:
        if not self._table.has("tool"):
            return ()
        cell = self._reader.common_value(
            rows, "tool", lambda row, role: optional_text(self._table, row, role) or None
        )
        if cell is None:
            return ()
        is_one = cell in self._options.routings.tools
        names = (
            [cell] if is_one else _bracketed(cell) or _listed(cell, re.compile("[;|]|, ?(?!\\d)"))
        )
        self._tools |= dict.fromkeys(names if is_open else ())
        return tuple(names)

    def _remark(self, subject: str, row: Row) -> None:
        self._lines.setdefault(subject, []).append(row.line)

    def _rows_text(self, subject: str) -> str:
        lines = self._lines[subject]
        return f"{len(lines):,} open step(s), first on line {min(lines)},"

    def facilities(self) -> Facilities:
        return Facilities(
            dict.fromkeys(self._vendors, _VENDOR), tools=dict.fromkeys(self._tools, 1)
        )

    def notes(self) -> list[str]:
        table, notes = self._table, []
        if table.has("piece-time"):
            per = (
                f" / {quoted(table.heading('base-quantity'))}" if table.has("base-quantity") else ""
            )
            notes.append(
                f"A step's run time is {quoted(table.heading('piece-time'))}, for one piece, times"
                f" {quoted(table.heading('quantity'))}{per}. If it is for the whole lot, give it as"
                " --column duration=HEADER."
            )
        elif table.has("quantity"):
            notes.append(
                f"{quoted(table.heading('duration'))} is taken to be for the whole lot. If it is"
                " for one piece, give it as --column piece-time=HEADER."
            )
        if outside := [*self._lines.get("outside", ()), *self._lines.get("no lead time", ())]:
            notes.append(
                f"{len(outside):,} open step(s), first on line {min(outside)}, are outside work,"
                f" with no queue: at {_some(list(self._vendors))}."
            )
        if lines := self._lines.get("vendor not configured"):
            notes.append(
                f"The config does not list the vendor on line {lines[0]}. Such work goes to"
                f" {quoted(OUTSIDE)}, or else to its work centre."
            )
        if "list" in self._lines:
            notes.append(f"{self._rows_text('list')} list several machines, of which any will do.")
        if tools := [name for name in self._tools if name not in self._options.routings.tools]:
            notes.append(
                f"There is taken to be one of each tool: {_some(tools)}. Give their counts under"
                " resources in the config, or leave them out with --column tool=."
            )
        if idle := self._idle_machines:
            notes.append(
                f"{idle.total():,} open step(s) take no time, but still wait for their machine:"
                f" {_some([name for name, _ in idle.most_common()])}. If one is only a checkpoint,"
                " give it capacity: unlimited in the config."
            )
        return notes

    def warnings(self) -> list[str]:
        causes = {
            "no lead time": "are outside work with no lead time, and are planned to take none."
            " Name a column of days with --column lead-time=HEADER.",
            "vendor unused": "have a vendor or a lead time beside the shop's own hours, and only"
            " those hours are planned. Outside work needs an empty work centre, or no hours."
            " --column vendor= --column lead-time= leaves both out.",
            "maybe a list": "have a machine whose name looks like a list. If it is one, list its"
            " machines under machines in the config, or put it in brackets: [saw, mill].",
        }
        return [
            f"{self._rows_text(key)} {text}" for key, text in causes.items() if key in self._lines
        ]


def _some(names: list[str]) -> str:
    return names_text([quoted(name) for name in names], 5)


def _bracketed(text: str) -> list[str]:
    """The names in a list such as `[1 2]` or `['saw', 'big mill']`, or none."""
    if not (match := _IN_BRACKETS.fullmatch(text)):
        return []
    inside = match[1] or match[2] or ""
    if quoted_names := re.findall(r"""(['"])(.+?)\1""", inside):
        return list(dict.fromkeys(name for _, name in quoted_names))
    return _listed(inside, re.compile("[,;|]" if re.search("[,;|]", inside) else r"\s"))


def _listed(text: str, separator: re.Pattern[str] = _SEPARATOR) -> list[str]:
    return list(dict.fromkeys(filter(None, map(str.strip, separator.split(text)))))
