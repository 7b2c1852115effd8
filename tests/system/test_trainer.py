import subprocess
import sys

import yaml

from nextop.historian.database import read_database
from nextop.shop.disturbances import Breakdown, Disturbances, Timing
from nextop.wire.messages import encode
from nextop_trainer.evaluation.shop_models import standard_shop
from nextop_trainer.paper.methods import Cell, Instance, StudySettings, orders_of
from nextop_trainer.service.snapshot_store import SnapshotStore
from nextop_trainer.service.trainer_file import migrations
from tests.support.files import ROOT
from tests.support.generators import EPOCH
from tests.support.plant import eventually
from tests.support.snapshots import chunks_of


def test_one_trainer_serves_two_sites_and_obeys_the_rules_command(plant):
    sites = {"s": {"approval": "manual"}, "t": {"objective": "tardiness"}}
    training = {"warm_up": 1, "generations": 1}
    trainer = plant.start("trainer", sites=sites, training=training)
    plant.start("agent", rule="FIFO")
    here, there = plant.watcher, plant.watch("t")
    there.until("status/trainer", status="up")
    for seed, watcher in enumerate((here, there)):
        for chunk in chunks_of(standard_shop(300, seed)):
            watcher.send("snapshots", encode(chunk))

    eventually(lambda: there.all("rule"), 240)
    assert there.last("rule")["evidence"]["objective"] == "tardiness"
    here.until("status/trainer", state="awaiting approval")
    assert here.all("rule") == []

    def rules(*words):
        config = plant.folder / "trainer" / "config.yaml"
        command = [sys.executable, "-m", "nextop", "rules", *words, "--config", config]
        subprocess.run([*command, "--site", "s"], check=True, capture_output=True)

    rules("approve")
    approved = here.until("rule", version=1)
    assert approved["evidence"]["objective"] == "flow_time"
    here.until("status/agent", rule={"version": 1, "expression": approved["expression"]})
    rules("pin", "0")
    here.until("status/agent", rule={"version": 2, "expression": "-OWT"})
    here.until("status/trainer", detail="the rule is pinned")
    assert [rule["version"] for rule in there.all("rule")] == [1]

    trainer.kill()
    for watcher in (here, there):
        watcher.until("status/trainer", status="down")


def test_the_papers_configuration_closes_the_loop(plant):
    settings = yaml.safe_load((ROOT / "config" / "paper.yaml").read_text())
    settings |= {"site": "s", "clock": "events"}
    plant.start("agent", **settings)
    plant.start("trainer", **settings)
    orders = orders_of(Instance(Cell(50, 0.25, "tight"), 0), StudySettings())
    floor = plant.floor()
    for _ in floor.work(orders, ticks=range(0, 1200, 20)):
        if floor.now == 120:
            floor.wait(lambda: floor.rule_version == 1, "a mined rule", 240)
    assert len(floor.slots) == 6 * len(orders)
    assert plant.watcher.all("rule")[0]["evidence"]["training_instances"] == 4
    query = "SELECT min(clock) FROM decisions WHERE rule_version = 1"
    assert plant.rows("agent", query)[0][0] >= 140


def test_a_trainer_stops_cleanly_in_the_middle_of_a_training(plant):
    trainer = plant.start("trainer", training={"warm_up": 1, "seconds": 3600})
    for chunk in chunks_of(standard_shop(300, seed=1)):
        plant.watcher.send("snapshots", encode(chunk))
    plant.watcher.until("status/trainer", state="training")
    trainer.process.terminate()
    assert trainer.process.wait(120) == 0
    assert plant.rows("trainer", "SELECT count(*) FROM trainings") == [(0,)]


def test_the_floors_calendars_changeovers_times_and_breakdowns_reach_the_trainer(plant):
    floor = {"changeover": 30, "calendar": "c", "calendars": {"c": {"shifts": ["06:00-22:00"]}}}
    plant.start("agent", clock="events", **floor)
    plant.start("trainer")
    step, saw = {"machine": "saw", "duration": 100, "family": "alu"}, "machines/saw/events"
    for topic, seconds, event in (
        ("orders", 0, {"event": "created", "order": "A", "operations": [step]}),
        (saw, 0, {"event": "started", "order": "A"}),
        (saw, 10, {"event": "down"}),
        (saw, 50, {"event": "up"}),
        (saw, 160, {"event": "finished", "order": "A"}),
        ("clock", 600, {}),
    ):
        plant.watcher.ask(topic, event | {"ts": EPOCH + seconds})
    eventually(lambda: plant.rows("trainer", "SELECT 1 FROM snapshots"))
    with read_database(plant.folder / "trainer" / "s.trainer.db", migrations) as db:
        store = SnapshotStore(db.conn)
        seen, saw = store.disturbances_since(0), store.latest_snapshots(1)[0].shop.machines["saw"]
    assert seen == Disturbances(
        [Timing("saw", 100, 120)], [Breakdown("saw", EPOCH + 10, EPOCH + 50)]
    )
    assert (saw.family, saw.changeovers.default, saw.next_open(EPOCH - 60)) == ("alu", 30, EPOCH)
