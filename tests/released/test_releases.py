"""Holds today's code to every release that has a folder here. See README.md."""

import json
import re
import time
from pathlib import Path

import pytest
from click.testing import CliRunner
from jsonschema import Draft202012Validator

from tests.released.command_line import describe, nextop_command
from tests.released.matching import corrected_lines, differences, schema_differences
from tests.released.player import Player

HERE = Path(__file__).parent
PATIENCE_SECONDS = 30
SCHEMA_OF_TOPIC = {
    "results": "result",
    "machines/[^/]+/next": "offer",
    "machines/[^/]+/queue": "queue",
    "plan": "plan",
    "rule": "rule",
    "status/(agent|trainer)": "status",
    "snapshots": "snapshot",
    "snapshots/ack": "ack",
}


def for_each(pattern):
    paths = sorted(HERE.glob(pattern))
    assert paths
    return pytest.mark.parametrize("path", paths, ids=lambda p: str(p.relative_to(HERE)))


def read_json(path):
    return json.loads(path.read_text(encoding="utf-8"))


def require_none(problems):
    if problems := list(problems):
        pytest.fail("\n".join(problems), pytrace=False)


@for_each("*/commands.json")
def test_every_command_flag_and_choice_is_still_there(path):
    require_none(differences(read_json(path), describe(nextop_command()), "nextop"))


@for_each("*/schemas/*.json")
def test_every_key_is_still_accepted_with_the_same_default(path):
    result = CliRunner().invoke(nextop_command(), ["schema", path.stem])
    assert result.exit_code == 0, result.output
    require_none(schema_differences(read_json(path), json.loads(result.stdout), path.stem))


@for_each("*/recordings/*.jsonl")
def test_the_recorded_steps_have_the_same_outcome(path, tmp_path, mosquitto):
    release, problems = path.parents[1], []
    with Player(release, tmp_path, mosquitto) as player:
        latest = {}
        for number, line in enumerate(corrected_lines(path), 1):
            step = json.loads(line)
            expected = step.pop("expect")
            latest |= expected.pop("latest", {})
            if found := wait_for_match(player, step, expected, latest):
                problems += [f"{path.name}, line {number}: {json.dumps(step):.400}"]
                problems += [f"    {each}" for each in found[:20]]
                if step["do"] != "run":  # what follows would differ too
                    require_none([*problems, player.logs()])
        require_none([*problems, *schema_violations(release, player.messages)])


def wait_for_match(player, step, expected, latest):
    """Plans and snapshots follow their results, so the outcome may take a moment to be whole.

    `latest` has the last recorded payload of every topic, so an extra offer is a difference too.
    """
    outcome = player.play(step)
    if damaged := [path.name for path in player.folder.glob("*.corrupt-*")]:
        return [f"a sound file was taken for a damaged one: {name}" for name in damaged]
    deadline = time.monotonic() + step.get("seconds", PATIENCE_SECONDS)
    while True:
        own = list(differences(expected, outcome(), "outcome", step.get("unordered", False)))
        found = own + list(differences(latest, player.latest(), "topics"))
        if not found or (own and step["do"] == "run") or time.monotonic() > deadline:
            return found
        time.sleep(0.05)


def schema_violations(release, messages):
    """Agent and trainer are upgraded apart, so the released one must understand today's."""
    for pattern, name in SCHEMA_OF_TOPIC.items():
        validator = Draft202012Validator(read_json(release / "schemas" / f"{name}.json"))
        distinct = {json.dumps(p): p for topic, p, _ in messages if re.fullmatch(pattern, topic)}
        for payload in distinct.values():
            for error in validator.iter_errors(payload):
                yield f"the released {name} schema refuses {error.json_path}: {error.message:.300}"


@pytest.mark.parametrize(
    ("today", "complaint"),
    [
        ({"ts": 1772431200.0, "at": 5, "reason": "due: reworded", "ids": [1], "new": 0}, None),
        ({"ts": 1772431200.5}, "x.ts was 1772431200.0, and is now 1772431200.5"),
        ({"at": "5"}, 'x.at was "<number>", and is now "5"'),
        ({"reason": "order: bad"}, 'x.reason was "due: bad", and is now "order: bad"'),
        ({"ids": [True]}, "x.ids[0] was 1, and is now true"),
        ({"ids": [1, 2]}, "x.ids had 1 items, and now has 2: [1, 2]"),
    ],
)
def test_only_additions_and_rewording_pass_the_comparison(today, complaint):
    released = {"ts": 1772431200.0, "at": "<number>", "reason": "due: bad", "ids": [1]}
    found = list(differences(released, released | {"at": 0} | today, "x"))
    assert found == ([complaint] if complaint else [])
