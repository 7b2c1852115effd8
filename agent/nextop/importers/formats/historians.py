"""Reads the orders in a historian, even while an agent is writing to it."""

from pathlib import Path

from nextop.historian.database import read_database
from nextop.historian.schema import migrations
from nextop.historian.store import Historian
from nextop.importers.reader_types import OrderFile

_SQLITE_SIGNATURE = b"SQLite format 3\0"


def is_database(path: Path) -> bool:
    try:
        if not path.is_file():  # peeking at a pipe would consume its first bytes
            return False
        with path.open("rb") as file:
            return file.read(len(_SQLITE_SIGNATURE)) == _SQLITE_SIGNATURE
    except OSError:
        return False


def read_historian(path: Path) -> OrderFile:
    """The orders as planned, with the shop's facilities and the disturbances that it recorded."""
    with read_database(path, migrations) as db:
        historian = Historian(db.conn)
        db.begin()  # one view of the file, whatever the agent writes meanwhile
        records = historian.orders.edited_after(0)
        facilities, disturbances = historian.facilities(), historian.actuals.since(0)
    orders = [record.order for record in records if not record.cancelled]
    cancelled = len(records) - len(orders)
    notes = [f"Set aside {cancelled} cancelled order(s)."] if cancelled else []
    return OrderFile(orders, notes, facilities, disturbances)
