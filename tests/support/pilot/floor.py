"""The pilot's floor: the true state of its orders and machines. It knows nothing of nextop."""

import csv
from dataclasses import dataclass
from datetime import date, timedelta

STATUSES = {
    "unstarted": "Open",
    "running": "In progress",
    "paused": "Paused",
    "finished": "Complete",
}
QUANTITIES = (10, 20, 25, 30, 40)
DAYS_TO_DELIVER = (0, 1, 1, 2, 3, 6)
SCATTER = (0.8, 1.25)  # a step's real time, to its planned time


@dataclass(eq=False)
class Step:
    machine: str
    setup_hours: float
    piece_minutes: float
    state: str = "unstarted"
    share_done: float = 0.0
    minutes: float = 0.0  # that all of it really takes
    counted: int | None = None  # the pieces that were last reported


@dataclass(eq=False)
class Order:
    name: str
    part: str
    customer: str
    quantity: int
    due: date
    steps: list[Step]
    is_held_in_erp: bool = False
    is_held: bool = False  # by the supervisor
    is_expedited: bool = False
    is_cancelled: bool = False
    waiting_since: int = 0

    @property
    def step(self):
        return next((each for each in self.steps if each.state != "finished"), None)

    @property
    def is_open(self):
        return self.step is not None and not self.is_cancelled

    @property
    def is_waiting(self):
        is_stopped = self.is_held or self.is_held_in_erp
        return self.is_open and not is_stopped and self.step.state != "running"

    @property
    def pieces(self):
        return int(self.step.share_done * self.quantity)


class Floor:
    """It begins as the spreadsheet says. New orders are for the parts that are in it."""

    def __init__(self, spreadsheet, random):
        self.random, self.orders = random, {}
        with spreadsheet.open(newline="") as file:
            rows = list(csv.DictReader(file))
        self.header = list(rows[0])
        for row in rows:
            self._add_row(row)
        self._samples = list(self.orders.values())
        for order in self._samples:
            self._draw_times(order)

    def add_order(self, today, now):
        random, name = self.random, str(max(map(int, self.orders)) + 1)
        like, customer = random.choice(self._samples), random.choice(self._samples).customer
        steps = [Step(each.machine, each.setup_hours, each.piece_minutes) for each in like.steps]
        due = today + timedelta(random.choice(DAYS_TO_DELIVER))
        order = Order(name, like.part, customer, random.choice(QUANTITIES), due, steps)
        order.waiting_since = now
        self._draw_times(order)
        self.orders[name] = order

    def open_orders(self):
        return [each for each in self.orders.values() if each.is_open]

    def running_on(self, machine):
        runs = (each for each in self.open_orders() if each.step.state == "running")
        return next((each for each in runs if each.step.machine == machine), None)

    def queue(self, machine):
        """In the floor's own sequence: rush jobs, and then first come, first served."""
        here = [o for o in self.orders.values() if o.is_waiting and o.step.machine == machine]
        return sorted(here, key=lambda each: (not each.is_expedited, each.waiting_since))

    def _add_row(self, row):
        name, quantity, status = row["Job"], int(row["Qty"]), row["Status"]
        due = date.fromisoformat(row["Due"])
        new = Order(name, row["Part"], row["Customer"], quantity, due, [], status == "On hold")
        state = next((key for key, word in STATUSES.items() if word == status), "unstarted")
        times = float(row["Setup (h)"]), float(row["Run time (min/pc)"])
        step = Step(row["Work center"], *times, state, int(row["Qty done"]) / quantity)
        self.orders.setdefault(name, new).steps.append(step)

    def _draw_times(self, order):
        for step in order.steps:
            planned = 60 * step.setup_hours + step.piece_minutes * order.quantity
            step.minutes = planned * self.random.uniform(*SCATTER)
