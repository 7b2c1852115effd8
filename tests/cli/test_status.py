import json
import re
import shlex
import sqlite3
from contextlib import closing

from nextop.historian.queries.exports import EXPORT_TABLES
from nextop_trainer.demo.processes import free_port
from tests.support.commands import nextop
from tests.support.files import ROOT
from tests.support.generators import EPOCH as T
from tests.support.loop import created
from tests.support.plant import eventually


def test_status_follows_a_real_agent_and_never_disturbs_it(plant, tmp_path):
    agent = plant.start("agent", rule="SPT", dispatch={"offer_hold": 0})
    watcher, config = plant.watcher, tmp_path / "agent" / "config.yaml"
    for name, seconds in (("A", 600), ("B", 900), ("C", 60)):
        watcher.ask("orders", created(name, ("saw", seconds)))
    watcher.ask("orders", created("D", ("mill", 60)))
    watcher.ask("machines/saw/events", {"event": "started", "order": "C"})
    watcher.ask("machines/saw/events", {"event": "finished", "order": "C"})
    watcher.ask("machines/saw/events", {"event": "started", "order": "B"})

    report = json.loads(nextop("status", "--config", config, "--json").stdout)
    mill, saw = report["shop"]["machines"]
    assert (report["live"], report["trainer"], report["rule"]["expression"]) == (True, None, "PT")
    assert (mill["state"], mill["offer"]) == ("idle", {"order": "D", "step": 1})
    assert (saw["state"], saw["running"]["order"], saw["queue"]) == ("running", "B", 1)
    assert (saw["offers_taken"], saw["starts"]) == (1, 2)
    assert {each["status"] for each in watcher.all("status/agent")} == {"up"}
    assert watcher.ask("orders", created("E", ("saw", 1)))["status"] == "accepted"

    agent.kill()
    watcher.until("status/agent", status="down")
    text = nextop("status", "--config", config).stdout
    assert "Agent      down" in text
    assert "B step 1" in text
    assert "D step 1" not in text


def test_status_shows_problems_and_silent_machines_as_text(plant, open_site):
    site = open_site(mqtt={"port": plant.port})
    site.order("A", ("saw", 60), ts=T)
    problem = {"kind": "disk_full", "detail": "full\x1b]0;title\x07", "since": T}
    up = {"status": "up", "problems": [problem], "silent": ["saw"]}
    plant.watcher.send("status/agent", up, retain=True)
    plant.watcher.send("status/trainer", b"unreadable", retain=True)
    text = site.says("status")
    assert r"disk_full, since 2026-03-02 06:00:00 UTC: full\x1b]0;title\x07" in text
    assert "saw silent - ? 1" in text
    assert "Trainer no status" in text

    site.edit_file(data_dir="elsewhere")
    text = site.says("status")
    assert "Agent up" in text
    assert "there is no historian at" in text


def test_without_a_broker_status_tells_what_the_historian_knows(open_site):
    site = open_site(mqtt={"port": free_port()}, machines={"saw": {}, "mill": {}, "unused": {}})
    site.order("A", ("saw", 60), ts=T, due=T + 10)
    site.report("mill", "down", ts=T + 60, until=T + 3660)
    text = site.says("status")
    assert "not reached" in text
    assert "one runs on this host" in text
    assert "1 open, 0 on hold, 1 past due" in text
    assert "mill down, 60 min left - ? 0 - - saw idle - ? 1 60 s - unused idle" in text
    assert [machine["offer"] for machine in site.json("status")["shop"]["machines"]] == [None] * 3

    site.edit_file(data_dir="elsewhere")
    result = site.run("status", "--json")
    assert (result.exit_code, json.loads(result.stdout)["shop"]) == (1, None)
    assert not (site.path.parent / "elsewhere").exists()


def test_all_three_commands_read_a_format_1_historian_and_leave_it_as_it_is(tmp_path):
    path, config = tmp_path / "s.historian.db", tmp_path / "c.yaml"
    with closing(sqlite3.connect(path)) as sql:
        sql.executescript((ROOT / "tests" / "formats" / "historian-1.sql").read_text())
    config.write_text(f"{{site: s, data_dir: ., clock: events, mqtt: {{port: {free_port()}}}}}")
    before = path.read_bytes()

    def ask(*question):
        return json.loads(nextop(*question, "--config", config, "--json").stdout)

    shop = ask("status")["shop"]
    assert {machine["starts"] for machine in shop["machines"]} == {None}
    assert shop["unsynced_snapshots"] > 0
    numbers = [each["number"] for each in ask("explain")["decisions"]]
    accounts = [ask("explain", "--decision", n)["accounts"][0] for n in numbers]
    assert {bool(account["ranking"]["candidates"]) for account in accounts} == {True}
    assert [table for table in EXPORT_TABLES if not ask("export", table)] == []
    assert path.read_bytes() == before


def test_the_manuals_commands_run_and_print_what_it_shows(plant, tmp_path, monkeypatch):
    plant.start("agent", clock="events", snapshots=False, rule="PT + WINQ")
    orders = [
        created("WO-1", ("saw", 600), ("mill", 1800), ts=T),
        created("WO-2", ("saw", 900), ("lathe", 1200), ts=T),
        created("WO-3", ("mill", 2700), ts=T),
        created("WO-4", ("saw", 1500), ts=T),
    ]
    plant.watcher.send("orders", orders)
    eventually(lambda: len(plant.watcher.all("results")) == 4)
    plant.watcher.ask("machines/mill/events", {"event": "started", "order": "WO-3", "ts": T})
    for event, ts in (("started", T), ("finished", T + 900)):
        plant.watcher.ask("machines/saw/events", {"event": event, "order": "WO-2", "ts": ts})
    monkeypatch.chdir(tmp_path)

    def run(line):
        line = line.replace("plant.yaml", "agent/config.yaml")
        result = nextop(*shlex.split(line, comments=True)[1:])
        assert result.exit_code == 0, (line, result.stderr)
        text = result.stdout.replace(str(plant.port), "1883")
        return re.sub(r"nextop \d\S*", "nextop 0.1.0", text).replace(
            " s\nBroker", " plant-a\nBroker"
        )

    page = (ROOT / "docs" / "operating.md").read_text()
    shown = re.findall(r"```console\n\$ (.*?)\n(.*?)```", page, re.DOTALL)
    assert len(shown) == 2
    for command, output in shown:
        assert run(command) == output
    for block in re.findall(r"```sh\n(.*?)```", page, re.DOTALL):
        for line in block.splitlines():
            run(line)


def test_a_catalogue_rule_is_named_and_long_names_do_not_widen_the_tables(open_site):
    site = open_site(mqtt={"port": free_port()}, rule="FIFO")
    site.order("A" * 200, ("m" * 200, 60), ts=T)
    site.report("m" * 200, "started", "A" * 200, ts=T)
    assert "version 0: FIFO (-OWT)" in site.says("status")
    assert "version 0: FIFO (-OWT)" in site.says("explain", "--decision", 1)
    for command in ("status", "explain"):
        (row,) = (line for line in site.run(command).stdout.splitlines() if "mmm" in line)
        assert ("AAA…AAA" in row, len(row) < 120) == (True, True)
