import json
import re
import signal
import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st

from nextop.errors import MessageError
from nextop.wire.signing import sign, verified
from tests.support.files import ROOT
from tests.support.plant import eventually
from tests.support.secure_plant import run_nextop

KEY = b"0123456789abcdef" * 4
TOPIC = "nextop/s/rule"


def signed(version, expression, topic=TOPIC, key=KEY, **more):
    body = json.dumps({"version": version, "expression": expression, **more})
    return sign(body.encode(), topic, key)


@pytest.fixture
def signing(tmp_path):
    (tmp_path / "rule.key").write_bytes(KEY + b"\n")
    return {"key_file": str(tmp_path / "rule.key")}


@pytest.mark.parametrize(
    ("payload", "reason"),
    [
        (b'{"version": 9, "expression": "PT"}', "signature: missing"),
        (b'{"version": 9, "expression": "PT", "signature": 5}', "signature: missing"),
        (signed(9, "PT").replace(b'"PT"', b'"-PT"'), "signature: wrong"),
        (signed(9, "PT").replace(b": 9", b": 10"), "signature: wrong"),
        (signed(9, "PT", evidence={"gain": 1}).replace(b": 1}", b": 2}"), "signature: wrong"),
        (signed(9, "PT")[:-1] + b', "expression": "-PT"}', "signature: missing"),
        (signed(9, "PT", topic="nextop/t/rule"), "signature: wrong"),
        (signed(9, "PT", key=KEY[::-1]), "signature: wrong"),
        (signed(2, "PT"), "version: 2 is a replay"),
    ],
)
@pytest.mark.parametrize("retained", [False, True])
def test_with_a_key_only_a_fresh_rule_signed_for_this_site_runs(
    open_loop, signing, payload, reason, retained
):
    loop = open_loop(signing=signing)
    assert loop.send("rule", signed(3, "WINQ")) == []
    (result,) = loop.send("rule", payload, retained)
    assert (result.status, result.reason[: len(reason)]) == ("rejected", reason)
    assert loop.scheduler.rule.version == 3
    assert loop.send("rule", signed(4, "PT")) == []  # a refused version 9 has not raised the bar


def test_a_replay_is_refused_even_after_the_historian_is_lost(open_loop, signing, tmp_path):
    loop = open_loop(signing=signing)
    loop.send("rule", signed(3, "WINQ"))
    loop.close()
    for path in tmp_path.glob("s.historian.*"):
        path.unlink()
    loop.restart()
    assert "replay" in loop.send("rule", signed(2, "PT"), retained=True)[0].reason
    assert loop.scheduler.rule.version == 0
    loop.send("rule", signed(3, "WINQ"), retained=True)
    assert loop.scheduler.rule.version == 3


def test_a_lost_key_refuses_rules_and_a_damaged_version_file_does_not(open_loop, signing, tmp_path):
    loop = open_loop(signing=signing)
    (tmp_path / "s.rule-version").write_bytes(b"\xff\0")
    (tmp_path / "s.rule-version.new").mkdir()
    assert loop.send("rule", signed(1, "PT")) == []
    (tmp_path / "rule.key").unlink()
    assert "cannot be checked" in loop.send("rule", signed(2, "WINQ"))[0].reason


def test_a_rule_from_before_the_key_runs_on(open_loop, signing):
    unsigned = {"version": 5, "expression": "WINQ"}
    before = open_loop()
    before.send("rule", signed(4, "PT"))  # without a key, the signature is one more unknown field
    assert before.scheduler.rule.version == 4
    before.send("rule", unsigned)
    before.close()
    loop = open_loop(signing=signing)
    assert loop.send("rule", unsigned, retained=True) == []
    assert loop.scheduler.rule.version == 5


def test_the_manuals_recipe_signs_a_rule(open_loop, signing, tmp_path, secrets):
    blocks = re.findall(r"```sh\n(.*?)```", (ROOT / "docs" / "security.md").read_text(), re.DOTALL)
    (recipe,) = (block for block in blocks if "-hmac" in block)
    script = 'mosquitto_pub() { printf %s "${@: -1}"; }\n' + recipe.replace("plant-a", "s")
    loop = open_loop(signing=signing)
    assert loop.send("rule", subprocess.check_output(["bash", "-c", script], cwd=tmp_path)) == []
    assert loop.scheduler.rule.version == 4


@given(st.text(), st.data())
def test_no_change_to_a_signed_payload_gets_through(expression, data):
    payload = signed(1, expression)
    body = verified(payload, TOPIC, KEY)
    assert json.loads(payload).items() > json.loads(body).items()
    start = data.draw(st.integers(0, len(payload)))
    end = data.draw(st.integers(start, len(payload)))
    try:
        passed = verified(payload[:start] + data.draw(st.binary()) + payload[end:], TOPIC, KEY)
    except MessageError:
        return
    assert passed == body


def test_signing_is_turned_on_at_a_running_site_and_the_trainer_undoes_forgeries(plant, signing):
    watcher = plant.watcher
    daemons = [plant.start("agent", rule="FIFO"), plant.start("trainer")]
    config = plant.folder / "trainer" / "config.yaml"

    def runs(version, expression):
        watcher.until("status/agent", rule={"version": version, "expression": expression})

    def signed_rules():
        return [rule["version"] for rule in watcher.all("rule") if "signature" in rule]

    watcher.send("rule", {"version": 1, "expression": "PT"}, retain=True)
    eventually(lambda: len(plant.rows("trainer", "SELECT 1 FROM rules")) == 2)
    assert run_nextop("rules", "rollback", "--config", config).returncode == 0
    runs(2, "-OWT")

    for daemon in daemons:
        with daemon.log.with_name("config.yaml").open("a") as file:
            file.write(f"signing: {json.dumps(signing)}\n")
        daemon.process.send_signal(signal.SIGHUP)
        eventually(lambda daemon=daemon: daemon.log.read_text().count('"connected"') == 2)
    eventually(lambda: signed_rules()[:1] == [2])

    forged = {"version": 2**53, "expression": "-PT"}
    for claim in (forged, forged | {"version": 0}):
        watcher.send("status/agent", {"status": "up", "rule": claim})
    watcher.send("rule", forged, retain=True)
    assert watcher.until("results", status="rejected")["reason"].startswith("signature: missing")
    eventually(lambda: len(signed_rules()) > 1)
    assert run_nextop("rules", "pin", "1", "--config", config).returncode == 0
    runs(3, "PT")

    before = signed_rules().count(3)
    watcher.send("rule", signed(2, "-OWT"), retain=True)
    eventually(lambda: signed_rules().count(3) > before and signed_rules()[-1] == 3)
    assert plant.rows("trainer", "SELECT expression FROM rules") == [("-OWT",), ("PT",)] * 2
    assert not any(KEY.decode() in daemon.log.read_text() for daemon in daemons)
