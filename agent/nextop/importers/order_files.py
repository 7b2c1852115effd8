"""Reads a file of orders: detects its format, and calls the reader for that format."""

import time
from pathlib import Path
from typing import TypeVar

import msgspec
from msgspec.structs import asdict, replace

from nextop.errors import FileError, as_file_error, quoted
from nextop.importers.formats.historians import is_database, read_historian
from nextop.importers.formats.instances import is_instance, read_instance
from nextop.importers.formats.json_lines import is_json, read_json_lines
from nextop.importers.formats.order_tables import read_order_table
from nextop.importers.formats.production_logs import is_production_log, read_production_log
from nextop.importers.formats.xes import is_xml, xes_sheet
from nextop.importers.gzip_files import unpacked
from nextop.importers.layouts import RoutingsFile, find_table, in_sheet
from nextop.importers.reader_types import DEFAULT_OPTIONS, OrderFile, ReadOptions
from nextop.importers.sheets import Sheet, is_workbook, text_sheets, workbook_sheets
from nextop.importers.unused_columns import column_warnings
from nextop.shop.assemblies import any_cycle, cycle_text
from nextop.shop.facilities import Facilities, Station
from nextop.textfile import decode, is_windows_text, read_bytes

__all__ = ["OrderFile", "ReadOptions", "merge_facilities", "read_order_file"]

_Settings = TypeVar("_Settings", Facilities, Station)
_CODE_PAGE_NOTE = "The text is not UTF-8 and was read as Windows-1252; --encoding names another."


def read_order_file(path: Path, options: ReadOptions = DEFAULT_OPTIONS) -> OrderFile:
    """The file's orders, sorted by arrival. A file that holds none is an error."""
    if is_database(path):
        source = read_historian(path, options)
    else:
        data = read_bytes(path)
        with as_file_error(f"{path}, "):
            source = _read_data(unpacked(data), options)
    if parked := sum(order.is_parked for order in source.orders):
        note = f"Set aside {parked} order(s) whose release is over ten years after their arrival."
        orders = [order for order in source.orders if not order.is_parked]
        source = source._replace(orders=orders, notes=[*source.notes, note])
    if not source.orders:
        raise FileError(f"{path} holds no orders")
    source = _with_known_parts(source, path)
    return source._replace(
        orders=sorted(source.orders, key=lambda order: order.arrival),
        facilities=merge_facilities(options.facilities, source.facilities),
    )


def _with_known_parts(source: OrderFile, path: Path) -> OrderFile:
    """A file lists open work, so a part that it does not list is taken to be finished."""
    parts = {order.name: order.after for order in source.orders}
    if cycle := any_cycle(parts):
        raise FileError(f"{path}: after: {cycle_text(cycle)}")
    unknown = [part for after in parts.values() for part in after if part not in parts]
    if not unknown:
        return source
    note = (
        f"{len(set(unknown))} order(s) under `after` have no work in the file, such as"
        f" {quoted(unknown[0])}. They are taken as finished."
    )
    orders = [
        replace(order, after=tuple(part for part in order.after if part in parts))
        for order in source.orders
    ]
    return source._replace(orders=orders, notes=[*source.notes, note])


def _read_data(data: bytes, options: ReadOptions) -> OrderFile:
    if is_workbook(data):
        return _read_table(workbook_sheets(data), options)
    if is_xml(data):
        return _read_table([xes_sheet(data)], options)
    text, notes = _decode(data, options)
    source = _read_text(text, options)
    return source._replace(notes=notes + source.notes)


def _decode(data: bytes, options: ReadOptions) -> tuple[str, list[str]]:
    guess = options.encoding is None and is_windows_text(data) and _has_ascii_names(options)
    advice = "save the file as UTF-8, or name its code page with --encoding"
    text = decode(data, "cp1252" if guess else options.encoding, advice)
    return text, [_CODE_PAGE_NOTE] if guess else []


def _has_ascii_names(options: ReadOptions) -> bool:
    """Whether the config's names are all ASCII, so that any code page would match them."""
    return msgspec.json.encode((options.routings, options.facilities)).isascii()


def _read_text(text: str, options: ReadOptions) -> OrderFile:
    if not text.strip():
        return OrderFile([], [])
    if options.routings_file is None and is_json(text):
        return read_json_lines(text, options, _now() if options.start is None else options.start)
    if options.routings_file is None and is_instance(text):
        return read_instance(text, options)
    return _read_table(text_sheets(text), options)


def _now() -> float:
    return float(int(time.time()))


def _read_table(sheets: list[Sheet], options: ReadOptions) -> OrderFile:
    routings, notes = _read_routings(options)
    table = find_table(sheets, options, routings)
    if not table.rows:
        return OrderFile([], [])
    with in_sheet(table.sheet):
        if is_production_log(table, options, options.start or _now()):
            source = read_production_log(table, options)
            unused = column_warnings(table, options.columns, ["due"])
        else:
            source = read_order_table(table, options, _now())
            unused = column_warnings(table, options.columns)
    warnings = (*table.warnings, *unused, *source.warnings)
    return source._replace(notes=notes + source.notes, warnings=warnings)


def _read_routings(options: ReadOptions) -> tuple[RoutingsFile | None, list[str]]:
    if (path := options.routings_file) is None:
        return None, []
    with as_file_error("--routings: "):
        data = read_bytes(path)
    with as_file_error(f"--routings {path}, "):
        if is_workbook(data):
            return RoutingsFile(str(path), workbook_sheets(data)), []
        text, notes = _decode(data, options)
    return RoutingsFile(str(path), text_sheets(text)), [f"In {path}: {note}" for note in notes]


def merge_facilities(configured: Facilities, found: Facilities) -> Facilities:
    """The configured facilities, with the file's wherever the config says nothing."""
    stations = {
        machine: _merged(configured.station(machine), found.station(machine))
        for machine in configured.stations | found.stations
    }
    usual = _merged(configured.default_station, found.default_station)
    tools = found.tools | configured.tools
    return replace(
        _merged(configured, found), stations=stations, default_station=usual, tools=tools
    )


def _merged(first: _Settings, second: _Settings) -> _Settings:
    """The first, with the second's value for each field that is at its default."""
    unset = asdict(type(first)())
    given = {name: value for name, value in asdict(first).items() if value != unset[name]}
    return replace(second, **given)
