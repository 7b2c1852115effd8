"""How the pilot's floor tells of its work: by PLC tags, or by people at the page.

None of them sends nextop an event, and none lets an offer choose the floor's work.
"""

import re

from tests.support.visitor import order_page, station

IDLE, EXECUTE, ABORTED, HELD, COMPLETE = 4, 6, 9, 11, 17  # PackML's states


class Plc:
    """A machine that speaks only its gateway's tags."""

    def __init__(self, tags, publish):
        self._tags, self._publish = tags, publish
        self._values = {"state": IDLE, "order": "", "pieces": 0}

    def connect(self, order):
        if order:
            self._values |= {"state": EXECUTE, "order": order.name, "pieces": order.pieces}
        self._set(**self._values)

    def start(self, order):
        self._set(order=order.name, pieces=order.pieces)
        self._set(state=EXECUTE)

    def count(self, order):
        if "pieces" in self._tags and order.pieces:
            self._set(pieces=order.pieces)
            order.step.counted = order.pieces

    def pause(self, order):
        self.count(order)
        self._set(state=HELD)
        self._set(state=IDLE, order="")

    def finish(self, order):
        self._set(pieces=order.quantity)
        self._set(state=COMPLETE)
        self._set(state=IDLE)

    def break_down(self):
        self._state_before = self._values["state"]
        self._set(state=ABORTED)

    def repair(self):
        self._set(state=self._state_before)

    def end_shift(self):
        """A PLC has nothing to catch up on."""

    def _set(self, **values):
        self._values |= values
        if tags := {self._tags[role]: v for role, v in values.items() if role in self._tags}:
            self._publish(tags)


class Person:
    def __init__(self, screen, random, tally, keep_time):
        self._screen, self._random, self._tally, self._keep_time = screen, random, tally, keep_time

    def _look_at(self, path):
        self._keep_time()
        self._screen.look_at(path)

    def _press(self, label, expected="", **how):
        self._check(self._screen.press(label, **how), expected)
        self._tally["presses"] += 1

    def _check(self, answer, expected):
        status, text = answer
        assert status in ("accepted", "remarked"), answer
        assert text.startswith(expected), (answer, expected)


class Operator(Person):
    """Works one station's screen, and makes each kind of slip at a share of its chances."""

    def __init__(self, machine, floor, slip_share, *person):
        super().__init__(*person)
        self._machine, self._floor, self._slip_share = machine, floor, slip_share

    def connect(self, order):
        """The screen has it from the spreadsheet."""

    def start(self, order):
        self._look()
        if self._slips("skips", self._screen.can_press("Skip")):
            self._press("Skip", "Skipped", reason="No material")
            self._look()
        others = [each for each in self._floor.queue(self._machine) if each is not order]
        if self._slips("wrong starts, undone", bool(others)):
            self._start(self._random.choice(others))
            self._undo()
        self._start(order)

    def count(self, order):
        if order.pieces and self._random.random() < 0.3:
            self._look()
            self._press("Count", f"Saved the count for {order.name}", quantity=order.pieces)
            order.step.counted = order.pieces
            self._tally["counts"] += 1
        if self._slips("early finishes, undone"):
            self._look()
            self._press("Finish", f"Finished {order.name}")
            self._undo(looks_again=False)

    def pause(self, order):
        self._look()
        self._press("Pause", f"Paused {order.name}", quantity=order.pieces, reason="Rush job")
        order.step.counted = order.pieces

    def finish(self, order):
        if self._slips("forgotten finishes"):
            return
        self._look()
        pieces = {"quantity": order.quantity} if self._random.random() < 0.5 else {}
        if self._random.random() < 0.3:
            self._scan(order, "Finished", **pieces)
        else:
            bounces = self._slips("double presses")
            self._press("Finish", f"Finished {order.name}", twice=bounces, **pieces)

    def break_down(self):
        self._look()
        self._press("Down", "Reported", reason="Fault")

    def repair(self):
        self._look()
        self._press("Up", "Reported")

    def end_shift(self):
        """If the last Finish was forgotten and nothing followed, only the screen shows it."""
        if self._floor.running_on(self._machine) is None:
            self._look()
            if self._screen.can_press("Finish"):
                self._press("Finish", "Finished")
                self._tally["finishes pressed at the shift's end"] += 1

    def _start(self, order):
        """The screen may not list it: a Finish was forgotten, or the page is seconds old."""
        started, in_queue = f"Started {order.name}", f"Run this: {order.name}"
        prefers_scanning = self._random.random() < 0.2
        is_offered = self._screen.can_press("Start") and self._shows(order)
        takes_offer = is_offered and not prefers_scanning
        bounces = self._slips("double presses", takes_offer)
        if takes_offer:
            self._press("Start", started, twice=bounces)
        elif not prefers_scanning and self._screen.can_press(in_queue):
            self._press(in_queue, started)
        else:
            self._scan(order, "Started")

    def _scan(self, order, verb, **typed):
        self._check(self._screen.scan(order.name, **typed), f"{verb} {order.name}")
        self._tally["scans"] += 1

    def _undo(self, looks_again=True):
        self._look()
        self._press("Undo", "Undone")
        if looks_again:
            self._look()

    def _look(self):
        self._look_at(station(self._machine))

    def _shows(self, order):
        return order.name in self._screen.text("job").split()

    def _slips(self, kind, is_possible=True):
        """It always draws, so that a screen that is slow to refresh changes no later draw."""
        does = self._random.random() < self._slip_share and is_possible
        self._tally[kind] += does
        return does


class Supervisor(Person):
    def hold(self, order):
        self._steer(order, "Hold")
        order.is_held = True
        self._tally["holds"] += 1

    def resume(self, order):
        self._steer(order, "Resume")
        order.is_held = False

    def expedite(self, order):
        self._steer(order, "Expedite")
        order.is_expedited = True
        self._tally["expedites"] += 1

    def settle_doubts(self, floor):
        """Asks the floor about each entry of "Needs attention", and presses what is true."""
        while doubts := self._doubts():
            name, number = re.match(r"(\d+): .*?step (\d+)", doubts[0]).groups()
            step = floor.orders[name].steps[int(number) - 1]
            assert step.state == "finished", f"only a forgotten Finish explains: {doubts[0]}"
            self._press("It was done", f"Finished step {number} of {name}")
            self._tally["doubts settled"] += 1

    def _doubts(self):
        self._look_at("/orders")
        return self._screen.items("doubts")

    def _steer(self, order, label):
        self._look_at(order_page(order.name))
        self._press(label)
