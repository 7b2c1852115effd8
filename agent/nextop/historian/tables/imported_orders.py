"""The `imported_orders` table: what `nextop import` last said of each order, and did to it."""

import sqlite3
from typing import Any

import msgspec
from msgspec import Struct

from nextop.wire.imports import ListedState

_OPEN_NAMES = "SELECT name FROM orders WHERE status IN ('open', 'held')"


class ImportedOrder(Struct, frozen=True):
    """The base against which the next export is compared, so that only the ERP's changes count."""

    source: str
    state: ListedState
    listed: float  # the shop's time, to within some days
    digests: dict[str, int]  # of each fact that the export gave
    own_hold: int | None = None  # the event with which an import put it on hold
    is_withdrawn: bool = False  # an import, and not the floor, ended it
    had_hold: bool = False  # the floor had it on hold then


class ImportedOrders:
    """Reads and writes the table."""

    def __init__(self, sql: sqlite3.Connection) -> None:
        self._sql = sql

    def find(self, name: str) -> ImportedOrder | None:
        query = f"SELECT {', '.join(ImportedOrder.__struct_fields__)} FROM imported_orders"
        row: Any = self._sql.execute(f"{query} WHERE name = ?", (name,)).fetchone()
        if row is None:
            return None
        source, state, listed, digests, own_hold, *flags = row
        digests = msgspec.json.decode(digests)
        return ImportedOrder(source, state, listed, digests, own_hold, *map(bool, flags))

    def save(self, name: str, record: ImportedOrder) -> None:
        row = msgspec.structs.asdict(record)
        row["digests"] = msgspec.json.encode(record.digests).decode()
        query = "INSERT OR REPLACE INTO imported_orders VALUES (?, ?, ?, ?, ?, ?, ?, ?)"
        self._sql.execute(query, (name, *row.values()))

    def has_own_hold(self, name: str) -> bool:
        """Whether the order's latest hold is one that an import made."""
        query = (
            "SELECT 1 FROM imported_orders WHERE name = ?1 AND own_hold IS NOT NULL AND NOT EXISTS"
            " (SELECT 1 FROM events WHERE seq > own_hold AND order_name = ?1 AND kind = 'held')"
        )
        return self._sql.execute(query, (name,)).fetchone() is not None

    def still_open(self, source: str) -> list[str]:
        """The open orders that this source last listed as open or held."""
        query = (
            "SELECT name FROM imported_orders JOIN orders USING (name) WHERE source = ?"
            " AND state IN ('open', 'held') AND status IN ('open', 'held') ORDER BY number"
        )
        return [name for (name,) in self._sql.execute(query, (source,))]

    def forget_closed(self, listed_before: float) -> None:
        query = f"DELETE FROM imported_orders WHERE listed < ? AND name NOT IN ({_OPEN_NAMES})"
        self._sql.execute(query, (listed_before,))

    def allow_resending(self) -> None:
        """After events were lost, the next import is to compare with the orders themselves."""
        self._sql.execute("DELETE FROM imported_orders WHERE name NOT IN (SELECT name FROM orders)")
        self._sql.execute(
            "UPDATE imported_orders SET digests = '{}', state = 'open', is_withdrawn = 0"
            f" WHERE name IN ({_OPEN_NAMES})"
        )
