"""Pairs the rows of an event log, one for each start and each completion, into reports of work.

A transition is known by the state that it leads to. `running` opens a stretch of work, `open` only
joins a queue, and every other state ends the stretch.
"""

from collections import defaultdict
from functools import cache
from itertools import groupby
from typing import NamedTuple

from nextop.errors import FileError, quoted
from nextop.importers.columns import normalised, words_of
from nextop.importers.log_reports import DUPLICATES, LogReports
from nextop.importers.order_rows import OrderRowReader
from nextop.importers.reader_types import ReadOptions
from nextop.importers.settings import State
from nextop.importers.sheets import Row, as_text
from nextop.importers.tables import Table
from nextop.shop.timegrid import on_grid
from nextop.wording import names_text

# The standard lifecycle of XES, and the words that shop-floor systems have for the same.
_WORDS_BY_STATE: dict[State, str] = {
    "open": "schedule scheduled assign assigned reassign reassigned queue queued enqueue enqueued"
    " create created release released ready arrive arrived waiting",
    "running": "start started begin begun resume resumed restart restarted continue continued"
    " running inprogress beginn anfang gestartet debut inicio",
    "held": "suspend suspended pause paused interrupt interrupted hold held onhold"
    " unterbrechung unterbrochen",
    "finished": "complete completed completion end ended finish finished done stop stopped"
    " ende beendet fertig fin",
    "cancelled": "abort aborted ateabort piabort abortactivity abortcase withdraw withdrawn cancel"
    " cancelled canceled skip skipped autoskip manualskip abbruch abgebrochen",
}
_STATES = {word: state for state, words in _WORDS_BY_STATE.items() for word in words.split()}
_NO_TRANSITION = ("", "unknown")
_ACTIVITY_ROLES = ("activity", "step", "task")
_TIME_HEADERS = ("time", "zeit", "temps", "tiempo")  # in other tables, these are durations


class _Event(NamedTuple):
    time: float
    state: State
    resource: str | None
    row: Row


def event_columns(table: Table, options: ReadOptions) -> dict[str, int] | None:
    """The table's columns by their roles in an event log, or None if it is not one."""
    if table.has("start") and table.has("end"):
        return None
    if not table.has("lifecycle"):
        return _columns_without_lifecycle(table, options)
    columns = dict(table.indexes)
    if not _has_starts_and_ends(table, "lifecycle", options):
        has_completions = "finished" in transitions(table, "lifecycle", options).values()
        has_events = table.has("timestamp") and not table.has("start")
        return columns if has_events and (has_completions or not table.has("duration")) else None
    if table.has("duration") and normalised(table.heading("duration")) in _TIME_HEADERS:
        columns.setdefault("timestamp", columns.pop("duration"))
    if table.has("start"):  # as from the header Date
        role = "start-date" if "timestamp" in columns else "timestamp"
        columns.setdefault(role, columns.pop("start"))
    return columns if "timestamp" in columns or "duration" not in columns else None


def _columns_without_lifecycle(table: Table, options: ReadOptions) -> dict[str, int] | None:
    """The transitions may be headed Status. Or there are none, as every event is a completion."""
    has_events = table.has("timestamp") and table.has("machine")
    if not has_events or any(map(table.has, ("start", "duration", "piece-time"))):
        return None
    columns = dict(table.indexes)
    if table.has("status") and _has_starts_and_ends(table, "status", options):
        columns["lifecycle"] = columns.pop("status")
    return columns if "lifecycle" in columns or table.has("activity") else None


def _has_starts_and_ends(table: Table, role: str, options: ReadOptions) -> bool:
    return {"running", "finished"} <= set(transitions(table, role, options).values())


def transitions(table: Table, role: str, options: ReadOptions) -> dict[str, State | None]:
    """The state that each text in a column leads to, or None if it is not known."""
    known = _STATES | {_key(word): state for word, state in options.statuses.items()}
    texts = dict.fromkeys(as_text(table.cell(row, role)) for row in table.rows)
    return {text: known.get(_key(text)) for text in texts}


def _key(text: str) -> str:
    return normalised(text) or text


def select_event_columns(table: Table, options: ReadOptions, *others: str) -> None:
    """A duration beside starts and ends is only a planned one, and is not used."""
    table.require("timestamp")
    has_starts = "running" in transitions(table, "lifecycle", options).values()
    roles = _ACTIVITY_ROLES if has_starts else ("duration",)
    table.select_roles(*others, "lifecycle", "timestamp", *roles)


def read_events(reader: OrderRowReader, options: ReadOptions, log: LogReports) -> list[str]:
    """Adds the work between the events to `log`, and returns notes on how it was found."""
    table, states = reader.table, _known_transitions(reader.table, options)
    if "running" not in states.values() and not table.has("duration"):
        raise FileError(
            f"line {table.header.line}: the log has no starts, so the time worked is unknown; name"
            " a column with --column start=HEADER, duration=HEADER or lifecycle=HEADER"
        )
    events = []
    for row in table.rows:
        if (state := states[as_text(table.cell(row, "lifecycle"))]) is None:
            log.set_aside(row, "event(s) without a transition")
        elif (time := reader.times.optional(row, "timestamp")) is None:
            log.set_aside(row, "event(s) without a time")
        else:
            events.append(_Event(time, state, table.optional_name(row, "machine"), row))
    add_work = _add_completions if table.has("duration") else _add_pairs
    notes = add_work(reader, [event for event in events if event.state != "open"], log)
    for event in events:
        if event.state == "open":
            log.add_queue_event(event.row, event.time)
    return notes


def _add_pairs(reader: OrderRowReader, events: list[_Event], log: LogReports) -> list[str]:
    table = reader.table
    activities: dict[tuple[str, ...], list[_Event]] = defaultdict(list)
    plain = cache(lambda cell: " ".join(words_of(as_text(cell).casefold())))
    for event in events:
        activity = [plain(table.cell(event.row, role)) for role in _ACTIVITY_ROLES]
        activities[table.name(event.row, "order"), *activity].append(event)
    aborted = 0
    for first, last in (pair for each in activities.values() for pair in _pairs(each, log)):
        if resource := first.resource or last.resource:
            log.add((first.time, last.time), first.row, last.row, resource)
            aborted += last.state == "cancelled"
        else:
            log.set_aside(first.row, "event(s) without a resource")
            log.set_aside(last.row, "event(s) without a resource")
    notes = ["Each start is paired with its end. Time in a queue or suspended is not work."]
    if aborted:
        notes.append(f"{aborted:,} run(s) were aborted; the time until then counts as work.")
    return notes


def _add_completions(reader: OrderRowReader, events: list[_Event], log: LogReports) -> list[str]:
    for end, state, resource, row in events:
        if state == "finished" and resource and reader.table.cell(row, "duration") != "":
            log.add((on_grid(end - reader.amounts.duration(row)), end), row, row, resource)
        else:
            log.set_aside(row, "event(s) other than a completion with a resource and a duration")
    return ["The log has no starts. Each is taken to be its duration before the completion."]


def _known_transitions(table: Table, options: ReadOptions) -> dict[str, State | None]:
    """An unknown word may stand for a pause or an end, so the durations would be wrong."""
    states = transitions(table, "lifecycle", options)
    unknown = [t for t, state in states.items() if not state and _key(t) not in _NO_TRANSITION]
    if unknown:
        row = next(row for row in table.rows if as_text(table.cell(row, "lifecycle")) == unknown[0])
        raise FileError(
            f"{table.place(row, 'lifecycle')}: unknown transition"
            f" {names_text(list(map(quoted, unknown)), 5)}; give --status WORD=STATE for each, with"
            " running for a start, held for a pause, finished for an end, or open for no work"
        )
    return states


def _pairs(events: list[_Event], log: LogReports) -> list[tuple[_Event, _Event]]:
    """The starts of one activity of one order, each with the event that ended its work.

    An end goes with the latest start, so that an end that was never logged makes up no work.
    Events of one instant may be listed in any sequence. Equal rows are paired too, as two runs
    may begin or end together.
    """
    running: list[_Event] = []
    pairs: list[tuple[_Event, _Event]] = []
    unpaired: list[_Event] = []

    def ends_work(end: _Event) -> bool:
        for at in reversed(range(len(running))):
            if running[at].resource == end.resource or not (running[at].resource and end.resource):
                pairs.append((running.pop(at), end))
                return True
        return False

    events.sort(key=lambda event: (event.time, event.state != "held"))
    for _, group in groupby(events, key=lambda event: event.time):
        instant = list(group)
        ends = [each for each in instant if each.state != "running" and not ends_work(each)]
        running += [each for each in instant if each.state == "running"]
        unpaired += [end for end in ends if not ends_work(end)]
    paired = {event.row.cells for pair in pairs for event in pair}
    for event in unpaired + running:
        if event.row.cells in paired:
            log.set_aside(event.row, DUPLICATES)
        elif event.state == "running":
            log.set_aside(event.row, "start(s) without an end")
            log.unended.append(event.row)
        else:
            log.set_aside(event.row, "event(s) that end work which was not running")
    return pairs
