import json
import re
import shlex
import subprocess
import textwrap

import pytest
import yaml
from click.testing import CliRunner
from msgspec import inspect, to_builtins

from nextop.cli.main import main
from nextop.config.loading import load_config
from nextop.config.schema import Config
from nextop.rules.catalogue import CATALOGUE
from nextop.rules.terminals import TERMINALS
from tests.support.files import ROOT
from tests.support.plant import Plant, eventually

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    """Code blocks, without the indentation that they have inside a numbered step."""
    found = re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)
    return [textwrap.dedent(block) for block in found]


def run(command):
    result = CliRunner().invoke(main, shlex.split(command), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def test_the_readme_exchange_runs_as_shown(tmp_path, mosquitto):
    readme = ROOT / "README.md"
    lines = blocks(readme, "console")[0].replace("plant-a", "s").splitlines()
    with Plant(tmp_path, mosquitto) as plant:
        plant.start("agent")
        sent = 0
        for line in lines:
            if line.startswith("$"):
                eventually(lambda sent=sent: len(plant.watcher.all("results")) == sent)
                command = [*shlex.split(line[1:]), "-h", "127.0.0.1", "-p", str(plant.port)]
                output = subprocess.check_output(command, timeout=30)
                sent += "mosquitto_pub" in line
            else:
                assert json.loads(output) | {"ts": 0} == json.loads(line) | {"ts": 0}
        command = re.search(r"`.venv/bin/nextop (explain .*?)`", readme.read_text())[1]
        command = command.replace("config/agent.yaml", str(tmp_path / "agent" / "config.yaml"))
        assert "mill is offered WO-1 step 2" in run(command)
    assert sent == 3


def test_the_readmes_commands_on_files_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "config").symlink_to(ROOT / "config")
    commands = re.findall(r"`nextop ((?:plan|compare) config/.*?)`", PAGES[0].read_text())
    for command in commands:
        run(command)
    assert {path.name for path in tmp_path.iterdir()} == {"config", "plan.svg", "rules.html"}


def test_the_readmes_export_is_planned_as_shown(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "config").symlink_to(ROOT / "config")
    for command in blocks(PAGES[0], "sh")[1].splitlines():
        result = CliRunner().invoke(main, shlex.split(command, comments=True)[1:])
    shown = set(blocks(PAGES[0], "text")[0].splitlines()) - {"..."}
    assert shown <= set(result.output.splitlines())
    assert len((tmp_path / "plan.csv").read_text().splitlines()) == 1 + 7


def test_the_manuals_events_are_accepted_and_its_queries_answer(loop):
    order, offer, result, start = map(str.encode, blocks(ROOT / "docs" / "mqtt.md", "json")[:4])
    results = loop.send("orders", order)
    assert to_builtins(results) == [json.loads(result)]
    assert loop.offers == {json.loads(offer)["machine"]: json.loads(offer)["order"]}
    results += loop.send("machines/saw/events", start)
    results.append(loop.report("saw", "finished", "WO-1042", 1, ts=1772432460.5))
    results.append(loop.report("mill-1", "finished", "WO-1042", 2, ts="2026-03-04T17:00Z"))
    assert {result.status for result in results} == {"accepted"}
    late, pace, offers = map(loop.rows, blocks(ROOT / "docs" / "historian.md", "sql"))
    assert late == [("WO-1042", "2026-03-04 14:00:00", 3.0)]
    assert pace == [("saw", 1, 2.0)]
    assert offers == [(0, 2, "2026-03-02 06:00:00")]


def test_the_manuals_erp_order_is_accepted(tmp_path, mosquitto):
    page = ROOT / "docs" / "gateways.md"
    settings, (order,) = yaml.safe_load(blocks(page, "yaml")[-1]), blocks(page, "json")
    with Plant(tmp_path, mosquitto) as plant:
        plant.start("agent", products=settings["products"], order_feeds=settings["order_feeds"])
        address = ["-h", "127.0.0.1", "-p", str(plant.port), "-t", "erp/orders"]
        subprocess.check_call(["mosquitto_pub", *address, "-q", "1", "-m", order], timeout=30)
        eventually(lambda: plant.watcher.all("results"))
        assert [result["status"] for result in plant.watcher.all("results")] == ["accepted"]


def test_every_yaml_example_loads(tmp_path):
    examples = [block for page in PAGES for block in blocks(page, "yaml")]
    examples += [path.read_text() for path in (ROOT / "config").glob("*.yaml")]
    for text in examples:
        (tmp_path / "c.yaml").write_text(text)
        assert load_config(tmp_path / "c.yaml", for_trainer=True).per_site()


def test_the_manual_names_every_key_terminal_and_catalogue_rule():
    manual = "".join(page.read_text() for page in PAGES)
    keys = [field.name for field in inspect.type_info(Config).fields]
    assert [key for key in keys if f"`{key}" not in manual] == []
    assert [text for text in (*TERMINALS, *CATALOGUE.values()) if f"`{text}`" not in manual] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_files_and_functions_that_the_architecture_names_exist():
    text = (ROOT / "docs" / "architecture.md").read_text()
    places = re.findall(r"`([\w/]+/\w+\.py)`(?:: `(\w+)`)?", text)
    places += [(file, name) for name, file in re.findall(r"`(\w+)`\s+in `([\w/]+/\w+\.py)`", text)]
    assert len(places) > 30
    for file, name in places:
        roots = (ROOT / "agent" / "nextop", ROOT / "trainer" / "nextop_trainer", ROOT)
        (path,) = [root / file for root in roots if (root / file).exists()]
        assert not name or f"def {name}(" in path.read_text(), (file, name)
