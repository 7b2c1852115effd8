"""200 random SIGKILLs of the agent and the trainer: python -m tests.benchmarks.kills [SEED]"""

import shutil
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.support.kills import run_with_kills
from tests.support.plant import Plant

if __name__ == "__main__":
    mosquitto = shutil.which("mosquitto") or "/usr/sbin/mosquitto"
    with TemporaryDirectory() as folder, Plant(Path(folder), mosquitto) as plant:
        kills, steps, snapshots = run_with_kills(plant, 600, 200, int([*sys.argv, 1][1]))
    print(f"{kills.count('agent')} kills of the agent and {kills.count('trainer')} of the trainer.")
    print(f"All {steps} operations ran as undisturbed, and all {snapshots} snapshots arrived.")
