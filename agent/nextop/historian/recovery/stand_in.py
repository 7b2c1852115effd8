"""A historian in memory, to dispatch from while the real one cannot be written."""

import sqlite3

from sqlite_utils import Database

from nextop.historian.recovery.copier import Copier
from nextop.historian.recovery.essentials import CHECKS, copy_essentials
from nextop.historian.recovery.mending import mend
from nextop.historian.schema import migrations


def stand_in(sql: sqlite3.Connection) -> sqlite3.Connection:
    """Seeded with what `sql` has committed. Whatever of that is damaged is left out."""
    sql.rollback()
    memory = sqlite3.connect(":memory:")
    migrations.apply(Database(memory, execute_plugins=False))
    copier = Copier(sql, memory, CHECKS)
    copy_essentials(copier)  # its own `source` stays, so its snapshots are not the real file's
    if copier.damaged:
        mend(memory, copier.damaged)
    memory.commit()
    return memory
