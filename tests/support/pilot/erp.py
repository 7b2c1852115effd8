"""The pilot's ERP. Its orders are current, but it learns of the floor's work a day late."""

import copy
import csv
from collections import Counter
from datetime import timedelta

from tests.support.pilot.floor import STATUSES

EXPORTS_OF_A_CLOSED_ORDER = 2


class Erp:
    def __init__(self, floor, tally):
        self._floor, self._tally = floor, tally
        self._booked = {}  # each order's steps, as they were at the last export
        self._listed_closed = Counter()

    def change_orders(self, today, now, new_orders):
        """What the office does before a day's export."""
        floor, random = self._floor, self._floor.random
        for order in floor.open_orders():
            order.is_held_in_erp = False
        if waiting := [each for each in floor.open_orders() if each.is_waiting]:
            random.choice(waiting).due += timedelta(random.choice((-1, 2)))
            self._tally["due dates moved in the ERP"] += 1
            if random.random() < 0.3:
                random.choice(waiting).is_cancelled = True
                self._tally["orders cancelled in the ERP"] += 1
        for _ in range(new_orders):
            floor.add_order(today, now)

    def export(self, path):
        with (unfinished := path.with_suffix(".part")).open("w", newline="") as file:
            writer = csv.writer(file)
            writer.writerow(self._floor.header)
            for order in self._floor.orders.values():
                writer.writerows(self._rows(order))
        unfinished.rename(path)

    def book_progress(self):
        """It shows in the next export."""
        self._booked = {n: copy.deepcopy(each.steps) for n, each in self._floor.orders.items()}

    def _rows(self, order):
        steps = self._booked.get(order.name, order.steps)
        if order.is_cancelled or steps[-1].state == "finished":
            self._listed_closed[order.name] += 1
        if self._listed_closed[order.name] > EXPORTS_OF_A_CLOSED_ORDER:
            return
        head = [order.name, order.part, order.customer, order.quantity, order.due]
        for number, step in enumerate(steps, 1):
            status = "On hold" if order.is_held_in_erp else STATUSES[step.state]
            if order.is_cancelled:
                status = "Cancelled"
            pieces = int(step.share_done * order.quantity)
            times = step.setup_hours, step.piece_minutes
            yield [*head, 10 * number, step.machine, *times, pieces, status]
