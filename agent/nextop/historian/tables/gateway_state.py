"""What the gateways' machines were last known to be doing, so that a restart repeats nothing."""

import sqlite3


class GatewayState:
    def __init__(self, sql: sqlite3.Connection) -> None:
        self._sql = sql

    def load(self) -> dict[str, str]:
        return dict(self._sql.execute("SELECT key, value FROM gateway_state"))

    def save(self, key: str, value: str) -> None:
        self._sql.execute("INSERT OR REPLACE INTO gateway_state VALUES (?, ?)", (key, value))
