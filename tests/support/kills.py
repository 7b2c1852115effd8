"""A floor that works on while its agent and trainer are killed at random."""

import random
import threading
import time

from nextop.config.connection import Mqtt
from nextop.planning.replay import replay
from nextop.rules.catalogue import read_rule
from nextop_trainer.demo.floor import SimulatedFloor
from nextop_trainer.evaluation.shop_models import standard_shop
from tests.support.plant import eventually

RULE = "2PT+WINQ+NPT"


def run_with_kills(plant, orders, kills, seed):
    """Checks the schedule against an undisturbed one, and both files against the floor."""
    stream, chance = standard_shop(orders, seed=seed), random.Random(seed)
    settings = {"dispatch": {"offer_hold": 0}, "reschedule": {"period": 100}, "rule": RULE}
    agent = plant.start("agent", clock="events", **settings)
    trainer = plant.start("trainer", training={"warm_up": 10**9})
    timers, made = [], []

    def kill(child, after):
        made.append(child.name)
        timers.append(threading.Timer(after, child.process.kill))
        timers[-1].start()

    def revive():
        for child in (agent, trainer):
            if child.process.poll() is not None:
                assert child.process.returncode == -9, child.log.read_text()[-2000:]
                child.start()
                if len(made) < kills and chance.random() < 0.15:
                    kill(child, chance.uniform(0, 0.8))  # while it starts, or catches up

    floor = SimulatedFloor("s", Mqtt(port=plant.port), on_quiet=revive)
    plant.callback(floor.close)
    floor.wait(lambda: floor.rule_version is not None, "the agent")
    for done in floor.work(stream):
        if len(made) < kills * done / (0.9 * orders) and len(made) < kills and _are_over(timers):
            revive()
            kill(trainer if len(made) % 4 == 3 else agent, chance.uniform(0, 0.02))
    eventually(lambda: _are_over(timers))
    time.sleep(0.1)

    def is_synced():
        revive()
        return plant.rows("agent", "SELECT count(*) FROM outbox") == [(0,)]

    eventually(is_synced)
    assert len(made) >= kills
    differing = set(floor.slots) ^ set(replay(stream, read_rule(RULE)))
    assert not differing, sorted(differing, key=lambda slot: slot.start)[:4]
    steps = "SELECT order_name, step, machine, started, finished FROM operations"
    assert set(plant.rows("agent", steps)) == {
        (s.order, s.step, s.machine, s.start, s.end) for s in floor.slots
    }
    events = "SELECT count(*), count(anomaly) FROM events"
    assert plant.rows("agent", events) == [(orders + 2 * len(floor.slots), 0)]
    numbers = "SELECT number FROM snapshots ORDER BY number"
    taken = plant.rows("agent", numbers)
    assert taken == [(number,) for number in range(1, len(taken) + 1)]
    assert plant.rows("trainer", numbers) == taken
    return made, len(floor.slots), len(taken)


def _are_over(timers):
    return not any(timer.is_alive() for timer in timers)
