"""The historian as one object, and how a command opens it for reading."""

import os
import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import msgspec

from nextop.errors import StorageError
from nextop.historian.database import read_database
from nextop.historian.schema import migrations
from nextop.historian.tables.actuals import Actuals
from nextop.historian.tables.decision_log import DecisionLog
from nextop.historian.tables.event_log import EventLog
from nextop.historian.tables.imported_orders import ImportedOrders
from nextop.historian.tables.key_values import KeyValueTable
from nextop.historian.tables.last_actions import LastActions
from nextop.historian.tables.messages import Deliveries, EarlyReports, Refusals
from nextop.historian.tables.order_tables import OrderTables
from nextop.historian.tables.outbox import Outbox
from nextop.shop.facilities import PLAIN, Facilities


class Historian:
    """Gives access to all the tables on one connection.

    Writes gather in one transaction until `commit`, so that a batch costs one sync to disk. The
    parts cache a little, so a rollback needs a new historian.
    """

    def __init__(self, sql: sqlite3.Connection) -> None:
        self.sql = sql
        self.events = EventLog(sql)
        self.orders = OrderTables(sql)
        self.imported_orders = ImportedOrders(sql)
        self.last_actions = LastActions(sql)
        self.decisions = DecisionLog(sql)
        self.outbox = Outbox(sql)
        self.actuals = Actuals(sql)
        self.early_reports = EarlyReports(sql)
        self.deliveries = Deliveries(sql)
        self.refusals = Refusals(sql)
        self.state = KeyValueTable(sql, "state")
        self.gateway_state = KeyValueTable(sql, "gateway_state")

    def commit(self) -> None:
        self.decisions.flush()
        self.deliveries.save()
        self.sql.commit()

    def facilities(self) -> Facilities:
        """As the agent was last configured, so that the file can be replayed by itself."""
        text = self.state.get("facilities")
        return PLAIN if text is None else msgspec.json.decode(text, type=Facilities)

    def save_facilities(self, facilities: Facilities) -> None:
        self.state.save("facilities", msgspec.json.encode(facilities).decode())

    def has_column(self, table: str, column: str) -> bool:
        """Only an agent migrates the file, so a reader may find an older format."""
        query = "SELECT 1 FROM pragma_table_info(?) WHERE name = ?"
        return self.sql.execute(query, (table, column)).fetchone() is not None


@contextmanager
def open_read_only(path: Path, one_view: bool = True) -> Iterator[Historian]:
    """Open a historian in whichever format it has, while its agent may be writing to it.

    With `one_view`, all reads see the same commit. Keep that short, as it makes the WAL grow.
    """
    try:
        os.close(os.open(path, os.O_RDONLY))
    except FileNotFoundError:
        raise StorageError(
            f"there is no historian at {path}; run this on the agent's host, with its data_dir"
        ) from None
    except OSError as error:
        raise StorageError(f"cannot read {path}: {error.strerror}") from None
    with read_database(path, migrations) as db:
        if one_view:
            db.begin()
        try:
            yield Historian(db.conn)
        except (msgspec.DecodeError, zlib.error) as error:
            raise StorageError(f"{path} holds a damaged record: {error}") from None
