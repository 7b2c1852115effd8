"""Events of a shop that always has the same number of open orders."""

import json
import random
import time
from itertools import count

STEPS = 8


def operator_settings(operators, machines, each):
    """The agent's settings for operators who can run `each` machines, and are on shift now."""
    hour = time.gmtime().tm_hour
    firsts = [number * machines // operators for number in range(operators)]
    skills = [[f"m{(first + n) % machines}" for n in range(each)] for first in firsts]
    return {
        "calendars": {"shift": {"shifts": [f"{hour}:00-{(hour + 16) % 24}:00"]}},
        "operators": {
            f"op-{number}": {"machines": names, "calendar": "shift"}
            for number, names in enumerate(skills, 1)
        },
    }


class BusyFloor:
    """Makes each event as a topic and a payload, and tracks what runs and waits."""

    def __init__(self, machines, orders):
        self.names = [f"m{number}" for number in range(machines)]
        self.running = {}
        self.waiting = {name: {} for name in self.names}
        self.random = random.Random(1)
        self._routes, self._ids, self._size = {}, count(1), orders

    def fill(self):
        """The first orders are part-way through, as in a shop that has been running."""
        return [self._create(self.random.randint(1, STEPS)) for _ in range(self._size)]

    def start(self, machine, order, operator=None):
        self.running[machine] = order, self.waiting[machine].pop(order)
        who = {"operator": operator} if operator else {}
        return self._report("started", machine, *self.running[machine], **who)

    def finish(self, machine):
        """The report, and then any order that replaces a finished one."""
        order, step = self.running.pop(machine)
        events = [self._report("finished", machine, order, step)]
        if step < len(self._routes[order]):
            self.waiting[self._routes[order][step]][order] = step + 1
        else:
            del self._routes[order]
            events.append(self._create(STEPS))
        return events

    def stream(self, length):
        """About that many events, from machines that work first come, first served."""
        events = []
        while len(events) < length:
            machine = self.random.choice(self.names)
            if machine in self.running:
                events += self.finish(machine)
            if self.waiting[machine]:
                events.append(self.start(machine, next(iter(self.waiting[machine]))))
        return events

    def _create(self, steps):
        number, route = next(self._ids), self.random.sample(self.names, steps)
        name = f"WO-{number}"
        self._routes[name], self.waiting[route[0]][name] = route, 1
        operations = [{"machine": m, "duration": self.random.randint(300, 3600)} for m in route]
        event = {"id": number, "event": "created", "order": name, "operations": operations}
        return "orders", json.dumps(event | {"due": round(time.time()) + 400_000}).encode()

    def _report(self, kind, machine, order, step, **more):
        event = {"id": next(self._ids), "event": kind, "order": order, "step": step, **more}
        return f"machines/{machine}/events", json.dumps(event).encode()
