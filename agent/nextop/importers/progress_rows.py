"""Reads how far an order has got: from statuses, hours and pieces done, starts and ends."""

import re
from collections import Counter
from collections.abc import Iterable

from nextop.errors import FileError, quoted
from nextop.importers.columns import normalised
from nextop.importers.order_rows import OrderRowReader
from nextop.importers.reader_types import NOT_BEGUN, ReadOptions, StepStatus
from nextop.importers.settings import STATES, State
from nextop.importers.sheets import Row, as_text
from nextop.importers.statuses import PRECEDENCE, state_of
from nextop.importers.step_rows import StepReader
from nextop.importers.tables import Table
from nextop.shop.orders import Operation
from nextop.shop.progress import LEAST_SHARE_LEFT
from nextop.wording import names_text

PROGRESS_ROLES = (
    *("status", "order-status", "hours-done", "setup-done", "hours-left"),
    *("pieces-done", "pieces-left", "percent-done"),
    *("start", "end", "start-date", "end-date"),
)
_STATUS_ROLES = ("status", "order-status")
_BEGUN = ("running", "partial")
_FINISHED_WORDS = ("complete", "closed", "finished", "done", "erledigt", "fertig")
_FLAG_WORDS: dict[State, str] = {  # in the header of a column of yes and no
    "cancelled": "cancel|delet|losch|storn|void",
    "finished": "closed|complete|abgeschlossen|erledigt",
    "held": "hold|held|sperr|blocked|locked",
}
_ANSWERS: dict[str, State] = {
    **dict.fromkeys(("true", "yes", "y", "x", "1", "wahr", "ja", "j"), "finished"),
    **dict.fromkeys(("false", "no", "n", "0", "falsch", "nein", ""), "open"),
}


def choose_progress_columns(table: Table) -> None:
    """Mends the roles that only the values can tell."""
    indexes = table.indexes
    if table.has("end") and not table.has("status") and _holds_answers(table, "end"):
        indexes["status"] = indexes.pop("end")
    has_both = all(map(table.has, _STATUS_ROLES))
    if has_both and _differs_in_an_order(table, "order-status") > _differs_in_an_order(
        table, "status"
    ):
        indexes["status"], indexes["order-status"] = indexes["order-status"], indexes["status"]
    if not table.has("quantity"):
        indexes.pop("pieces-done", None)


def _values(table: Table, role: str) -> dict[str, Row]:
    """Each different text in a column, with the first row that has it."""
    return {as_text(table.cell(row, role)): row for row in reversed(table.rows)}


def _holds_answers(table: Table, role: str) -> bool:
    """Whether the column is one such as `Complete`, with yes or no."""
    is_question = any(word in normalised(table.heading(role)) for word in _FINISHED_WORDS)
    return is_question and all(value.lower() in _ANSWERS for value in _values(table, role))


def _flag_columns(table: Table) -> dict[int, State]:
    """The columns beside the statuses that are like `On hold`, with the state that yes means."""
    flags: dict[int, State] = {}
    for at in table.unused_columns():
        header = normalised(table.headers[at])
        states = [state for state, words in _FLAG_WORDS.items() if re.search(words, header)]
        is_flag = states and not re.match("not|nicht|un|in(?=compl)", header)
        if is_flag and all(as_text(row.cell(at)).lower() in _ANSWERS for row in table.rows):
            flags[at] = states[0]
    return flags


def _differs_in_an_order(table: Table, role: str) -> bool:
    return table.varies_in_an_order(lambda row: table.cell(row, role))


def _first_of(states: Iterable[State]) -> State:
    return min(states, key=PRECEDENCE.index, default="open")


class ProgressReader:
    """Reads the progress in one table. Where a step has a status, that outranks its other cells."""

    def __init__(
        self, reader: OrderRowReader, steps: StepReader, options: ReadOptions, now: float
    ) -> None:
        self._reader, self._table, self._steps = reader, reader.table, steps
        self._now, self._routings = now, options.routings
        self._meanings = {
            role: self._read_meanings(role, options)
            for role in _STATUS_ROLES
            if self._table.has(role)
        }
        self._flags = (
            {} if options.columns.get("order-status") == "" else _flag_columns(self._table)
        )
        self._table.explained_columns.update(self._flags)
        self._whole = self._whole_of_percentages()
        self.has_progress = bool(self._meanings or self._flags) or any(
            self._table.cell(row, role) not in (("",) if role.endswith("-left") else ("", "0", 0))
            for role in filter(self._table.has, PROGRESS_ROLES)
            for row in self._table.rows
        )
        starts = (reader.times.optional(row, "start") for row in self._table.rows)
        self._are_all_planned = options.start is not None and all(
            start is not None and start >= options.start for start in starts
        )
        self.actual_times: set[float] = set()
        self._counts: Counter[str] = Counter()

    def _read_meanings(self, role: str, options: ReadOptions) -> dict[str, State]:
        table, rows = self._table, _values(self._table, role)
        if _holds_answers(table, role):
            return {value: _ANSWERS[value.lower()] for value in rows}
        meanings = {value: state_of(value, options.statuses) for value in rows}
        if unknown := sorted((v for v in rows if not meanings[v]), key=lambda v: rows[v].line):
            others = f", nor {names_text(list(map(quoted, unknown[1:])))}" if unknown[1:] else ""
            raise FileError(
                f"{table.place(rows[unknown[0]], role)}: the status {quoted(unknown[0])} is not"
                f" known{others}; say what it means with --status {quoted(f'{unknown[0]}=STATE')},"
                f" where STATE is {', '.join(STATES[:-1])} or {STATES[-1]}, or leave the column out"
                f" with --column {role}="
            )
        return {value: state for value, state in meanings.items() if state}

    def states(self, steps: list[list[Row]]) -> list[State]:
        """The state of each step of one order."""
        if not self.has_progress:
            return ["open"] * len(steps)
        if "status" in self._meanings:
            own = [self._stated(rows, "status") for rows in steps]
        else:
            own = self._inferred(steps)
        if len(own) > 1 and set(own) == {"running"} and "status" in self._meanings:
            self._counts["running order"] += 1  # it is the order's status, on each of its rows
            own = ["partial"] * len(own)
        of_order = self._stated([row for rows in steps for row in rows], "order-status")
        of_order = "open" if of_order in _BEGUN else of_order
        return [
            _first_of([state, of_order, *self._flagged(rows[0])])
            for state, rows in zip(own, steps, strict=True)
        ]

    def _flagged(self, row: Row) -> list[State]:
        answers = ((_ANSWERS[as_text(row.cell(at)).lower()], s) for at, s in self._flags.items())
        return [state for answer, state in answers if answer == "finished"]

    def _stated(self, rows: list[Row], role: str) -> State:
        """Where alternative machines differ, one that was cancelled does not cancel the step."""
        meanings = self._meanings.get(role, {"": "open"})
        states = {meanings[as_text(self._table.cell(row, role))] for row in rows}
        return _first_of(states - {"cancelled"} or states)

    def _inferred(self, steps: list[list[Row]]) -> list[State]:
        states = [_first_of(map(self._inferred_state, rows)) for rows in steps]
        if not self._table.has("end"):  # a step ends when a later one starts
            last = max((at for at, state in enumerate(states) if state == "running"), default=0)
            states[:last] = ["finished" if each == "running" else each for each in states[:last]]
        return states

    def _inferred_state(self, row: Row) -> State:
        start, end = self._actual_times(row)
        made, ordered = self._pieces(row)
        has_none_left = self._table.cell(row, "hours-left") != "" and (
            self._reader.amounts.duration(row, "hours-left") == 0 < self._steps.time(row).in_house
        )
        if end is not None or has_none_left or 0 < ordered <= made:
            return "finished"
        return "open" if start is None else "running"

    def _actual_times(self, row: Row) -> tuple[float | None, float | None]:
        """A row with a time in the future holds a plan, and nothing that has happened."""
        times = self._reader.times
        start, end = times.optional(row, "start"), times.optional(row, "end")
        latest = max((time for time in (start, end) if time is not None), default=None)
        if latest is None:
            return None, None
        if self._are_all_planned or (times.has_dates and latest > self._now):
            self._counts["planned dates"] += 1
            return None, None
        self.actual_times.add(latest)
        return start, end

    def _pieces(self, row: Row) -> tuple[float, float]:
        """The pieces made and ordered, or else a percentage and its whole."""
        count = self._reader.amounts.count
        if made := count(row, "pieces-done"):
            return made, count(row, "quantity")
        if self._table.cell(row, "pieces-left") != "" and (ordered := count(row, "quantity")):
            return max(ordered - count(row, "pieces-left"), 0.0), ordered
        return self._percentage(row), self._whole

    def _percentage(self, row: Row) -> float:
        text = as_text(self._table.cell(row, "percent-done")).rstrip("% ").replace(",", ".")
        if not re.fullmatch(r"(\d+\.?\d*)?", text, re.ASCII):
            raise self._table.error(row, "percent-done", "is not a percentage")
        return float(text or 0)

    def _whole_of_percentages(self) -> float:
        """A spreadsheet stores 50% as 0.5."""
        rows = self._table.rows if self._table.has("percent-done") else []
        has_sign = any("%" in text for text in self._table.texts("percent-done"))
        return 100.0 if has_sign or max(map(self._percentage, rows), default=0) > 1 else 1.0

    def status(self, rows: list[Row], state: State, operation: Operation) -> StepStatus:
        if not self.has_progress:
            return NOT_BEGUN
        if state == "finished":
            return StepStatus("finished")
        share, row = min((self._share_left(row), row) for row in rows)
        if state != "running":
            self._counts["no measure"] += state == "partial" and share == 1
            return StepStatus(share_left=share)
        started = [row for row in rows if self._table.cell(row, "start") != ""]
        running = [row for row in rows if self._stated([row], "status") == "running"]
        row = (started or running or [row])[0]
        since = self._actual_times(row)[0] if share == 1 else None
        machine = self._routings.configured_name(as_text(self._table.cell(row, "machine")))
        is_told = machine in operation.machines and len(started or running) == 1
        return StepStatus("running", share, since, machine if is_told else None)

    def _share_left(self, row: Row) -> float:
        """By the hours left, or else the pieces made, or else the hours worked."""
        time, (made, ordered) = self._steps.time(row), self._pieces(row)
        if self._steps.is_outside(row) or not time.in_house:
            return 1.0
        if self._table.cell(row, "hours-left") != "":
            left = self._reader.amounts.duration(row, "hours-left")
        elif made and ordered:
            left = time.run * (1 - made / ordered)
        else:
            setup = self._steps.seconds(row, "setup-done")
            left = time.in_house - self._steps.seconds(row, "hours-done")
            left -= min(setup, time.setup) if self._table.has("setup") else setup
        self._counts["used up"] += left <= 0
        return left / time.in_house if left > 0 else LEAST_SHARE_LEFT

    def notes(self) -> list[str]:
        notes = [
            f"{quoted(self._table.heading(role))} is read as: "
            + "; ".join(
                f"{state} for {names_text(values, 5)}"
                for state in STATES
                if (values := sorted(quoted(v) for v, each in meanings.items() if each == state))
            )
            + "."
            for role, meanings in self._meanings.items()
        ]
        notes += [
            f"A row with yes under {self._table.label(at)} is read as {state}."
            for at, state in self._flags.items()
        ]
        remarks = {
            "used up": "open step(s) have used up their planned hours or pieces. Each is taken to"
            f" have {LEAST_SHARE_LEFT:.0%} of its time left.",
            "no measure": "partly done step(s) show no work done, and are planned whole.",
            "running order": "order(s) are running on every row. That is taken as the order's"
            " status, so none of their steps is known to be running.",
            "planned dates": "row(s) have a start or an end in the future. Those are planned"
            " dates, and are not used.",
        }
        counts = self._counts
        return notes + [f"{counts[key]:,} {text}" for key, text in remarks.items() if counts[key]]
