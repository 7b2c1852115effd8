"""Machine reports that came before their order, kept until it does."""

import sqlite3

import msgspec

from nextop.historian.tables.event_log import Provenance
from nextop.shop.events import Finished, Started

KEPT_SECONDS = 86400


class EarlyReports:
    def __init__(self, sql: sqlite3.Connection) -> None:
        self._sql = sql

    def save(self, report: Started | Finished, source: Provenance, now: float) -> None:
        texts = (msgspec.json.encode(each).decode() for each in (source, report))
        row = (report.order, now, *texts)
        self._sql.execute("INSERT INTO early_reports VALUES (NULL, ?, ?, ?, ?)", row)

    def pop(self, order: str, now: float) -> list[tuple[Started | Finished, Provenance]]:
        query = (
            "SELECT body, source FROM early_reports"
            " WHERE order_name = ? AND clock >= ? ORDER BY seq"
        )
        rows = self._sql.execute(query, (order, now - KEPT_SECONDS)).fetchall()
        if rows:
            self._sql.execute("DELETE FROM early_reports WHERE order_name = ?", (order,))
        decode = msgspec.json.decode
        return [
            (decode(body, type=Started | Finished), decode(source, type=Provenance))
            for body, source in rows
        ]
