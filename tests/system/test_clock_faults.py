import json
import signal
import sys
import time

import pytest

from nextop_trainer.demo.processes import Child
from tests.support.loop import created
from tests.support.plant import eventually

SAW, YEAR = "machines/saw/events", 365 * 86400
# The agent as it is, on a host whose clock is off by what a file says.
SHIFTED = """
import pathlib, sys, time
true_time, offset = time.time, pathlib.Path(sys.argv.pop(1))
time.time = lambda: true_time() + float(offset.read_text())
from nextop.cli.main import main
main()
"""


@pytest.fixture
def set_clock(plant):
    folder = plant.folder / "agent"
    folder.mkdir()
    settings = {"site": "s", "data_dir": ".", "mqtt": {"port": plant.port}, "transfer": 0.5}
    (folder / "c.yaml").write_text(json.dumps(settings))

    def shift(seconds):
        (folder / "new").write_text(str(seconds))
        (folder / "new").rename(folder / "offset")

    shift(0)
    command = [
        sys.executable,
        "-c",
        SHIFTED,
        folder / "offset",
        "agent",
        "--config",
        folder / "c.yaml",
    ]
    plant.agent = plant.enter_context(Child("agent", command, folder / "agent.log"))
    plant.watcher.until("status/agent", status="up")
    return shift


@pytest.mark.parametrize(("jump", "way"), [(20 * YEAR, "forward"), (-20 * YEAR, "back")])
def test_a_clock_jump_is_reported_and_loses_no_work_and_no_history(plant, set_clock, jump, way):
    watcher = plant.watcher
    watcher.ask("orders", created("done", ("saw", 9)))
    watcher.ask(SAW, {"event": "finished", "order": "done"})
    watcher.ask("orders", created("A", ("saw", 9), ("mill", 9)))
    watcher.ask("orders", created("B", ("saw", 90)))
    watcher.ask(SAW, {"event": "started", "order": "A"})
    set_clock(jump)
    eventually(lambda: f"jumped {way} by 7,300 d" in watcher.problems().get("clock", ""))
    before = watcher.last("status/agent")["instance"]
    plant.agent.process.send_signal(signal.SIGHUP)
    eventually(lambda: watcher.last("status/agent").get("instance") not in (None, before))
    assert watcher.ask(SAW, {"event": "finished", "order": "A"})["status"] == "accepted"
    watcher.until("machines/saw/next", order="B")
    set_clock(0)
    watcher.until("machines/mill/next", order="A")
    assert plant.rows("agent", "SELECT kind FROM events WHERE kind = 'presumed'") == []
    assert plant.rows("agent", "SELECT name FROM orders ORDER BY number") == [
        ("done",),
        ("A",),
        ("B",),
    ]


def test_a_boot_with_a_stale_clock_is_reported_and_reports_still_count(plant, set_clock):
    watcher = plant.watcher
    watcher.ask("orders", created("A", ("saw", 9)))
    watcher.ask(SAW, {"event": "up"})
    plant.agent.stop()
    set_clock(-30 * 86400)
    plant.agent.start()
    eventually(lambda: "30 d behind the last stored event" in watcher.problems().get("clock", ""))
    assert watcher.ask(SAW, {"event": "down"})["reason"] is None
    assert watcher.last("machines/saw/next")["order"] is None


@pytest.mark.parametrize("error", [-26 * YEAR, 10 * YEAR])
def test_a_device_whose_clock_is_years_off_is_named_and_timed_by_receipt(plant, error):
    plant.start("agent")
    watcher, began = plant.watcher, time.time()
    watcher.ask("orders", created("A", ("saw", 9)))
    for event in ("started", "finished"):
        result = watcher.ask(SAW, {"event": event, "order": "A", "ts": time.time() + error})
        assert (result["status"], result["reason"][-19:]) == ("accepted", "so it counts as now")
    assert "'machines/saw/events'" in watcher.problems()["device_clock"]
    ((started, finished),) = plant.rows("agent", "SELECT started, finished FROM operations")
    assert began < started < finished < time.time()
    assert plant.rows("agent", "SELECT round((ts - clock) / 86400) FROM events WHERE seq = 3") == [
        (error / 86400,)
    ]
