"""Reads a file of orders in whichever format it has."""

import time
from pathlib import Path
from typing import NamedTuple

from nextop.errors import FileError
from nextop.files.historians import is_database, read_historian
from nextop.files.instances import read_instance
from nextop.files.json_lines import read_json_lines
from nextop.shop.disturbances import CALM, Disturbances
from nextop.shop.facilities import PLAIN, Facilities
from nextop.shop.orders import Order
from nextop.textfile import read_text


class OrderFile(NamedTuple):
    orders: list[Order]  # by arrival, then as listed
    notes: list[str]  # what was assumed or set aside, for the user to read
    facilities: Facilities = PLAIN
    disturbances: Disturbances = CALM
    actual_flow_time: float | None = None  # the mean per order, where the file tells it


def read_order_file(path: Path) -> OrderFile:
    orders, notes = read_historian(path) if is_database(path) else _read_text_file(path)
    if not orders:
        raise FileError(f"{path} holds no orders")
    return OrderFile(sorted(orders, key=lambda order: order.arrival), notes)


def _read_text_file(path: Path) -> tuple[list[Order], list[str]]:
    text = read_text(path)
    try:
        if text.lstrip().startswith(("{", "[")):
            return read_json_lines(text, now=float(int(time.time())))
        return read_instance(text) if text.strip() else [], []
    except FileError as error:
        raise FileError(f"{path}, {error}") from None
