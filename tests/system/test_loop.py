import json
import subprocess
import sys
from random import Random

import pytest

from nextop.planning.policy import Policy
from nextop.planning.replay import replay
from nextop.planning.slots import Slot
from nextop.rules.catalogue import read_rule
from nextop.shop.timegrid import on_grid
from nextop_trainer.evaluation.shop_models import standard_shop
from tests.support.feasibility import in_order
from tests.support.files import write_orders
from tests.support.generators import random_orders
from tests.support.plant import eventually

SIMULATED = {"clock": "events", "dispatch": {"offer_hold": 0}}


def work(floor, orders, agent=None, kill_at=(), ticks=()):
    floor.slots.clear()
    for instant, _ in enumerate(floor.work(orders, ticks)):
        if instant in kill_at:  # its `started` events are on their way, or half dealt with
            agent.kill()
            agent.start()
    return in_order(floor.slots)


@pytest.mark.parametrize(
    ("builder", "period"), [("non_delay", None), ("active", None), ("non_delay", 5.0)]
)
def test_a_floor_that_obeys_ends_with_the_schedule_of_nextop_plan(plant, builder, period):
    rule, orders = "PT + CWKR + NINQ - OWT/9 + NMWR/7", random_orders(Random(5), shortest=1)
    agent = plant.start(
        "agent",
        rule=rule,
        clock="events",
        dispatch={"offer_hold": 0, "builder": builder},
        reschedule={"on_event": period is None, "period": period or 600},
    )
    ticks = {Policy(builder, period).known_at(order) for order in orders}
    ticks |= {max(order.arrival, order.release or 0) for order in orders}
    slots = replay(orders, read_rule(rule), Policy(builder, period))
    ticks |= {slot.start for slot in slots}  # the ends of transfers among them
    obeyed = work(plant.floor(), orders, agent, kill_at={4, 11}, ticks=ticks)

    command = ["plan", write_orders(plant.folder / "orders.jsonl", orders), "--json"]
    command += [
        "--rule",
        rule,
        "--builder",
        builder,
        *(["--period", str(period)] if period else []),
    ]
    plan = json.loads(subprocess.check_output([sys.executable, "-m", "nextop", *command]))
    origin = orders[0].arrival
    planned = [
        Slot(**step | {key: on_grid(origin + step[key]) for key in ("start", "end")})
        for step in plan["operations"]
    ]
    assert len(obeyed) > 30
    assert obeyed == in_order(planned)


def test_the_whole_loop(plant):
    agent = plant.start("agent", rule="FIFO", reschedule={"period": 200}, **SIMULATED)
    floor, history = plant.floor(), standard_shop(300, seed=1, machines=5)
    assert work(floor, history, agent, {500}) == in_order(replay(history, read_rule("FIFO")))

    # The trainer has been away all this time, and catches up.
    assert plant.rows("agent", "SELECT count(*) FROM outbox")[0][0] > 30
    trainer = plant.start("trainer", training={"min_orders": 300, "seconds": 2})
    floor.wait(lambda: floor.rule_version == 1, "a better rule", 240)
    numbers = "SELECT number FROM snapshots"
    assert plant.rows("trainer", numbers) == plant.rows("agent", numbers)
    assert plant.rows("trainer", "SELECT name FROM orders ORDER BY seq") == [
        (o.name,) for o in history
    ]
    assert plant.rows("agent", "SELECT count(*) FROM outbox") == [(0,)]
    published = plant.watcher.last("rule")
    assert published["evidence"]["over_current"]["gain"]["low"] > 0.01
    stored = plant.rows("trainer", "SELECT version, expression FROM rules")
    assert stored == [(0, "-OWT"), (1, published["expression"])]

    # The rule is used, from the agent's own cache, with no trainer and no retained rule.
    trainer.kill()
    plant.watcher.send("rule", b"", retain=True)
    orders = standard_shop(100, seed=2, machines=5, start=floor.now, first_number=301)
    slots = work(floor, orders, agent, {0, 200})
    assert slots == in_order(replay(orders, read_rule(published["expression"])))
    assert slots != in_order(replay(orders, read_rule("FIFO")))
    query = "SELECT rule_version FROM decisions GROUP BY 1 ORDER BY min(seq)"
    assert plant.rows("agent", query) == [(0,), (1,)]

    # Back again, the trainer fetches what it missed and restores the retained rule.
    trainer.start()
    eventually(lambda: plant.rows("trainer", numbers) == plant.rows("agent", numbers))
    assert plant.watch().until("rule", version=1) == published


def test_a_challenger_that_is_no_better_is_recorded_and_not_published(plant):
    plant.start("trainer", training={"min_orders": 150, "seconds": 0.5})
    plant.watcher.until("status/trainer", detail="warming up: 0 of 5 snapshots")
    plant.watcher.send("snapshots", b'{"format": 1}')
    plant.start("agent", rule="SPT", reschedule={"period": 200}, **SIMULATED)
    orders = standard_shop(150, seed=1, machines=1)
    work(plant.floor(), orders, ticks=[orders[-1].arrival + 10_000])
    query = "SELECT current_expression, promoted_as FROM trainings WHERE evidence IS NOT NULL"
    assert eventually(lambda: plant.rows("trainer", query), 240) == [("PT", None)]
    plant.watcher.until("status/trainer", detail="0 of 200 new orders since the last training")
    assert plant.watcher.all("rule") == []
    assert plant.rows("trainer", "SELECT count(*) FROM refused") == [(1,)]
