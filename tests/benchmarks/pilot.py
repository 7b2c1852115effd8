"""Runs the pilot of docs/pilot.md for two simulated weeks, and compares the agent with the floor.

    python -m tests.benchmarks.pilot [--browser] [--folder FOLDER] [SEED...]

The exit status is 1 if they differ at the end of any day.
"""

import argparse
import json
import shutil
import sys
import time
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.support.browser import open_browser
from tests.support.pilot.run import Pilot

NEW_ORDERS = (0, 26, 26, 26, 26, 26, 25, 25, 25, 25)  # by day; the spreadsheet has 15 more
SLIP_SHARE = 0.05


def run_pilot(folder, seed, browser):
    """Returns the number of days that ended with a difference."""
    began, unequal_days = time.monotonic(), 0
    mosquitto = shutil.which("mosquitto") or "/usr/sbin/mosquitto"
    with Pilot(folder, mosquitto, seed, SLIP_SHARE, browser) as pilot:
        for day, count in enumerate(NEW_ORDERS, 1):
            pilot.run_day(count)
            floor, agent = pilot.floors_orders(), pilot.agents_orders()
            differing = [name for name in floor | agent if floor.get(name) != agent.get(name)]
            unequal_days += bool(differing)
            print(f"Seed {seed}, day {day}: {len(floor)} open, {len(differing)} differ", flush=True)
            for name in differing:
                print(f"  {name}: floor {floor.get(name)}\n        agent {agent.get(name)}")
        for name, screen in pilot.screens.items() if browser else ():
            screen.page.screenshot(path=folder / f"{name}.png")
        print(pilot.command("review", "--report", folder / "review.html"))
        orders = pilot.floor.orders.values()
        totals = {"orders": len(orders), "finished": sum(each.step is None for each in orders)}
        print(json.dumps(totals | dict(sorted(pilot.tally.items()))))
    print(f"(seed {seed} took {time.monotonic() - began:.0f} s)\n", flush=True)
    return unequal_days


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("seeds", nargs="*", type=int, default=range(1, 6))
    parser.add_argument("--browser", action="store_true", help="make every press in Chromium")
    parser.add_argument("--folder", type=Path, help="keep the historians, reviews and last screens")
    options, unequal_days = parser.parse_args(), 0
    with ExitStack() as stack:
        root = options.folder or Path(stack.enter_context(TemporaryDirectory(prefix="nextop-")))
        browser = stack.enter_context(open_browser()) if options.browser else None
        for seed in options.seeds:
            (folder := root / f"seed-{seed}").mkdir(parents=True)
            unequal_days += run_pilot(folder, seed, browser)
    sys.exit(f"The agent differed from the floor on {unequal_days} days." if unequal_days else 0)


if __name__ == "__main__":
    main()
