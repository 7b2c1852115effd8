import re

import pytest
from msgspec.structs import replace

from nextop.config.loading import load_config
from nextop.config.schema import Config
from nextop.errors import FileError
from tests.support.files import ROOT


@pytest.fixture
def load(tmp_path):
    def loading(text):
        (tmp_path / "c.yaml").write_text(text)
        return load_config(tmp_path / "c.yaml")

    return loading


@pytest.mark.parametrize("name", ["agent.yaml", "trainer.yaml"])
def test_the_examples_show_the_defaults(name):
    config = load_config(ROOT / "config" / name)
    assert config.agent_objective == "flow_time"
    assert replace(config, data_dir="", objective=None) == Config(site="plant-a")


def test_the_default_rule_suits_the_objective(load):
    assert load("site: a\nobjective: tardiness").starting_rule.name == "Ferreira-R1"


def test_values_mean_what_the_person_meant(load):
    config = load(
        "site: no\nmachines: [010, 08:00, off]\nmqtt: {port: 01883, protocol: 5}\n"
        "reschedule: {on_rule: no, drift: off, period: 1e3}\nrule: 1\ndispatch:\nweb: {port: 8080}"
    )
    assert (config.site, list(config.machines)) == ("no", ["010", "08:00", "off"])
    assert (config.mqtt.port, config.mqtt.protocol, config.rule) == (1883, "5", "1")
    reschedule = config.reschedule
    assert (reschedule.on_rule, reschedule.drift, reschedule.period) == (False, None, 1000)


def test_a_capacity_is_a_number_or_unlimited(load):
    config = load("site: a\nmachines: {bench: {capacity: 3}, plater: {capacity: Unlimited}}")
    assert [each.capacity for each in config.machines.values()] == [3, "unlimited"]


def test_a_relative_data_dir_is_beside_the_file(load, tmp_path):
    assert load("site: a\ndata_dir: d").historian_path == tmp_path / "d" / "a.historian.db"


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("", "line 1: site: missing"),
        ("site: a\nmachines:\n  a: {capacity: 0}", "line 3: machines.a.capacity: "),
        ("site: a\nmachines:\n  a: {capacity: many}", "line 3: machines.a.capacity: "),
        (
            "site: a\nmachines:\n  a:\n    batch: {size: 2}\n    capacity: 2",
            "line 5: machines.a.capacity: give capacity or batch, not both",
        ),
        (
            "site: a\nmachines:\n  a: {batch: {size: 2, min_size: 1}}",
            "line 3: machines.a.batch.min_size: needs max_wait",
        ),
        (
            "site: a\nmachines:\n  a: {batch: {size: 2, min_size: 3, max_wait: 9}}",
            "line 3: machines.a.batch.min_size: is over the size of 2",
        ),
        (
            "site: a\nmachines:\n  a: {capacity: 2, changeover: 60}",
            "line 3: machines.a.changeover: a machine with a capacity",
        ),
        (
            "site: a\nmachines: [mill]\noperators:\n  op-1: {machines: [mil]}",
            "line 4: operators.op-1.machines[0]: 'mil' is not a configured machine (did you mean",
        ),
        ("site: a\noperators:\n  a/b: {machines: [mill]}", "line 3: operators.a/b: 'a/b' cannot"),
        (
            "site: a\noperators:\n  op-1: {machines: [mill], calendar: days}",
            "line 3: operators.op-1.calendar: 'days' is not under calendars",
        ),
        (
            "site: a\ncalendars: {d: {shifts: [06:00-14:00]}, n: {shifts: [14:00-22:00]}}\n"
            "calendar: d\noperators:\n  op-1: {machines: [mill], calendar: n}",
            "line 5: operators.op-1.machines[0]: 'mill' is never open during",
        ),
        (
            "site: a\nresources: {jig: {}}\ndispatch:\n  builder: active",
            "line 4: dispatch.builder: active cannot plan a shop with resources",
        ),
        (
            "site: a\nproducts:\n  p:\n    steps:\n    - {machine: a, setup: 1, needs: [jig]}",
            "line 5: products.p.steps[0].needs: 'jig' is not under resources",
        ),
        ("site:", "line 1: site: has no value"),
        ("- site", "line 1: the file: expected 'key: value' pairs"),
        ("site: a/b", "line 1: site: 'a/b' cannot be part of a topic"),
        ("site: a\nsite: b", "line 2: site: already given on line 1"),
        ("site: a\nmqtt:\n  prot: 1", "line 3: mqtt.prot: unknown key (did you mean port?)"),
        ("site: a\nmqtt:\n  port: x", "line 3: mqtt.port: expected a whole number, found 'x'"),
        ("site: a\nmqtt:\n  port: 0", "line 3: mqtt.port: expected a whole number >= 1"),
        ("site: a\nmqtt:\n\tport: 1", "line 3: not YAML"),
        ("site: a\nobjective: cost", "line 2: objective: 'cost' is not one of"),
        ("site: a\nrule: PT +", "line 2: rule: expected a number"),
        ("site: a\ndispatch: {offer_hold: nan}", "line 2: dispatch.offer_hold: expected"),
        ("site: a\nmachines:\n - saw\n - a+b", "line 4: machines.a+b: 'a+b' cannot be part"),
        ("site: a\nreschedule: {on_event: no, period: off}", "line 2: reschedule: with on_event"),
        *[
            (f"site: a\nwork_centres: {{c: [m]}}\nmachines:\n x: {{aliases: old}}\n {line}", reason)
            for line, reason in {
                "y: {aliases: [x]}": "line 5: machines.y.aliases[0]: 'x' is the name of a config",
                "y: {aliases: [m]}": "line 5: machines.y.aliases[0]: 'm' is the name of a config",
                "y: {aliases: [c]}": "line 5: machines.y.aliases[0]: 'c' is the name of a config",
                "y:\n  aliases:\n  - z\n  - old": "line 8: machines.y.aliases[1]: 'old' is already",
                "y: {aliases: [' ']}": "line 5: machines.y.aliases[0]: must not be empty",
                "c: {aliases: [z]}": "line 5: machines.c.aliases[0]: 'c' is a work centre",
            }.items()
        ],
        (
            "site: a\ncalendars:\n c:\n  holiday_drops: shifts",
            "line 4: calendars.c.holiday_drops: the calendar has no shifts",
        ),
        ("site: !!python/object/apply:os.getcwd []", "line 1: site: expected a single value"),
    ],
)
def test_a_bad_file_is_refused_with_cause_and_place(load, text, reason):
    with pytest.raises(FileError, match=re.escape(f"c.yaml, {reason}")):
        load(text)


def test_a_machine_overrules_its_work_centre(load):
    config = load(
        "site: a\nwork_centres: {mill: [m1, m2]}\nmachines:\n"
        "  mill: {unattended: true, reports: false, capacity: unlimited}\n"
        "  m2: {unattended: false, reports: true, capacity: 1}"
    )
    facilities = config.facilities()
    first = facilities.station("m1")
    assert (first.unattended, first.reports, first.capacity > 10**6) == (True, False, True)
    assert facilities.station("m2") == facilities.default_station
