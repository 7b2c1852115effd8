"""The orders in a historian, which may be in use by a running agent."""

from pathlib import Path

from nextop.historian.database import read_database
from nextop.historian.schema import migrations
from nextop.historian.store import Historian
from nextop.shop.disturbances import Disturbances
from nextop.shop.facilities import Facilities
from nextop.shop.orders import Order

_MARK = b"SQLite format 3\0"


def is_database(path: Path) -> bool:
    try:
        if not path.is_file():  # peeking at a pipe would eat its first bytes
            return False
        with path.open("rb") as file:
            return file.read(len(_MARK)) == _MARK
    except OSError:
        return False


def read_historian(path: Path) -> tuple[list[Order], list[str], Facilities, Disturbances]:
    """The orders as planned, notes on what was set aside, and the floor's ways."""
    with read_database(path, migrations) as db:
        historian = Historian(db.conn)
        db.begin()  # one view of the file, whatever the agent writes meanwhile
        records = historian.orders.edited_after(0)
        floor = historian.facilities(), historian.actuals.since(0)
    orders = [record.order for record in records if not record.cancelled]
    cancelled = len(records) - len(orders)
    return orders, [f"Set aside {cancelled} cancelled order(s)."] if cancelled else [], *floor
