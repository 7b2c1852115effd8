"""Records a release: plays scenarios.py against its checkout, and writes the release's folder.

python -m tests.released.record NAME CHECKOUT [SCENARIO ...]
"""

import json
import os
import re
import shutil
import sqlite3
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

from tests.released.player import Player
from tests.released.scenarios import EARLIEST_HOST_TIME, SCENARIOS
from tests.support.plant import eventually

HERE = Path(__file__).parent
QUIET_SECONDS = 0.8  # with no message, after which a step is taken to be over
WITH_HOST_TIME = """
import runpy, time
real, shift = time.time, {} - time.time()
time.time = lambda: real() + shift
runpy.run_module("nextop", run_name="__main__")
"""


class Recorder(Player):
    """A player that runs the checkout's code, and can write fixtures."""

    def __init__(self, release, checkout, folder):
        mosquitto = shutil.which("mosquitto") or "/usr/sbin/mosquitto"
        super().__init__(release, folder, mosquitto)
        self.files = release / "files"
        self.environment |= environment_of(checkout)
        self.lines = []
        self.varies = ["instance", "software", "source", "uuid"]  # keys, in every step
        self.is_recording = True  # off while a scenario only prepares a file
        self._latest = {}

    def step(self, do, until=lambda: True, omit=(), **arguments):
        """Play and record one step. `omit` names keys of a command's JSON that are not held."""
        step = {"do": do} | arguments
        outcome, count = self.play(step), -1 if do in ("start", "stop", "publish") else None
        eventually(until, 300)
        if do == "get" or "trainer" in self._daemons:  # both work by the second
            time.sleep(2)
        while count not in (None, len(self.messages)):
            count = len(self.messages)
            time.sleep(QUIET_SECONDS)
        expected = masked(outcome(), (*self.varies, *step.get("varies", ())))
        for key in omit:
            del expected["json"][key]
        latest = expected.pop("latest", {})
        if changed := {k: v for k, v in latest.items() if self._latest.get(k, ...) != v}:
            expected["latest"] = changed
        self._latest |= latest
        if self.is_recording:
            self.lines.append(json.dumps(step | {"expect": expected}, separators=(",", ":")))
        return expected

    def restore(self, dump, file):
        self.varies.remove("source")  # a historian's own id, which is random only in a new one
        return super().restore(dump, file)

    def start_at(self, daemon, host_time):
        self.step("start", daemon=daemon, launcher=("-c", WITH_HOST_TIME.format(host_time)))

    def run_command(self, arguments):
        result = subprocess.run(
            [sys.executable, "-m", "nextop", *arguments],
            cwd=self.folder,
            env=os.environ | self.environment,
            capture_output=True,
            text=True,
        )
        return result.returncode, result.stdout, result.stderr

    def dump(self, file, name):
        with closing(sqlite3.connect(self.folder / file)) as sql:
            pragmas = ("auto_vacuum", "application_id", "user_version", "journal_mode")
            lines = [f"PRAGMA {p} = {sql.execute(f'PRAGMA {p}').fetchone()[0]};" for p in pragmas]
            self.files.joinpath(name).write_text("\n".join([*lines, *sql.iterdump(), ""]))


def masked(value, varies, is_varying=False):
    """With a placeholder for each time of this host, and for all under a key in `varies`."""
    if isinstance(value, dict):
        return {
            k: v if k == "crc" else masked(v, varies, is_varying or k in varies)
            for k, v in value.items()
        }
    if isinstance(value, list):
        return [masked(each, varies, is_varying) for each in value]
    if type(value) in (int, float):
        is_host_time = any(EARLIEST_HOST_TIME <= value / unit < 4e9 for unit in (1, 1000))
        return "<number>" if is_varying or is_host_time else value
    return "<text>" if isinstance(value, str) and is_varying else value


def environment_of(checkout):
    folders = os.pathsep.join(str(checkout / name) for name in ("agent", "trainer"))
    return {"PYTHONPATH": folders, "PYTHONDONTWRITEBYTECODE": "1"}


def record_interface(release, checkout):
    """The commands, the schemas, the sample files, and the docs' YAML examples."""

    def output(*arguments):
        environment = os.environ | environment_of(checkout)
        return json.loads(subprocess.check_output([sys.executable, *arguments], env=environment))

    for name in ("files/config", "files/docs", "schemas", "recordings"):
        (release / name).mkdir(parents=True, exist_ok=True)
    commands = output(HERE / "command_line.py").items()
    lines = ",\n".join(f"{json.dumps(name)}: {json.dumps(facts)}" for name, facts in commands)
    (release / "commands.json").write_text(f"{{\n{lines}\n}}\n")
    for name in output("-m", "nextop", "schema", "--json"):
        text = json.dumps(output("-m", "nextop", "schema", name), separators=(",", ":"))
        (release / "schemas" / f"{name}.json").write_text(text + "\n")
    for path in (checkout / "config").iterdir():
        if path.suffix in (".yaml", ".csv", ".jsonl"):
            (release / "files" / "config" / path.name).write_bytes(path.read_bytes())
    for page in (checkout / "README.md", *(checkout / "docs").rglob("*.md")):
        for number, text in enumerate(re.findall("```yaml\n(.*?)```", page.read_text(), re.S), 1):
            (release / "files" / "docs" / f"{page.stem}-{number}.yaml").write_text(text)
    (release / "files" / "rule.key").write_text("a key for these tests only\n")


def main(name, checkout, *chosen):
    release, checkout = HERE / name, Path(checkout).resolve()
    if not chosen or "interface" in chosen:
        record_interface(release, checkout)
    for scenario in SCENARIOS:
        if not chosen or scenario.__name__ in chosen:
            print(scenario.__name__, flush=True)
            with (
                tempfile.TemporaryDirectory() as folder,
                Recorder(release, checkout, Path(folder)) as recorder,
            ):
                scenario(recorder)
            if recorder.lines:
                path = release / "recordings" / f"{scenario.__name__}.jsonl"
                path.write_text("\n".join(recorder.lines) + "\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
