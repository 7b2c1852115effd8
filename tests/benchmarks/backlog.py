"""How the time of `nextop plan` grows with a table of orders that all wait at the start.

    python -m tests.benchmarks.backlog

The peer is the same command on a tenth of the rows. The two take turns, and each ratio is the
median over the turns. Times are the CPU seconds of the whole command, reading included.
"""

import csv
import resource
import subprocess
import sys
from pathlib import Path
from random import Random
from statistics import median
from tempfile import TemporaryDirectory

TURNS = 3
SIZES = (10_000, 100_000)
STEPS = 5
MACHINES = [f"M{number}" for number in range(1, 11)]
START = "2026-03-16 06:00"
ERP_CONFIG = """\
site: plant-a
machines: {%s, plater: {capacity: unlimited}}
"""


def plain_rows(random, number):
    due = f"2026-{random.randint(4, 12):02}-{random.randint(1, 28):02}"
    return [
        {"Order": f"WO-{number}", "Step": step, "Machine": machine, "Due": due}
        | {"Duration (min)": random.randint(1, 99)}
        for step, machine in enumerate(random.sample(MACHINES, STEPS), 1)
    ]


def erp_rows(random, number):
    """Each machine has a running step, a fifth of the orders go to a vendor, and 30% are parts."""
    rows = plain_rows(random, number)
    parent = f"WO-{number - number % 10}" if number % 10 > 6 else ""
    rows = [row | {"Status": "open", "Parent order": parent} for row in rows]
    if random.random() < 0.2:
        random.choice(rows).update({"Machine": "plater", "Duration (min)": 7200})
    if number % 10 == 1 and number // 10 < len(MACHINES):
        rows[0].update({"Machine": MACHINES[number // 10], "Status": "running"})
    return rows


def write_table(path, rows_of, size):
    random = Random(1)
    rows = [row for number in range(size // STEPS) for row in rows_of(random, number)]
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)
    return path


def plan(path, options):
    """The CPU seconds, and whether the table was refused as too large."""
    command = [sys.executable, "-m", "nextop", "plan", path, "--start", START, *options]
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    is_refused = "too much work is waiting" in result.stderr
    if result.returncode and not is_refused:
        sys.exit(result.stderr)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before, is_refused


def report(title, paths, *options):
    turns = [[plan(path, options) for path in paths] for _ in range(TURNS)]
    ratio = median(large / small for (small, _), (large, _) in turns)
    times = [
        f"{'refused after ' if runs[0][1] else ''}{median(seconds for seconds, _ in runs):.1f} s"
        for runs in zip(*turns, strict=True)
    ]
    print(f"{title}: {ratio:.1f} times ({' and '.join(times)})", flush=True)


def main():
    with TemporaryDirectory() as name:
        folder = Path(name)
        plain, erp = (
            [write_table(folder / f"{rows.__name__}-{size}.csv", rows, size) for size in SIZES]
            for rows in (plain_rows, erp_rows)
        )
        config = folder / "shop.yaml"
        config.write_text(ERP_CONFIG % ", ".join(f"{name}: {{}}" for name in MACHINES))
        for rule in ("SPT", "EDD", "FIFO", "2PT+WINQ+NPT", "ATC"):
            report(f"Plain table, {rule}", plain, "--rule", rule)
        for rule in ("EDD", "2PT+WINQ+NPT"):
            report(f"ERP's export, {rule}", erp, "--rule", rule, "--config", config)


if __name__ == "__main__":
    main()
