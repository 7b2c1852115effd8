import json

from click.testing import CliRunner

from nextop.cli.main import main
from tests.support.generators import EPOCH
from tests.support.loop import created
from tests.support.plant import eventually


def nextop(plant, daemon, command, *words):
    config = plant.folder / daemon / "config.yaml"
    done = CliRunner().invoke(main, [command, *words, "--config", str(config), "--json"])
    assert done.exit_code == 0, done.output
    return json.loads(done.stdout)


def test_both_daemons_are_backed_up_while_running_and_carry_on_when_restored(plant):
    daemons = {"agent": plant.start("agent", clock="events"), "trainer": plant.start("trainer")}
    watcher = plant.watcher

    def order_and_snapshot(name, period):
        watcher.ask("orders", created(name, ("saw", 5), ts=EPOCH + 600 * period))
        watcher.ask("clock", {"ts": EPOCH + 600 * (period + 1)})
        eventually(lambda: (name,) in plant.rows("trainer", "SELECT name FROM orders"))
        eventually(lambda: not plant.rows("agent", "SELECT 1 FROM outbox"))

    def restore(name):
        daemons[name].kill()  # which leaves a log that must not meet the restored file
        watcher.until(f"status/{name}", status="down")
        nextop(plant, name, "backup", "--restore", copies[name]["backups"][0]["backup"])
        daemons[name].start()
        watcher.until(f"status/{name}", status="up")

    order_and_snapshot("A", 0)
    copies = {name: nextop(plant, name, "backup", str(plant.folder / "safe")) for name in daemons}
    order_and_snapshot("lost", 1)
    watcher.send("rule", {"version": 5, "expression": "PT"}, retain=True)
    watcher.until("status/agent", rule={"version": 5, "expression": "PT"})

    restore("agent")
    watcher.until("status/agent", rule={"version": 5, "expression": "PT"})
    assert watcher.last("machines/saw/next")["order"] == "A"
    order_and_snapshot("B", 1)  # under the number and the time of the lost one
    assert plant.rows("agent", "SELECT name FROM orders ORDER BY name") == [("A",), ("B",)]
    assert plant.rows("trainer", "SELECT snapshot FROM chunks ORDER BY seq") == [(1,), (2,), (2,)]
    assert plant.rows("trainer", "SELECT max(seq) FROM snapshots") == [(3,)]

    watcher.send("rule", b"", retain=True)
    restore("trainer")
    eventually(lambda: plant.rows("trainer", "SELECT max(version) FROM rules") == [(5,)])
    nextop(plant, "trainer", "rules", "rollback")
    eventually(lambda: watcher.last("status/agent")["rule"]["version"] == 6)
    order_and_snapshot("C", 2)


def test_a_trainer_starts_on_a_file_that_is_no_database(plant):
    (plant.folder / "trainer").mkdir()
    (plant.folder / "trainer" / "s.trainer.db").write_bytes(b"not a database" * 1000)
    trainer = plant.start("trainer")
    assert "storage_rescued" in trainer.log.read_text()
    assert len(list((plant.folder / "trainer").glob("*corrupt*"))) == 1
