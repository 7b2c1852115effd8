"""Carries out the steps of a recording, and says what came of each. README.md lists the steps.

It uses only what a user has: the `nextop` command, MQTT, HTTP and SQL.
"""

import csv
import hmac
import io
import json
import os
import re
import shutil
import socket
import sqlite3
import subprocess
import sys
import urllib.error
import urllib.request
import zlib
from contextlib import ExitStack, chdir, closing, suppress
from itertools import groupby

import pysparkplug
import yaml
from click.testing import CliRunner
from paho.mqtt import client as paho
from paho.mqtt.subscribeoptions import SubscribeOptions
from prometheus_client.parser import text_string_to_metric_families

from tests.released.command_line import nextop_command
from tests.support.plant import Plant, eventually

HOST = "127.0.0.1"
ROOT_TOPIC = "nextop/s/"
INTERNAL_TOPICS = ("roll-call", "check")


class Player(ExitStack):
    """A broker of its own, and a folder that holds a copy of a release's files."""

    def __init__(self, release, folder, mosquitto):
        super().__init__()
        self.folder = folder.resolve()
        shutil.copytree(release / "files", folder, dirs_exist_ok=True)
        self.environment = {"XDG_STATE_HOME": str(folder / "state"), "STATE_DIRECTORY": ""}
        self.messages = []  # every one that nextop has published
        self._step_began_at = 0
        self._daemons = {}
        self._port = self.enter_context(Plant(folder, mosquitto)).port
        self._web_port = None
        self._client = self._connect()

    def play(self, step):
        """Returns a function that gives the outcome so far."""
        self._step_began_at = len(self.messages)
        arguments = {key: value for key, value in step.items() if key not in _NOT_ARGUMENTS}
        return getattr(self, step["do"])(**arguments) or self._published

    def configure(self, file, settings):
        settings = {"site": "s", "data_dir": ".", "mqtt": {"port": self._port}} | settings
        if "web" in settings:
            with socket.create_server((HOST, 0)) as probe:
                self._web_port = probe.getsockname()[1]
            settings["web"] = {"port": self._web_port}
        (self.folder / file).write_text(yaml.safe_dump(settings, sort_keys=False))
        return dict

    def restore(self, dump, file):
        (self.folder / file).parent.mkdir(parents=True, exist_ok=True)
        with closing(sqlite3.connect(self.folder / file)) as sql:
            sql.executescript((self.folder / dump).read_text(encoding="utf-8"))
        return dict

    def start(self, daemon, launcher=("-m", "nextop")):
        command = [sys.executable, *launcher, daemon, "--config", f"{daemon}.yaml"]
        environment = os.environ | self.environment
        with (self.folder / f"{daemon}.log").open("ab") as log:
            process = subprocess.Popen(
                command, cwd=self.folder, env=environment, stdout=log, stderr=log
            )
        self._daemons[daemon] = process
        self.callback(process.wait)
        self.callback(process.kill)

        def is_up():
            assert process.poll() is None, f"the {daemon} did not start: {self.logs()}"
            status = self._published()["latest"].get(f"status/{daemon}", {})
            return status.get("status") == "up"

        eventually(is_up)

    def stop(self, daemon):
        process = self._daemons.pop(daemon)
        process.terminate()
        code = process.wait(60)
        return lambda: self._published() | {"exit": code, "delivery": self._delivery()}

    def publish(self, topic, payload=None, text=None, hexadecimal=None, times=1):
        """A topic that starts with `~/` is one of the site's own."""
        if payload is not None:
            text = json.dumps(payload if times == 1 else [payload] * times)
        body = bytes.fromhex(hexadecimal) if text is None else text
        self._client.publish(re.sub("^~/", ROOT_TOPIC, topic), body, 1).wait_for_publish(30)

    def run(self, arguments, creates=None):
        code, stdout, stderr = self.run_command(arguments)
        stdout = stdout.replace(str(self.folder), "<folder>")
        stdout = stdout.replace(f"{HOST}:{self._port}", "<broker>")
        outcome = {"exit": code}
        if code:
            outcome["detail"] = stderr.replace(str(self.folder), "<folder>").strip()[-300:]
        if "--json" in arguments and stdout:
            outcome["json"] = json.loads(stdout)
        elif arguments[0] == "export":
            outcome["csv"] = list(csv.DictReader(io.StringIO(stdout)))
        if creates is not None:
            outcome["created"] = (self.folder / creates).is_file()
        return lambda: self._published() | outcome

    def run_command(self, arguments):
        with chdir(self.folder):
            result = CliRunner(env=self.environment).invoke(
                nextop_command(), arguments, catch_exceptions=False
            )
        return result.exit_code, result.stdout, result.stderr

    def get(self, path):
        def outcome():
            opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            try:
                response = opener.open(f"http://{HOST}:{self._web_port}{path}", timeout=30)
            except urllib.error.HTTPError as error:
                response = error
            with response:
                kind, body = response.headers.get_content_type(), response.read().decode()
            answer = {"status": response.status, "type": kind}
            if kind == "application/json":
                answer["json"] = json.loads(body)
            return answer | (_read_metrics(body) if path == "/metrics" else {})

        return outcome

    def query(self, file, sql):
        def outcome():
            address = f"{(self.folder / file).as_uri()}?mode=ro"
            with closing(sqlite3.connect(address, uri=True)) as connection:
                connection.row_factory = sqlite3.Row
                rows = connection.execute(sql).fetchall()
            return {"rows": [{k: _read_cell(v) for k, v in dict(row).items()} for row in rows]}

        return outcome

    def latest(self, since=0):
        """The last payload on each topic. Each snapshot chunk counts as a topic of its own."""
        latest = {}
        for topic, payload, _ in self.messages[since:]:
            if topic in ("snapshots", "snapshots/ack"):
                topic += f" {payload.get('snapshot', payload).get('number')}.{payload.get('part')}"
            if topic != "results":
                latest[topic] = payload
        return dict(sorted(latest.items()))

    def logs(self):
        files = [self.folder / f"{daemon}.log" for daemon in ("agent", "trainer")]
        return "".join(file.read_text()[-1500:] for file in files if file.exists())

    def _published(self):
        """During this step. Equal results in a row are given once, with their count."""
        messages = self.messages[self._step_began_at :]
        runs = groupby(payload for topic, payload, _ in messages if topic == "results")
        results = [result | {"times": len(list(run))} for result, run in runs]
        return {"results": results, "latest": self.latest(self._step_began_at)}

    def _delivery(self):
        return dict(sorted((topic, delivery) for topic, _, delivery in list(self.messages)))

    def _connect(self):
        client = paho.Client(paho.CallbackAPIVersion.VERSION2, protocol=paho.MQTTv5)
        options = SubscribeOptions(qos=1, noLocal=True, retainAsPublished=True)
        subscribed = []
        client.on_connect = lambda *_: client.subscribe("#", options=options)
        client.on_subscribe = lambda *_: subscribed.append(True)
        client.on_message = lambda _, __, message: self._on_message(message)
        client.connect(HOST, self._port)
        client.loop_start()
        self.callback(client.loop_stop)
        self.callback(client.disconnect)
        eventually(lambda: subscribed)
        return client

    def _on_message(self, message):
        topic = message.topic.removeprefix(ROOT_TOPIC)
        if topic in INTERNAL_TOPICS:
            return
        payload = _read_payload(topic, message.payload)
        if topic == "rule" and "signature" in payload:
            # An added field changes the signature, so what is held is that it verifies.
            unsigned = message.payload.rpartition(b',"signature"')[0] + b"}"
            is_valid = payload["signature"] == signature(unsigned, self.folder / "rule.key")
            payload["signature"] = "valid" if is_valid else "wrong"
        delivery = f"QoS {message.qos}" + ", retained" * message.retain
        self.messages.append((topic, payload, delivery))


_NOT_ARGUMENTS = ("do", "note", "expect", "seconds", "unordered", "varies")


def signature(payload, key_file):
    """As docs/security.md defines it."""
    key = key_file.read_bytes().removesuffix(b"\n")
    return hmac.digest(key, f"{ROOT_TOPIC}rule\n".encode() + payload, "sha256").hex()


def _read_payload(topic, payload):
    if topic.startswith("spBv1.0/"):
        metrics = pysparkplug.DCmd.decode(payload).metrics
        return [[each.name, each.alias, each.datatype.name, each.value] for each in metrics]
    try:
        return json.loads(payload)
    except ValueError:
        return payload.decode(errors="replace")


def _read_cell(value):
    if isinstance(value, bytes):
        try:
            value = zlib.decompress(value).decode()
        except zlib.error:
            return value.hex()
    if isinstance(value, str) and value.startswith(("{", "[")):
        with suppress(ValueError):
            return json.loads(value)
    return value


def _read_metrics(text):
    families = list(text_string_to_metric_families(text))
    samples = {
        sample.name
        + "".join(
            f" {label}" if label == "version" else f" {label}={value}"
            for label, value in sample.labels.items()
        ): sample.value
        for family in families
        for sample in family.samples
    }
    return {"types": {family.name: family.type for family in families}, "samples": samples}
