"""Runs Mosquitto with TLS, logins and the ACL from config/, with certificates made by openssl."""

import os
import subprocess
import sys
from contextlib import ExitStack, contextmanager

import yaml

from nextop.config.connection import Mqtt
from nextop.mqtt.connection import Message
from nextop.mqtt.probe import connect
from nextop_trainer.demo.processes import HOST, Child, free_port, wait_until_listening
from tests.support.files import ROOT
from tests.support.plant import eventually

USERS = ("agent", "trainer", "erp", "viewer", "gateway", "saw", "mill")
SITE = "nextop/plant-a/"
_NEW_KEY = "-newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes"
_AUTHORITY = """[ca]
default_ca = own
[own]
database = index
serial = serial
new_certs_dir = .
default_md = sha256
unique_subject = no
copy_extensions = copy
policy = names
[names]
commonName = supplied
"""


def password_of(user):
    return f"pässword of {user}"


def openssl(folder, words):
    subprocess.run(["openssl", *words.split()], cwd=folder, check=True, capture_output=True)


def make_secrets(folder):
    for name, text in (("ca.cnf", _AUTHORITY), ("index", ""), ("serial", "01")):
        (folder / name).write_text(text)
    for name in ("ca", "stranger"):
        openssl(folder, f"req -x509 {_NEW_KEY} -subj /CN={name} -keyout {name}.key -out {name}.crt")
    for name, address, start, end in (
        ("broker", HOST, 2000, 2099),
        ("agent", HOST, 2000, 2099),
        ("expired", HOST, 2000, 2001),
        ("early", HOST, 2098, 2099),
        ("elsewhere", "127.0.0.2", 2000, 2099),
    ):
        names = f"-subj /CN={name} -addext subjectAltName=IP:{address}"
        openssl(folder, f"req {_NEW_KEY} {names} -keyout {name}.key -out request")
        dates = f"-startdate {start}0101000000Z -enddate {end}0101000000Z"
        issuer = "-batch -config ca.cnf -cert ca.crt -keyfile ca.key"
        openssl(folder, f"ca {issuer} {dates} -in request -out {name}.crt")
    (folder / "passwords").write_text("".join(f"{u}:{password_of(u)}\n" for u in USERS))
    subprocess.run(["mosquitto_passwd", "-U", folder / "passwords"], check=True)
    for user in USERS:
        (folder / f"{user}.password").write_text(password_of(user) + "\n")
    for path in folder.iterdir():
        path.chmod(0o600)


@contextmanager
def run_mosquitto(program, folder, text):
    """Yields the port, which `text` calls {port}."""
    port = free_port()
    own_user = "user root\n" if os.geteuid() == 0 else ""
    (folder / "broker.conf").write_text(own_user + text.replace("{port}", f"{port} {HOST}"))
    command = [program, "-c", str(folder / "broker.conf")]
    with Child("broker", command, folder / "broker.log") as broker:
        wait_until_listening(broker, port)
        yield port


class SecurePlant(ExitStack):
    """The plant's broker. `edit` and `edit_acl` change the text of its two files."""

    def __init__(self, folder, mosquitto, secrets, edit=str, edit_acl=str):
        super().__init__()
        self.folder, self.secrets = folder, secrets
        acl = folder / "plant.acl"
        acl.write_text(edit_acl((ROOT / "config" / "mosquitto-plant.acl").read_text()))
        text = edit((ROOT / "config" / "mosquitto-plant.conf").read_text())
        for theirs, ours in (
            ("listener 8883", "listener {port}"),
            ("/etc/mosquitto/mosquitto-plant.acl", acl),
            ("/etc/mosquitto/certs", secrets),
            ("/etc/mosquitto", secrets),
            ("/var/lib/mosquitto", folder),
        ):
            text = text.replace(theirs, str(ours))
        self.port = self.enter_context(run_mosquitto(mosquitto, folder, text))

    def login(self, user, **changes):
        settings = {
            "port": self.port,
            "ca_file": str(self.secrets / "ca.crt"),
            "username": user,
            "password_file": str(self.secrets / f"{user}.password"),
        }
        return {key: value for key, value in (settings | changes).items() if value is not None}

    def client(self, user):
        connection, _ = self.enter_context(connect(Mqtt(**self.login(user)), ["#"]))
        return Client(connection)


class Client:
    """One user's connection, subscribed to everything that the ACL lets it read."""

    def __init__(self, connection):
        self._connection = connection
        self._received = []

    def send(self, topic, payload=b"{}", retain=False):
        """Returns once the broker has dealt with it."""
        self._connection.send(Message(topic, payload, retain, qos=1))
        eventually(lambda: self.received() is not None and self._connection.is_drained)

    def received(self):
        self._received += self._connection.poll(0.002)
        return self._received

    def wait_for(self, topic, text):
        def matches():
            return [m for m in self.received() if m.topic == topic and text.encode() in m.payload]

        return eventually(matches)[-1]


def write_config(folder, name="config", **settings):
    path = folder / f"{name}.yaml"
    path.write_text(yaml.safe_dump({"site": "plant-a", "data_dir": "."} | settings))
    return path


def run_nextop(*words):
    command = [sys.executable, "-m", "nextop", *map(str, words)]
    return subprocess.run(command, capture_output=True, text=True, timeout=120)
