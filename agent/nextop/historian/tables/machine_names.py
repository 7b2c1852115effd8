"""Gives a machine its new name in the tables that are read back. The logs keep the old one."""

import sqlite3

import msgspec
from msgspec.structs import replace

from nextop.historian.tables.messages import decode_early_report
from nextop.shop.events import Renamed
from nextop.shop.renaming import renamed_keys


def rename_in_tables(sql: sqlite3.Connection, event: Renamed, seq: int) -> None:
    """Closed orders too, as they may be opened again. Only open ones are sent to the trainer."""
    query = "SELECT order_name, step, machines FROM operations WHERE instr(machines, ?)"
    for order, step, text in sql.execute(query, (_json(event.old),)).fetchall():
        machines = renamed_keys(msgspec.json.decode(text, type=dict[str, float]), event)
        sql.execute(
            "UPDATE operations SET machines = ? WHERE order_name = ? AND step = ?",
            (_json(machines), order, step),
        )
        sql.execute(
            "UPDATE orders SET edited_by = ? WHERE name = ? AND status IN ('open', 'held')",
            (seq, order),
        )
    for table, column in (
        ("operations", "machine"),
        ("operations", "pinned"),
        ("timings", "machine"),
        ("breakdowns", "machine"),
    ):
        query = f"UPDATE {table} SET {column} = ? WHERE {column} = ?"
        sql.execute(query, (event.machine, event.old))


def rename_in_early_reports(sql: sqlite3.Connection, event: Renamed) -> None:
    for number, *stored in sql.execute("SELECT seq, body, source FROM early_reports").fetchall():
        if (report := decode_early_report(*stored)[0]).machine == event.old:
            body = _json(replace(report, machine=event.machine))
            sql.execute("UPDATE early_reports SET body = ? WHERE seq = ?", (body, number))


def _json(value: object) -> str:
    return msgspec.json.encode(value).decode()
