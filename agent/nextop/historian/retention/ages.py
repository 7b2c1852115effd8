"""How old the history is, in seconds that the agent has been running since.

No date is consulted, so no wrong or jumping clock can make history look old.
"""

import sqlite3

MARK_SECONDS = 600


class Ages:
    def __init__(self, sql: sqlite3.Connection, uptime: float) -> None:
        self._sql = sql
        query = "SELECT running, last_event, last_refused FROM ages ORDER BY running DESC LIMIT 1"
        running, *marked = sql.execute(query).fetchone() or (0, 0, 0)
        self._marked = tuple(marked)
        self._offset = running - uptime
        self._next_mark = uptime + MARK_SECONDS

    def mark_if_due(self, uptime: float, clock: float) -> None:
        """Note how far the history has come. If it has not grown, nothing is written."""
        if uptime < self._next_mark:
            return
        latest = self._sql.execute(
            "SELECT (SELECT coalesce(max(seq), 0) FROM events),"
            " (SELECT coalesce(max(seq), 0) FROM refused)"
        ).fetchone()
        if latest != self._marked:
            row = (int(self._offset + uptime), clock, *latest)
            self._sql.execute("REPLACE INTO ages VALUES (?, ?, ?, ?)", row)
            self._marked, self._next_mark = latest, uptime + MARK_SECONDS

    def older_than(self, seconds: float, uptime: float) -> tuple[int, int]:
        """The last event and the last refusal that are surely so old."""
        query = (
            "SELECT last_event, last_refused FROM ages WHERE running <= ?"
            " ORDER BY running DESC LIMIT 1"
        )
        row = self._sql.execute(query, (int(self._offset + uptime - seconds),)).fetchone()
        return row or (0, 0)
