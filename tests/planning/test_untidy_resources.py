"""A floor with shared resources that reports anything at all, and whose configuration changes."""

import os
from collections import Counter
from random import Random

import msgspec
import pytest

from nextop.config.schema import Config
from nextop.planning.plan import build_plan
from nextop.wire.messages import encode
from nextop.wire.snapshots import join_shop, read_chunk
from tests.support.feasibility import assert_follows_running_work
from tests.support.generators import EPOCH, random_rule
from tests.support.resource_shops import (
    FEATURES,
    FOR_EVERY_BUILDER,
    MACHINES,
    OLDER_FEATURES,
    QUARTER,
    TOOLS,
    created_payload,
    random_route,
    random_settings,
    resource_shop,
    route_payload,
)
from tests.support.shop_checks import assert_consistent, restart_and_compare
from tests.support.snapshots import chunks_of

SEEDS = range(int(os.environ.get("NEXTOP_FLOOR_SEEDS", "6")))
MESSAGES = 150


class UntidyFloor:
    """Each of its actions sends a message or a few, which need not be true or even possible."""

    def __init__(self, open_loop, random, builder, reschedule):
        self.random, self.now, self.sent = random, EPOCH, []
        self.allowed = FEATURES if builder == "non_delay" else FOR_EVERY_BUILDER
        shop = resource_shop(random, self._some(self.allowed, random.choice([0.5, 1.0])))
        self.features, self.coming = shop.features, list(shop.orders)
        self.names = [order.name for order in shop.orders]
        self.machine_names = {name: name for name in MACHINES}  # as they are called by now
        self.settings = shop.settings | {"rule": random_rule(random).text, "reschedule": reschedule}
        self.settings["dispatch"] |= {"builder": builder, "offer_hold": random.choice([0, 300])}
        self.loop = open_loop(**self.settings)

    @property
    def shop(self):
        return self.loop.scheduler.shop

    def act(self):
        self.now += self.random.choice([0, 0, 0, 5, 5, 100, QUARTER, QUARTER, 4 * QUARTER])
        weights = {
            self.create: 3,
            self.take_offer: 10,
            self.report_on_running_work: 9,
            self.run_beside: 3,
            self.mistype: 2,
            self.repeat: 1,
            self.edit_order: 5,
            self.report_machine: 1.5,
            self.report_operator: 1.5,
            self.plan: 1,
            self.restart: 0.4,
            self.reconfigure: 0.3,
            self.rename: 0.1,
        }
        self.random.choices(list(weights), list(weights.values()))[0]()

    def send(self, topic, **fields):
        self.sent.append((topic, {"ts": self.now} | fields))
        self.loop.send(*self.sent[-1])
        assert_consistent(self.loop)

    def report(self, machine, event, order, step, **more):
        self.send(f"machines/{machine}/events", event=event, order=order, step=step, **more)

    def create(self):
        if self.coming:
            details = {"ts": self.now, "quantity": self.random.choice([None, 10])}
            self.send("orders", **created_payload(self.coming.pop(0)) | details)

    def take_offer(self):
        if offers := list(self.loop.scheduler.offers.values()):
            offer = self.random.choice(offers)
            for each in offer.steps:
                if self.random.random() < 0.9:  # or the report is lost
                    self.report(offer.machine, "started", each.order, each.step, **self._extras())

    def report_on_running_work(self):
        if runs := self.shop.allocations:
            run = self.random.choice([min(runs, key=lambda each: each.end), *runs])
            event = self.random.choice(["finished"] * 6 + ["paused", "progress", "started"])
            about = (
                run.operation.order.name,
                self.random.choice([None, *[run.operation.number] * 4]),
            )
            pieces = self.random.choice([None, None, 10, 4])
            self.report(run.machine, event, *about, quantity=pieces, **self._extras())

    def run_beside(self):
        """An overlapped step, or a split lot."""
        if runs := self.shop.allocations:
            operation = self.random.choice(runs).operation
            route = operation.order.operations
            step = min(operation.number + self.random.choice([0, 1, 1, 2]), len(route))
            machine = self.random.choice([*route[step - 1].machines, self._machine()])
            self.report(machine, "started", operation.order.name, step, **self._extras())

    def mistype(self):
        event = self.random.choice(["started", "started", "finished", "paused", "declined"])
        about = self.random.choice(self.names), self.random.choice([None, 1, 2, 3])
        self.report(self._machine(), event, *about, **self._extras())

    def repeat(self):
        if self.sent:
            topic, fields = self.random.choice(self.sent[-12:])
            self.send(topic, **fields)

    def edit_order(self):
        random = self.random
        name = random.choice([*self.shop.jobs, *self.shop.jobs, *self.names])
        route = route_payload(random_route(random, self.features))
        own = route_payload(self.shop.jobs[name].order.operations) if name in self.shop.jobs else []
        needs = [each | {"needs": random.sample(TOOLS, random.randint(0, 2))} for each in own]
        statuses = [each | {"status": random.choice([None, "finished", "running"])} for each in own]
        event, fields = random.choice(
            [
                *[(plain, {}) for plain in ("held", "resumed", "resumed", "expedited", "unpinned")],
                (random.choice(["cancelled", "closed"]), {}),
                ("reopened", {"step": random.choice([None, 1, 2])}),
                ("pinned", {"machine": self._machine()}),
                ("rework", {"operations": route[:1]}),
                ("updated", {"operations": random.choice([route, own[:2] + route, statuses])}),
                ("updated", {"operations": needs}),
                (
                    "updated",
                    {"after": random.sample([*self.names, "nobody"], random.randint(0, 2))},
                ),
                ("updated", {"due": self._later(), "weight": 3, "release": self._later()}),
            ]
        )
        self.send("orders", event=event, order=name, **fields)

    def report_machine(self):
        down = [name for name, each in self.shop.machines.items() if each.downtime]
        if down and self.random.random() < 0.7:
            self.send(f"machines/{self.random.choice(down)}/events", event="up")
        else:
            fields = {"until": self._later(), "restart": self.random.random() < 0.3}
            self.send(f"machines/{self._machine()}/events", event="down", **fields)

    def report_operator(self):
        event = self.random.choice(["absent", "present"])
        self.send(f"operators/{self._operator()}/events", event=event, until=self._later())

    def plan(self):
        """From a snapshot, as a trainer gets it, the plan is the same. Returns its steps."""
        scheduler = self.loop.scheduler
        slots = list(scheduler.start_plan(scheduler.offers))
        copy = join_shop([read_chunk(encode(each)) for each in chunks_of([], self.shop)])
        offers, builder = scheduler.offers.values(), self.settings["dispatch"]["builder"]
        assert set(build_plan(copy, scheduler.rule.rule, builder, offers)) == set(slots)
        assert_follows_running_work(self.shop, slots)
        steps = Counter((slot.order, slot.step) for slot in slots)
        steps -= Counter(
            (a.operation.order.name, a.operation.number) for a in self.shop.allocations
        )
        assert all(self.shop.find_operation(*step).is_unstarted for step in steps)
        assert set(steps.values()) <= {1}
        return set(steps)

    def restart(self):
        if any(not each.reports for each in self.shop.machines.values()):
            self.send("clock")  # a refused message may have moved the time on, which is not logged
        restart_and_compare(self.loop, self.random)

    def reconfigure(self):
        """Capacities, batches, operators and tools come and go, and no work is lost or moved."""
        features = self._some([*self.allowed, *OLDER_FEATURES], 0.7)
        kept = {key: self.settings[key] for key in ("rule", "reschedule", "dispatch")}
        self.settings = random_settings(self.random, features) | kept
        before = _work(self.shop)
        self._restart_with_settings()
        assert _work(self.shop) == before

    def rename(self):
        name = self.random.choice(MACHINES)
        self.machine_names[name] = f"{name}-1"
        self._restart_with_settings()

    def _restart_with_settings(self):
        names = self.machine_names
        machines = {
            names[name]: each | {"aliases": [name] * (names[name] != name)}
            for name, each in self.settings["machines"].items()
        }
        fixed = {key: getattr(self.loop.config, key) for key in ("site", "data_dir", "clock")}
        self.loop.config = msgspec.convert(self.settings | fixed | {"machines": machines}, Config)
        self.loop.restart()
        assert_consistent(self.loop)

    def tell_the_truth(self):
        """Lift what only a person can, and then obey, roughly on time, until no order is left."""
        for name in MACHINES:
            self.send(f"machines/{name}/events", event="up")
        for name in self.settings.get("operators", ()):
            self.send(f"operators/{name}/events", event="present")
        for name, job in list(self.shop.jobs.items()):
            self.send("orders", event="resumed", order=name)
            is_open = {name for name, each in self.shop.jobs.items() if not each.is_cancelled}
            if not is_open.issuperset(job.order.after):
                parts = [part for part in job.order.after if part in is_open]
                self.send("orders", event="updated", order=name, after=parts)
        jobs = [job for job in self.shop.jobs.values() if not job.is_cancelled]
        assert self.plan() == {(job.order.name, op.number) for job in jobs for op in job.unstarted}
        deadline = self.now + 60 * 86400
        while self.shop.jobs:
            assert self.now < deadline, list(self.shop.jobs)
            self._obey()

    def _obey(self):
        for offer in list(self.loop.scheduler.offers.values()):
            for each in offer.steps:
                self.now += self.random.choice([0, 0, 20])
                self.report(offer.machine, "started", each.order, each.step)
        if runs := self.shop.allocations:
            run = min(runs, key=lambda each: each.end)
            self.now = max(self.now, run.end + self.random.choice([0, 0, -600, 40, 2 * QUARTER]))
            self.report(run.machine, "finished", run.operation.order.name, run.operation.number)
        else:
            self.now += 3 * QUARTER  # so that it meets every shift
            self.send("clock")

    def _extras(self):
        operator = self._operator() if self.random.random() < 0.3 else None
        delay = self.random.choice([0] * 12 + [1, 2 * QUARTER])
        return {"operator": operator, "ts": self.now - delay}

    def _some(self, names, share):
        return [name for name in names if self.random.random() < share]

    def _machine(self):
        return self.machine_names[self.random.choice(MACHINES)]

    def _operator(self):
        return f"op-{self.random.randint(1, 4)}"

    def _later(self):
        return self.random.choice([None, self.now + self.random.randint(0, 12) * QUARTER])


def _work(shop):
    return (
        {name: (job.order, job.awaited, job.current.number) for name, job in shop.jobs.items()},
        {(run.operation.order.name, run.operation.number, run.machine) for run in shop.allocations},
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_whatever_is_reported_the_agent_stays_consistent_and_every_order_closes(open_loop, seed):
    reschedule = {"on_event": False, "period": 2 * QUARTER} if seed % 3 == 2 else {}
    builder = {3: "active", 7: "serial"}.get(seed % 8, "non_delay")
    floor = UntidyFloor(open_loop, Random(seed), builder, reschedule)
    while len(floor.sent) < MESSAGES:
        floor.act()
    floor.tell_the_truth()
    floor.restart()
    assert floor.loop.rows("SELECT name FROM orders WHERE status IN ('open', 'held')") == []
