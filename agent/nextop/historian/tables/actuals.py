"""The `timings` and `breakdowns` tables: how long steps took, and when machines were down."""

import sqlite3
from math import inf
from statistics import median

from nextop.shop.disturbances import Breakdown, Disturbances, Timing, is_plausible
from nextop.shop.outcomes import Outcome
from nextop.shop.routings import Rate

LATEST_TIMINGS = 20
FEWEST_TIMINGS = 3
LARGEST_CORRECTION = 5.0  # either way; beyond that, the reports are likelier wrong than the routing


class Actuals:
    """Records actual durations and breakdowns, and corrects a routing's times by them."""

    def __init__(self, sql: sqlite3.Connection) -> None:
        self._sql = sql

    def record(self, outcome: Outcome, seq: int) -> None:
        for job, step, _, machine, _, worked, *_ in outcome.steps:
            if worked and is_plausible(
                planned := job.operation(step).planned_on(machine or ""), worked
            ):
                order = job.order
                reworks = [operation.rework for operation in order.operations[:step]]
                product = None if reworks[-1] else order.product
                self._sql.execute(
                    "INSERT INTO timings VALUES (?, ?, ?, ?, ?, ?, ?)",
                    (seq, machine, planned, worked, product, step - sum(reworks), order.quantity),
                )
        if (down := outcome.breakdown) is not None:
            row = (seq, down.machine, down.start, down.end)
            self._sql.execute("INSERT INTO breakdowns VALUES (?, ?, ?, ?)", row)

    def since(self, seq: int, until: float = inf) -> Disturbances:
        timings = "SELECT machine, planned, actual FROM timings WHERE event > ? AND event <= ?"
        breakdowns = "SELECT machine, started, ended FROM breakdowns WHERE event > ? AND event <= ?"
        return Disturbances(
            [Timing(*row) for row in self._sql.execute(timings, (seq, until))],
            [Breakdown(*row) for row in self._sql.execute(breakdowns, (seq, until))],
        )

    def correction(self, product: str, step: int, machine: str, rate: Rate) -> float:
        """The median of the latest actual times over the routing's: one odd run cannot move it."""
        rows = self._sql.execute(
            "SELECT actual, quantity FROM timings WHERE product = ? AND step = ? AND machine = ?"
            " ORDER BY event DESC LIMIT ?",
            (product, step, machine, LATEST_TIMINGS),
        )
        runs = [(rate.duration(count), actual) for actual, count in rows]
        # Older formats stored implausible runs too.
        ratios = [actual / plan for plan, actual in runs if plan and is_plausible(plan, actual)]
        if len(ratios) < FEWEST_TIMINGS:
            return 1.0
        return min(max(float(median(ratios)), 1 / LARGEST_CORRECTION), LARGEST_CORRECTION)
