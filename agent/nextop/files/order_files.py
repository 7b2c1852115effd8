"""Reads a file of orders in whichever format it has."""

import time
from pathlib import Path
from typing import NamedTuple

from nextop.errors import FileError
from nextop.files.instances import read_instance
from nextop.files.json_lines import read_json_lines
from nextop.shop.orders import Order
from nextop.textfile import read_text


class OrderFile(NamedTuple):
    orders: list[Order]  # by arrival, then as listed
    notes: list[str]  # what was assumed or set aside, for the user to read


def read_order_file(path: Path) -> OrderFile:
    text = read_text(path)
    orders: list[Order] = []
    notes: list[str] = []
    try:
        if text.lstrip().startswith(("{", "[")):
            orders, notes = read_json_lines(text, now=float(int(time.time())))
        elif text.strip():
            orders = read_instance(text)
    except FileError as error:
        raise FileError(f"{path}, {error}") from None
    if not orders:
        raise FileError(f"{path} holds no orders")
    return OrderFile(sorted(orders, key=lambda order: order.arrival), notes)
