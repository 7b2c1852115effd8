import json
import re

import pytest
import yaml
from click.testing import CliRunner
from jsonschema import Draft202012Validator

from nextop.cli.main import main
from nextop.config.loading import load_config
from nextop.errors import FileError
from tests.support.files import ROOT
from tests.support.generators import EPOCH
from tests.support.loop import created
from tests.support.plant import Plant, eventually

FOLDER = ROOT / "docs" / "schemas"
STEP = {"machine": "saw", "duration": 1}


class AsAnEditor(yaml.SafeLoader):
    """Dates stay text, as in the YAML 1.2 that editors read."""


AsAnEditor.add_constructor("tag:yaml.org,2002:timestamp", AsAnEditor.construct_scalar)


def validator(name):
    return Draft202012Validator(json.loads((FOLDER / f"{name}.json").read_text()))


def test_the_published_schemas_are_up_to_date(tmp_path):
    CliRunner().invoke(main, ["schema", "--output", str(tmp_path)])
    made, published = (
        {p.name: p.read_text() for p in f.glob("*.json")} for f in (tmp_path, FOLDER)
    )
    assert made == published, "run: nextop schema --output docs/schemas"
    names = json.loads(CliRunner().invoke(main, ["schema", "--json"]).stdout)
    assert sorted(f"{name}.json" for name in names) == sorted(made)
    for name in names:
        printed = CliRunner().invoke(main, ["schema", name]).stdout
        assert printed == made[f"{name}.json"]
        Draft202012Validator.check_schema(json.loads(printed))


def test_all_that_real_daemons_publish_is_valid_and_without_a_field_is_not(tmp_path, mosquitto):
    topics = {
        "results": "result",
        "machines/saw/next": "offer",
        "machines/saw/queue": "queue",
        "plan": "plan",
        "rule": "rule",
        "status/agent": "status",
        "status/trainer": "status",
        "snapshots": "snapshot",
        "snapshots/ack": "ack",
    }
    with Plant(tmp_path, mosquitto) as plant:
        plant.start(
            "agent", clock="events", calendar="c", calendars={"c": {"shifts": "06:00-22:00"}}
        )
        plant.start("trainer")
        watcher = plant.watcher
        watcher.ask("orders", created("A", ("saw", 5), ("mill", 5), ts=EPOCH, due=EPOCH))
        watcher.ask("orders", b"nonsense")
        watcher.send("rule", {"version": 1, "expression": "PT"})
        watcher.ask("machines/saw/events", {"event": "started", "order": "A", "ts": EPOCH + 600})
        eventually(lambda: all(map(watcher.all, topics)) and watcher.last("plan")["operations"])
    for topic, name in topics.items():
        for payload in watcher.all(topic):
            validator(name).validate(payload)
            del payload[next(iter(payload))]
            assert not validator(name).is_valid(payload), topic


@pytest.mark.parametrize(
    ("name", "payload"),
    [
        ("order-event", created(7, ("saw", 0), id=1, ts="2026-03-02T06:00Z", due=None, x=1)),
        ("order-event", [created("B", ("saw", 1)), {"event": "held", "order": "B"}]),
        ("order-event", {"event": "updated", "order": "A", "weight": 2}),
        ("order-event", {"event": "rework", "order": "A", "operations": [{"machines": {"m": 1}}]}),
        ("order-event", created("B", operations=[STEP | {"machines": None}])),
        ("order-event", {"event": "rework", "order": "A"}),
        ("order-event", {"event": "created", "order": "B", "operations": [{"machine": "saw"}]}),
        ("order-event", created("B", operations=[STEP | {"machines": {"m": 1}}])),
        ("order-event", created("B")),
        ("order-event", created("", ("saw", 1))),
        ("order-event", created("B", ("saw", -1))),
        ("order-event", created("B", ("saw", True))),
        ("order-event", {"event": "started", "order": "A"}),
        ("order-event", []),
        ("machine-event", {"event": "started", "order": "A", "step": 1.0}),
        ("machine-event", {"event": "down", "until": EPOCH, "restart": True}),
        ("machine-event", {"event": "up"}),
        ("machine-event", {"event": "started"}),
        ("machine-event", {"event": "finished", "order": "A", "step": 0}),
        ("machine-event", {"event": "up", "id": True}),
    ],
)  # fmt: skip
def test_an_event_is_valid_just_when_the_agent_accepts_it(loop, name, payload):
    loop.order("A", ("saw", 1))
    results = loop.send("orders" if name == "order-event" else "machines/saw/events", payload)
    assert validator(name).is_valid(payload) == all(each.status == "accepted" for each in results)


def test_every_example_configuration_is_valid():
    pages = [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]
    texts = [b for page in pages for b in re.findall(r"```yaml\n(.*?)```", page.read_text(), re.S)]
    texts += [path.read_text() for path in (ROOT / "config").rglob("*.yaml")]
    check = validator("config").validate
    assert len(texts) > 10
    for text in texts:
        check(json.loads(json.dumps(yaml.load(text, AsAnEditor))))


@pytest.mark.parametrize(
    "line",
    [
        *("reschedule: {period: off}", "reschedule: {period: 'off'}", "reschedule:", "web: off"),
        *("machines: [saw, 7]", "machines: {saw: }", "changeover: 30", "work_centres: {c: saw}"),
        *("mqtt: {protocol: 5}", "snapshots: 'no'", "transfer: 1e3", "log_level: DEBUG"),
        *("retention: {days: off}", "retention: {megabytes: off}", "retention: {days: 0}"),
        *("sight: s", "clock: sundial", "transfer: -1", "transfer: soon", "mqtt: {port: 70000}"),
        *("snapshots: 3", "products: {P: {}}", "gateways: [{format: kepware}]", "mqtt: [a]"),
    ],
)
def test_a_setting_is_valid_just_when_it_loads(tmp_path, line):
    (path := tmp_path / "c.yaml").write_text(f"site: s\n{line}\n")
    try:
        loads = bool(load_config(path))
    except FileError:
        loads = False
    assert validator("config").is_valid(yaml.safe_load(path.read_text())) == loads
