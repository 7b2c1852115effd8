"""Install the last commit as users do, outside the checkout, and run it. Needs a package index.

python -m tests.benchmarks.install
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.support.files import ROOT
from tests.support.installed import prove_that_the_agent_works

PI = ["--only-binary", ":all:", "--python-version", "3.11"]
PI += ["--platform", "manylinux2014_aarch64", "--platform", "manylinux_2_28_aarch64"]


def output_of(*words):
    return subprocess.run(words, check=True, stdout=subprocess.PIPE, text=True).stdout


def pip(*words, python=sys.executable):
    return output_of(python, "-m", "pip", "--disable-pip-version-check", *words)


def megabytes(folder):
    return sum(path.lstat().st_size for path in folder.rglob("*")) / 1e6


def try_install(folder, base, with_trainer):
    output_of(sys.executable, "-m", "venv", folder / "venv")
    python, nextop = folder / "venv/bin/python", folder / "venv/bin/nextop"
    pip("install", *base, python=python)
    names = {each["name"] for each in json.loads(pip("list", "--format=json", python=python))}
    assert not names & {"numba", "numpy"}
    mosquitto = shutil.which("mosquitto") or "/usr/sbin/mosquitto"
    prove_that_the_agent_works([nextop], folder, mosquitto)
    print(f"{folder.name}: the agent answers; {megabytes(folder / 'venv'):.0f} MB installed")
    pip("install", with_trainer, python=python)
    findings = json.loads(output_of(nextop, "demo", "--orders", "300", "--seconds", "3", "--json"))
    print(f"{folder.name}: the demo ran: {json.dumps(findings):.200}")


def main():
    os.environ.pop("PYTHONPATH", None)
    commit = output_of("git", "-C", ROOT, "rev-parse", "HEAD").strip()
    # Older pips want a host in the URL of a named requirement.
    url = f"git+{ROOT.as_uri()}@{commit}".replace("file://", "file://localhost")
    with tempfile.TemporaryDirectory() as name:
        os.chdir(folder := Path(name))
        pip("wheel", "--no-deps", "--wheel-dir", "here", url)
        (wheel,) = (folder / "here").iterdir()
        pip("download", "--dest", "pi", *PI, f"{wheel}[sparkplug]")
        wheels = sorted(path.name for path in (folder / "pi").iterdir())
        print(f"aarch64, Python 3.11: {len(wheels)} wheels, {megabytes(folder / 'pi'):.1f} MB")
        print("  compiled:", *(each for each in wheels if not each.endswith("-any.whl")))
        pip("download", "--dest", "here", wheel)
        offline = ["--no-index", "--find-links", "here", wheel]
        try_install(folder / "wheel", offline, f"{wheel}[trainer]")
        try_install(folder / "git", [f"nextop @ {url}"], f"nextop[trainer] @ {url}")


if __name__ == "__main__":
    main()
