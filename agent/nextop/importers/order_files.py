"""Reads a file of orders in whichever format it has."""

import time
from pathlib import Path

import msgspec

from nextop.errors import FileError
from nextop.importers.contents import OrderFile
from nextop.importers.formats.historians import is_database, read_historian
from nextop.importers.formats.instances import is_instance, read_instance
from nextop.importers.formats.json_lines import read_json_lines
from nextop.importers.formats.order_tables import read_order_table
from nextop.importers.formats.production_logs import is_production_log, read_production_log
from nextop.importers.read_options import BY_CONTENT, ReadOptions
from nextop.importers.sheets import is_workbook, text_sheets, workbook_sheets
from nextop.importers.tables import Table, find_table
from nextop.shop.facilities import Facilities, Station
from nextop.textfile import decode, is_windows_text, read_bytes

__all__ = ["OrderFile", "ReadOptions", "read_order_file"]

_GUESSED_CODE_PAGE = "The text is not UTF-8 and was read as Windows-1252; --encoding names another."


def read_order_file(path: Path, options: ReadOptions = BY_CONTENT) -> OrderFile:
    if is_database(path):
        source = OrderFile(*read_historian(path))
    else:
        data = read_bytes(path)
        try:
            source = _read_data(data, options)
        except FileError as error:
            raise FileError(f"{path}, {error}") from None
    if parked := sum(order.is_parked for order in source.orders):
        note = f"Set aside {parked} order(s) whose release is over ten years after their arrival."
        orders = [order for order in source.orders if not order.is_parked]
        source = source._replace(orders=orders, notes=[*source.notes, note])
    if not source.orders:
        raise FileError(f"{path} holds no orders")
    return source._replace(
        orders=sorted(source.orders, key=lambda order: order.arrival),
        facilities=_filled_in(options.facilities, source.facilities),
    )


def _read_data(data: bytes, options: ReadOptions) -> OrderFile:
    now = float(int(time.time()))
    if is_workbook(data):
        return _read_table(find_table(workbook_sheets(data, options.sheet), options), options, now)
    guess = options.encoding is None and is_windows_text(data) and _has_ascii_names(options)
    advice = "save the file as UTF-8, or name its code page with --encoding"
    source = _read_text(decode(data, "cp1252" if guess else options.encoding, advice), options, now)
    return source._replace(notes=[_GUESSED_CODE_PAGE, *source.notes]) if guess else source


def _has_ascii_names(options: ReadOptions) -> bool:
    """If so, a wrong code page cannot keep a name in the file from matching the config's."""
    return msgspec.json.encode((options.routings, options.facilities)).isascii()


def _read_text(text: str, options: ReadOptions, now: float) -> OrderFile:
    if not text.strip():
        return OrderFile([], [])
    if text.lstrip().startswith("{") or text.lstrip().lstrip("[ \t\n").startswith(("{", "]")):
        return OrderFile(*read_json_lines(text, now, options))
    if is_instance(text):
        return OrderFile(read_instance(text, options), [])
    return _read_table(find_table(text_sheets(text), options), options, now)


def _read_table(table: Table, options: ReadOptions, now: float) -> OrderFile:
    if not table.rows:
        return OrderFile([], [])
    if is_production_log(table):
        return read_production_log(table, options)
    return read_order_table(table, options, now)


def _filled_in(configured: Facilities, found: Facilities) -> Facilities:
    """The config, with what the file tells wherever the config is silent."""

    def station(first: Station, second: Station) -> Station:
        return Station(first.calendar or second.calendar, first.changeovers or second.changeovers)

    return Facilities(
        {
            machine: station(configured.station(machine), found.station(machine))
            for machine in configured.stations | found.stations
        },
        station(configured.default_station, found.default_station),
        configured.transfer or found.transfer,
        found.max_wait if configured.max_wait is None else configured.max_wait,
    )
