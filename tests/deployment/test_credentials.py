import json
import re
import shutil
from datetime import date

import pytest

from nextop.config.loading import load_config
from nextop.errors import FileError
from nextop_trainer.demo.processes import start_daemon
from tests.support.loop import created
from tests.support.plant import eventually
from tests.support.secure_plant import SITE, openssl, password_of, run_nextop, write_config


def by_certificate(text):
    return re.sub(r"^#(?=\w)", "", text, flags=re.MULTILINE)


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_an_agent_answers_a_burst_over_tls_and_logs_no_password(open_plant, tmp_path, protocol):
    plant = open_plant()
    shutil.copy(plant.secrets / "ca.crt", tmp_path)
    (tmp_path / "password").write_text("an old password")
    mqtt = plant.login("agent", protocol=protocol, ca_file="ca.crt", password_file="password")
    viewer, erp = plant.client("viewer"), plant.client("erp")
    with start_daemon("agent", write_config(tmp_path, mqtt=mqtt, log_level="debug")) as agent:
        eventually(lambda: "the broker refused the connection" in agent.log.read_text())
        (tmp_path / "password").write_text(password_of("agent") + "\r\n")
        viewer.wait_for(f"{SITE}status/agent", '"up"')
        orders = [created(f"WO-{n}", ("saw", 60), id=f"e{n}") for n in range(300)]
        erp.send(f"{SITE}orders", json.dumps(orders).encode())  # several TLS records
        viewer.wait_for(f"{SITE}results", '"e299","status":"accepted"')
    assert not re.search("old password|ssword of", agent.log.read_text())


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_a_client_certificate_logs_in(open_plant, check, secrets, protocol):
    plant = open_plant(edit=by_certificate)

    def showing(name):
        files = {"cert_file": f"{secrets / name}.crt", "key_file": f"{secrets / name}.key"}
        login = plant.login(None, password_file=None, protocol=protocol, **(files if name else {}))
        return check(mqtt=login)

    assert showing("agent")["round_trip"].startswith("ok")
    for name in ("", "stranger", "expired"):
        assert re.match("failed: .*mqtt.cert_file", showing(name)["broker"])


@pytest.mark.parametrize(
    ("certificate", "reason"),
    [
        ("expired", "has expired, if this host's date of {year}"),
        ("early", "is not valid yet, if this host's date of {year}"),
        ("elsewhere", "is not for 127.0.0.1"),
        ("stranger", "is not trusted"),
    ],
)
def test_a_bad_certificate_of_the_broker_is_explained(open_plant, check, certificate, reason):
    plant = open_plant(edit=lambda text: text.replace("certs/broker.", f"certs/{certificate}."))
    assert reason.format(year=date.today().year) in check(mqtt=plant.login("agent"))["broker"]


@pytest.mark.parametrize("protocol", ["auto", "5", "3.1.1"])
def test_a_wrong_login_is_explained(open_plant, check, secrets, protocol):
    plant = open_plant()
    for changes, reason in (
        ({"password_file": str(secrets / "saw.password")}, "check mqtt.username and its password"),
        ({"username": None, "password_file": None}, "it wants mqtt.username"),
        ({"ca_file": None}, "if this port speaks TLS"),
        ({"ca_file": None, "tls": True}, "is not trusted"),
    ):
        assert reason in check(mqtt=plant.login("agent", protocol=protocol, **changes))["broker"]


def test_tls_to_a_plain_port_is_explained(plant, check):
    assert "does not answer in TLS" in check(mqtt={"port": plant.port, "tls": True})["broker"]


def test_a_password_comes_from_the_environment_or_a_systemd_credential(
    open_plant, check, secrets, monkeypatch
):
    plant = open_plant()
    monkeypatch.setenv("BROKER_PASSWORD", password_of("agent"))
    by_variable = plant.login("agent", password_file=None, password_env="BROKER_PASSWORD")
    assert check(mqtt=by_variable)["broker"].startswith("ok")
    by_name = plant.login("agent", password_file="agent.password")
    assert check(mqtt=by_name)["secrets"].startswith("failed: mqtt.password_file: cannot read")
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(secrets))
    assert check(mqtt=by_name)["broker"].startswith("ok")


def test_unusable_secrets_are_named_by_their_key(check, secrets, tmp_path):
    for name in ("agent.crt", "agent.key", "stranger.key"):
        shutil.copy(secrets / name, tmp_path)
    openssl(tmp_path, "ec -in agent.key -aes128 -passout pass:locked -out locked.key")
    (tmp_path / "empty").write_text("\n")
    for mqtt, reason in (
        ({"password_file": "empty"}, "password_file: the secret must have"),
        ({"password_env": password_of("agent")}, "password_env: the environment has no"),
        ({"ca_file": "absent"}, "ca_file: cannot read"),
        ({"ca_file": "agent.key"}, "ca_file: .* holds no certificate"),
        ({"cert_file": "agent.crt"}, "cert_file: found no PEM certificate with its own"),
        ({"cert_file": "agent.crt", "key_file": "stranger.key"}, "cert_file: found no"),
        ({"cert_file": "agent.crt", "key_file": "locked.key"}, "key_file: the key has a pass"),
    ):
        assert re.match(f"failed: mqtt.{reason}", check(mqtt=mqtt | {"username": "a"})["secrets"])
    assert "key_file: the secret must have 16" in check(signing={"key_file": "empty"})["secrets"]


def test_a_daemon_does_not_start_without_its_key(tmp_path):
    config = write_config(tmp_path, mqtt={"port": 1}, signing={"key_file": "absent"})
    ended = run_nextop("agent", "--config", config)
    assert (ended.returncode, ended.stderr.count("\n")) == (1, 1)
    assert f"signing.key_file: cannot read {tmp_path / 'absent'}" in ended.stderr


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"mqtt": {"username": "a", "password": "hunter2"}}, "mqtt.password: unknown key"),
        ({"mqtt": {"password_file": "p"}}, "mqtt.username: missing"),
        ({"mqtt": {"username": "a", "password_file": "p", "password_env": "P"}}, "not both"),
        ({"mqtt": {"key_file": "k"}}, "mqtt.cert_file: missing"),
        ({"mqtt": {"ca_file": "a\0b"}}, "mqtt.ca_file: "),
        ({"signing": {}}, "signing: give either"),
    ],
)
def test_settings_that_do_not_fit_together_are_refused(tmp_path, settings, reason):
    with pytest.raises(FileError, match=rf"line \d: .*{reason}") as refusal:
        load_config(write_config(tmp_path, **settings))
    assert "hunter2" not in str(refusal.value)
