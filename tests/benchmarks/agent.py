"""The agent's speed and size, with durable commits on, beside peers in the same run.

    pip install '.[benchmark,dev]'
    NEXTOP_DATA=... python -m tests.benchmarks.agent [PART...]

It installs the base package into a fresh environment, and runs the agent and the echo from there.
"""

import argparse
import subprocess
import sys
import time
import venv
from functools import partial
from pathlib import Path
from statistics import median, quantiles
from tempfile import TemporaryDirectory

from nextop.importers.order_files import read_order_file
from nextop.planning.plan import build_plan
from nextop.rules.catalogue import read_rule
from nextop.shop.state import Shop
from tests.benchmarks.rig.site import PAUSE, Site
from tests.support.files import ROOT, data_folder

MACHINES, ORDERS = 50, 1000
TURNS = 5


def say(what, figure, target=None, is_met=None):
    verdict = "" if target is None else f"  [{target}: {'met' if is_met else 'MISSED'}]"
    print(f"{what}: {figure}{verdict}", flush=True)


def latency(python):
    for pause, pace in ((PAUSE, "paced"), (0, "back to back")):
        with Site(python, MACHINES, ORDERS) as site:
            ours, echo, before = [], [], (site.sent, site.process.io_counters().write_bytes)
            for _ in range(TURNS):
                ours += site.offer_latencies(800, pause)
                echo += site.echo_latencies(800, pause)
            written = site.process.io_counters().write_bytes - before[1]
            say(f"Written to disk, {pace}", f"{written / (site.sent - before[0]):,.0f} B an event")
        for name, index, most in (("Median", 49, 3), ("p99", 98, 5)):
            a, b = (quantiles(seconds, n=100)[index] * 1000 for seconds in (ours, echo))
            figure = f"{a / b:.2f} times the echo ({a:.3f} to {b:.3f} ms)"
            say(f"{name} offer latency, {pace}", figure, f"at most {most}", a / b <= most)


def intake(python):
    with Site(python, MACHINES, ORDERS) as site:
        turns, before = [], (site.sent, site.process.io_counters().write_bytes)
        for _ in range(TURNS):
            events = site.floor.stream(20_000)
            turns.append((site.burst(events), site.echo_burst(events)))
        written = site.process.io_counters().write_bytes - before[1]
        say("Written to disk, in a burst", f"{written / (site.sent - before[0]):,.0f} B an event")
    ratio, (ours, echo) = median(a / b for a, b in turns), map(median, zip(*turns, strict=True))
    figure = f"{ratio:.2f} of the echo ({ours:,.0f} to {echo:,.0f}/s), none lost"
    say("Intake in a burst", figure, "at least 1/3", ratio >= 1 / 3)


def planning(python):
    from tests.benchmarks.speed import job_shop_lib, rate  # only this part needs the peer

    data = data_folder() or sys.exit("Skipped: NEXTOP_DATA does not name the instances' folder.")
    orders = read_order_file(data / "instances" / "ta71").orders
    shop = Shop()
    for order in orders:
        shop.admit(order)

    def plan(rule):
        """As the agent does, on a copy of its shop. The peer, too, has its instance ready."""
        return list(build_plan(shop.copy(), rule, "non_delay", {}))

    for ours, theirs in (("SPT", "shortest_processing_time"), ("MWKR", "most_work_remaining")):
        steps, peer = job_shop_lib(orders, theirs)
        own = partial(plan, read_rule(ours))
        ratio = median(rate(steps, own) / rate(steps, peer) for _ in range(3 * TURNS))
        say(f"Plan of ta71, {ours}", f"{ratio:.1f} times job-shop-lib", "at least 25", ratio >= 25)


def idle(python, seconds=60):
    with Site(python, MACHINES, ORDERS) as site:
        site.offer_latencies(100)
        site.settle()
        process = site.process
        before = process.io_counters().write_bytes
        share = process.cpu_percent(seconds)
        written = process.io_counters().write_bytes - before
    say("Idle", f"{share:.2f}% of a core, {written} B in {seconds} s", "under 1%", share < 1)


def endurance(python, events=1_000_000):
    """The short period makes sure that snapshots fall within the run."""
    with Site(python, MACHINES, ORDERS, reschedule={"period": 60}) as site:
        young = median(site.restart_seconds() for _ in range(TURNS))
        sizes = []
        while site.sent < events:
            site.burst(site.floor.stream(events // 50))
            site.view_page()
            sizes.append(site.memory()[0])
        peak = site.memory()[1]
        old = median(site.restart_seconds() for _ in range(TURNS))
        stored = (site.folder / "s.historian.db").stat().st_size / site.sent
    say("Peak memory, page on", f"{peak:.1f} MB", "at most 60", peak <= 60)
    early, late = median(sizes[5:15]), median(sizes[-10:])
    figure = f"{early:.1f} MB around 200,000 events, {late:.1f} MB around 900,000"
    say("Memory over time", figure, "flat within 3%", late <= 1.03 * early)
    figure = f"{old / young:.2f} times ({old:.2f} to {young:.2f} s)"
    say("Restart, a million events to a thousand", figure, "at most 2", old <= 2 * young)
    say("Stored", f"{stored:.0f} B an event")


def scaling(python):
    with Site(python, MACHINES, ORDERS) as small, Site(python, 10 * MACHINES, 10 * ORDERS) as large:
        seconds = [], []
        for _ in range(TURNS):
            for site, own in zip((small, large), seconds, strict=True):
                own += site.offer_latencies(600)
                site.settle()
        ratio = median(seconds[1]) / median(seconds[0])
        sizes = small.memory()[1], large.memory()[1]
    say("Median latency at ten times the size", f"{ratio:.2f} times", "at most 2", ratio <= 2)
    figure = f"{sizes[1]:.0f} to {sizes[0]:.0f} MB"
    say("Peak memory at ten times the size", figure, "at most linear", sizes[1] <= 10 * sizes[0])


PARTS = {part.__name__: part for part in (latency, intake, planning, idle, scaling, endurance)}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(PARTS)}; by default all")
    parser.add_argument("--python", help="that of a base install which is already there")
    arguments = parser.parse_args()
    with TemporaryDirectory(prefix="nextop-") as folder:
        python = arguments.python or Path(folder, "bin", "python")
        if not arguments.python:
            venv.create(folder, with_pip=True)
            subprocess.run([python, "-m", "pip", "install", "--quiet", ROOT], check=True)
        began = time.monotonic()
        for name in arguments.parts or PARTS:
            PARTS[name](python)
        print(f"Took {(time.monotonic() - began) / 60:.1f} minutes.")


if __name__ == "__main__":
    main()
