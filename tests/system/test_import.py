"""`nextop import` against a real broker and agent."""

import json
import os
import sys

import pytest
import yaml

from nextop.cli.watched_folder import WatchedFolder
from nextop_trainer.demo.processes import Child, free_port
from tests.support.commands import nextop
from tests.support.files import ROOT
from tests.support.plant import eventually

OPEN_ORDERS = "SELECT name FROM orders WHERE status = 'open' ORDER BY number"


def export(path, names, machine="saw"):
    path.write_text("order,machine,hours\n" + "".join(f"{name},{machine},1\n" for name in names))
    return path


def drafted(file, *flags):
    settings = yaml.safe_load(nextop("init", file, "--site", "s", *flags).stdout)
    return {key: value for key, value in settings.items() if key not in ("mqtt", "calendar")}


def run(plant, file, *flags, code=0):
    result = nextop("import", file, "--config", plant.folder / "agent" / "config.yaml", *flags)
    assert result.exit_code == code, result.stderr
    return " ".join((result.stderr if code else result.stdout).split())


def test_the_readmes_export_gives_offers(plant):
    file = ROOT / "config" / "export.csv"
    plant.start("agent", **drafted(file))
    assert run(plant, file).endswith("has 4 open orders: 4 created, 0 unchanged.")
    assert plant.watcher.until("machines/saw/next")["order"] in ("4102", "4104")
    assert run(plant, file).endswith("has 4 open orders: 4 unchanged.")


def test_missing_orders_go_but_a_bad_or_short_file_changes_nothing(plant, tmp_path):
    plant.start("agent", machines={"saw": {}}, limits={"payload_bytes": 2000})
    file, names = tmp_path / "export.csv", [f"WO-{n}" for n in range(30)]
    assert "30 created, 0 unchanged. This was a dry run" in run(
        plant, export(file, names), "--dry-run"
    )
    assert plant.rows("agent", OPEN_ORDERS) == []
    run(plant, file)
    assert "lacks 25 of the 30 open orders" in run(plant, export(file, names[:5]), code=1)
    file.write_text("order,machine,hours\nX,saw,1\nY,saw,one\n")
    assert "line 3" in run(plant, file, code=1)

    # The agent's own configuration decides, and it is asked about every part before any changes.
    (config := tmp_path / "erp.yaml").write_text(
        f"site: s\nmqtt: {{port: {plant.port}}}\nlimits: {{payload_bytes: 2000}}"
    )
    file.write_text(export(file, ["X", *names[1:]]).read_text() + "Y,laser,1\n")
    refusal = nextop("import", file, "--config", config).stderr
    assert "cannot take order 'Y': operations[0].machines: 'laser' is not" in refusal
    assert plant.rows("agent", OPEN_ORDERS) == [(name,) for name in names]

    run(plant, export(file, ["other"]), "--source", "tools")
    assert "29 unchanged" in run(plant, export(file, names[1:]), "--missing", "keep")
    assert "closed WO-0 it is no longer in the file" in run(plant, file, "--missing", "close")
    report = json.loads(run(plant, export(file, names[1:3]), "--force", "--json"))
    assert (report["counts"], report["unchanged"]) == ({"cancelled": 27}, 2)
    assert plant.rows("agent", OPEN_ORDERS) == [("WO-1",), ("WO-2",), ("other",)]


@pytest.mark.parametrize(
    ("status", "reason"),
    [
        (None, "no agent of the site 's' is known"),
        ({"status": "down"}, "is not running"),
        ({"status": "up"}, "too old"),
        ({"status": "up", "features": ["import"]}, "ACL must allow nextop/s/imports"),
    ],
)
def test_an_agent_that_cannot_answer_is_named_as_the_cause(plant, tmp_path, status, reason):
    if status:
        plant.watcher.send("status/agent", status, retain=True)
    (config := tmp_path / "c.yaml").write_text(f"site: s\nmqtt: {{port: {plant.port}}}")
    result = nextop("import", export(tmp_path / "e.csv", "A"), "--config", config, "--timeout", 0.3)
    assert (result.exit_code, reason in result.stderr) == (1, True)
    assert [each for each in plant.watcher.all("imports") if not each["dry_run"]] == []


def test_a_missing_broker_is_named(tmp_path):
    (config := tmp_path / "c.yaml").write_text(f"site: s\nmqtt: {{port: {(port := free_port())}}}")
    result = nextop("import", export(tmp_path / "e.csv", "A"), "--config", config)
    assert f"cannot use the broker at 127.0.0.1:{port}" in result.stderr


def test_a_watched_folder_outlasts_a_missing_agent_and_a_bad_file(plant, tmp_path):
    (folder := tmp_path / "drop").mkdir()
    export(folder / "1.csv", "AB")
    (config := tmp_path / "c.yaml").write_text(f"site: s\nmqtt: {{port: {plant.port}}}")
    flags = ["--config", str(config), "--watch", "--settle", "0.1", "--timeout", "0.5"]
    command = [sys.executable, "-m", "nextop", "import", str(folder), *flags]
    with Child("import", command, tmp_path / "import.log") as watch:
        eventually(lambda: "no agent" in watch.log.read_text())
        plant.start("agent")
        eventually(lambda: plant.rows("agent", OPEN_ORDERS) == [("A",), ("B",)])
        (folder / "2.csv").write_text("order,machine,hours\nA,saw,soon\n")
        eventually(lambda: "2.csv, line 2" in watch.log.read_text())
        export(folder / "3.csv", "BC")
        eventually(lambda: plant.rows("agent", OPEN_ORDERS) == [("B",), ("C",)])
    assert watch.process.returncode == 0


def test_only_the_newest_complete_export_of_a_folder_is_due(tmp_path):
    def write(name, second):
        os.utime(export(tmp_path / name, "A"), (second, second))
        return tmp_path / name

    routings = write("routings.csv", 9)
    for name in ("~$new.xlsx", ".new.csv", "new.csv.part"):
        write(name, 9)
    old, new = write("old.csv", 1), write("NEW.CSV", 2)
    folder = WatchedFolder(tmp_path, None, routings, 5)
    assert folder.due(0) is None
    write(new.name, 3)
    assert [folder.due(now) for now in (4, 8, 9)] == [None, None, new]
    folder.mark_done()
    assert folder.due(20) is None
    write(routings.name, 10)
    assert [folder.due(now) for now in (30, 40)] == [None, new]
    folder.mark_done()
    new.unlink()
    assert [folder.due(now) for now in (50, 60)] == [None, None]
    assert WatchedFolder(tmp_path, "OLD*", None, 0).due(0) == old
