"""Keeps each station's last action, with all that is needed to take it back."""

import sqlite3
from typing import Any

import msgspec
from msgspec import Struct

from nextop.historian.tables.key_values import KeyValueTable
from nextop.shop.record_types import JobRecord, MachineRecord

Row = dict[str, Any]


class OrderBefore(Struct, frozen=True):
    """An order that an action changed, as it was before."""

    job: JobRecord | None  # None if it was not open
    row: Row  # in `orders`
    steps: list[Row]  # in `operations`


class LastAction(Struct, frozen=True):
    """The shop around one action."""

    text: str  # such as "Started WO-1"
    order: str | None
    first_event: int
    last_event: int
    machines: tuple[MachineRecord, ...]
    orders: dict[str, OrderBefore]
    machines_after: dict[str, int]  # these two are digests, to see if anything has happened since
    orders_after: dict[str, int]


class LastActions:
    """Stores them in the `state` table, and takes one's effects out of the other tables."""

    def __init__(self, sql: sqlite3.Connection) -> None:
        self._sql = sql
        self._values = KeyValueTable(sql, "state")

    def find(self, machine: str) -> LastAction | None:
        try:
            return msgspec.json.decode(self._values.get(_key(machine)) or "", type=LastAction)
        except msgspec.DecodeError:
            return None

    def save(self, machine: str, action: LastAction) -> None:
        self._values.save(_key(machine), msgspec.json.encode(action).decode())

    def order_before(self, name: str, job: JobRecord | None) -> OrderBefore | None:
        rows = self._rows("SELECT * FROM orders WHERE name = ?", name)
        steps = self._rows("SELECT * FROM operations WHERE order_name = ?", name)
        return OrderBefore(job, rows[0], steps) if rows else None

    def later_events(self, action: LastAction, order: str) -> list[tuple[str, str | None]]:
        """The topic and the machine of each event about an order since the action."""
        query = "SELECT topic, machine FROM events WHERE seq > ? AND order_name = ?"
        return self._sql.execute(query, (action.last_event, order)).fetchall()

    def take_back(self, machine: str, action: LastAction, undone_by: int) -> None:
        """Its events stay in the log, marked. They no longer teach a duration or a breakdown."""
        self._values.delete(_key(machine))
        self._sql.execute(
            "UPDATE events SET undone_by = ?1, offered = NULL WHERE seq >= ?2 AND seq < ?1"
            " AND (seq <= ?3 OR order_name IN (SELECT value FROM json_each(?4)))",
            (undone_by, action.first_event, action.last_event, _json(list(action.orders))),
        )
        for table in ("timings", "breakdowns"):
            query = f"DELETE FROM {table} WHERE event BETWEEN ? AND ?"
            self._sql.execute(query, (action.first_event, action.last_event))
        for before in action.orders.values():
            for table, rows in (("orders", [before.row]), ("operations", before.steps)):
                for row in rows:
                    self._write(table, row)

    def _rows(self, query: str, name: str) -> list[Row]:
        cursor = self._sql.execute(query, (name,))
        columns = [each[0] for each in cursor.description]
        return [dict(zip(columns, row, strict=True)) for row in cursor]

    def _write(self, table: str, row: Row) -> None:
        known = [each[1] for each in self._sql.execute(f"PRAGMA table_info({table})")]
        columns = [each for each in known if each in row]
        values = ", ".join(f":{each}" for each in columns)
        query = f"INSERT OR REPLACE INTO {table} ({', '.join(columns)}) VALUES ({values})"
        self._sql.execute(query, row)


def _key(machine: str) -> str:
    return f"last action {machine}"


def _json(value: object) -> str:
    return msgspec.json.encode(value).decode()
