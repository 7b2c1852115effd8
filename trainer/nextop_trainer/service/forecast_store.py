"""Stores each order's first forecast and its real end: the record that corrects dates."""

import sqlite3
from collections.abc import Iterable

import msgspec

from nextop.shop.orders import Order
from nextop.shop.state import Shop
from nextop.wire.snapshots import Chunk
from nextop_trainer.forecasting.correction import RECORD_LENGTH, PastForecast

_ORDER = "WHERE name = ? AND arrival = ?"
_read_simulated = msgspec.json.Decoder(list[float]).decode


class ForecastStore:
    """Writes and reads the `forecasts` table of a trainer file."""

    def __init__(self, sql: sqlite3.Connection) -> None:
        self._sql = sql

    def add(self, forecasts: Iterable[tuple[Order, PastForecast]]) -> None:
        """An order that has one keeps it: the first is the one that a customer would be told."""
        self._sql.executemany(
            "INSERT OR IGNORE INTO forecasts VALUES (NULL, ?, ?, ?, ?, ?, ?, NULL)",
            [
                (
                    o.name,
                    o.arrival,
                    p.made,
                    p.steps,
                    msgspec.json.encode(p.simulated).decode(),
                    p.p90,
                )
                for o, p in forecasts
            ],
        )

    def note_outcomes(self, chunk: Chunk) -> None:
        self._sql.executemany(
            f"UPDATE forecasts SET finished = ? {_ORDER}",
            [(each.finished, each.order, each.arrival) for each in chunk.completions],
        )
        self._sql.executemany(
            f"DELETE FROM forecasts {_ORDER}",
            [(each.order.name, each.order.arrival) for each in chunk.orders if each.cancelled],
        )

    def record_for(self, shop: Shop) -> list[PastForecast]:
        """The latest, oldest first. An order that has left the shop waits for word of its end."""
        open_orders = {(name, job.order.arrival) for name, job in shop.jobs.items()}
        rows = self._sql.execute(
            "SELECT name, arrival, made, steps, simulated, p90, finished FROM forecasts"
            " ORDER BY seq DESC LIMIT ?",
            (2 * RECORD_LENGTH + len(open_orders),),
        )
        record = []
        for name, arrival, made, steps, simulated, p90, finished in rows:
            is_open = (name, arrival) in open_orders
            # After a late report or a jump of the clock, an end may lie before its forecast.
            if made <= (shop.now if is_open else finished or 0.0):
                end = None if is_open else finished
                record.append(PastForecast(made, steps, _read_simulated(simulated), p90, end))
        return record[::-1]
