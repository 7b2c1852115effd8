"""Measures the agent's speed and size, with durable commits on, beside peers in the same run.

    pip install '.[benchmark,dev]' && pip install --no-deps pysparkplug==0.6.1
    NEXTOP_DATA=... python -m tests.benchmarks.agent [--baseline CHECKOUT] [PART...]

The agent is this checkout's code. It and the echo run with the libraries of a base install plus
the sparkplug extra, in a fresh environment. The exit status is 1 if a target is missed.
"""

import argparse
import subprocess
import sys
import time
import venv
from contextlib import ExitStack, closing
from functools import partial
from math import ceil
from pathlib import Path
from statistics import median, quantiles
from tempfile import TemporaryDirectory

from nextop.importers.order_files import read_order_file
from nextop.planning.plan import build_plan
from nextop.rules.catalogue import read_rule
from nextop.shop.state import Shop
from tests.benchmarks.rig.busy_floor import operator_settings
from tests.benchmarks.rig.site import BACK_TO_BACK, PACED, REPLANNING, FullSite, ObedientFloor, Site
from tests.support.files import ROOT, data_folder

MACHINES, ORDERS, OPERATORS = 50, 1000, 30
TURNS = 5
OFFERS_PER_TURN = {BACK_TO_BACK: 800, PACED: 400, REPLANNING: 120}
LEAST_EVENTS_PER_SECOND, LEAST_SHARE_OF_ECHO = 2000, 1 / 5  # either is enough
MOST_MEGABYTES = 75
MOST_TIMES_BASELINE = 1.1

missed = []


def report(what, figure, target=None, is_met=None):
    verdict = "" if target is None else f"  [{target}: {'met' if is_met else 'MISSED'}]"
    print(f"{what}: {figure}{verdict}", flush=True)
    if target is not None and not is_met:
        missed.append(what)


def percentile_ms(seconds, percent):
    return quantiles(seconds, n=100, method="inclusive")[percent - 1] * 1000


def scaled(count, options):
    return ceil(count * options.scale)


def latency(options):
    """From `finished` to the next offer, beside the echo."""
    with Site(options.python, MACHINES, ORDERS) as site:
        for pace, count in OFFERS_PER_TURN.items():
            ours, echo = [], []
            for _ in range(TURNS):
                ours += site.offer_latencies(scaled(count, options), pace)
                echo += site.echo_latencies(scaled(count, options), pace)
            for name, percent, most in (("Median", 50, 3), ("p99", 99, 5)):
                a, b = percentile_ms(ours, percent), percentile_ms(echo, percent)
                figure = f"{a / b:.2f} times the echo ({a:.3f} to {b:.3f} ms)"
                target = () if pace is REPLANNING else (f"at most {most}", a / b <= most)
                report(f"{name} offer latency, {pace.name}", figure, *target)


def baseline(options):
    """Offer latency and CPU time, beside the agent of the checkout that --baseline names."""
    with (
        Site(options.python, MACHINES, ORDERS) as ours,
        Site(options.python, MACHINES, ORDERS, options.baseline) as theirs,
    ):

        def alternate(work, turns):
            """Each site's results, and the ratio of their CPU time. They take turns to go first."""
            results, cpu = {ours: [], theirs: []}, {ours: 0, theirs: 0}
            for turn in range(turns):
                for site in (theirs, ours) if turn % 2 else (ours, theirs):
                    before = site.cpu_seconds()
                    results[site] += work(site)
                    site.settle()
                    cpu[site] += site.cpu_seconds() - before
            return results[ours], results[theirs], cpu[ours] / cpu[theirs]

        def one_burst(site):
            return [site.burst(site.floor.stream(scaled(10_000, options)))]

        ours.settle()
        theirs.settle()
        for pace, count in OFFERS_PER_TURN.items():
            work = partial(Site.offer_latencies, count=scaled(count / 2, options), pace=pace)
            *seconds, cpu = alternate(work, 6)
            a, b = (percentile_ms(each, 50) for each in seconds)
            figure = f"{a / b:.2f} times the baseline ({a:.3f} to {b:.3f} ms), CPU {cpu:.2f} times"
            target = f"at most {MOST_TIMES_BASELINE}", a / b <= MOST_TIMES_BASELINE
            report(f"Median offer latency, {pace.name}", figure, *target)
        *rates, cpu = alternate(one_burst, 2)
    a, b = map(median, rates)
    figure = f"{a / b:.2f} of the baseline ({a:,.0f} to {b:,.0f}/s), CPU {cpu:.2f} times"
    report("Intake in a burst", figure)


def operators(options):
    """Offer latency with 30 operators, who can run four machines each or all, beside none."""
    shops = {"none": {}}
    for name, each in (("four machines each", 4), ("all machines", MACHINES)):
        shops[name] = operator_settings(OPERATORS, MACHINES, each)
    with ExitStack() as stack:
        sites, floors = {}, {}
        for name, settings in shops.items():
            sites[name] = stack.enter_context(Site(options.python, MACHINES, ORDERS, **settings))
            floors[name] = stack.enter_context(closing(ObedientFloor(sites[name])))
            sites[name].settle()
        for pace, count in OFFERS_PER_TURN.items():
            seconds = {name: [] for name in shops}
            for turn in range(scaled(6, options)):
                for name in reversed(shops) if turn % 2 else shops:
                    seconds[name] += floors[name].offer_latencies(count // 2, pace)
                    sites[name].settle()
            b = percentile_ms(seconds.pop("none"), 50)
            for name, own in seconds.items():
                a = percentile_ms(own, 50)
                what = f"Median offer latency, operators for {name}, {pace.name}"
                figure = f"{a / b:.2f} times that with none ({a:.3f} to {b:.3f} ms)"
                report(what, figure, "at most 2", a / b <= 2)


def intake(options):
    """Events a second in a burst, beside the echo."""
    with Site(options.python, MACHINES, ORDERS) as site:
        turns = []
        for _ in range(TURNS):
            events = site.floor.stream(scaled(20_000, options))
            turns.append((site.burst(events), site.echo_burst(events)))
    ratio, (ours, echo) = median(a / b for a, b in turns), map(median, zip(*turns, strict=True))
    figure = f"{ratio:.2f} of the echo ({ours:,.0f} to {echo:,.0f}/s), none lost"
    target = f"at least {LEAST_EVENTS_PER_SECOND:,}/s, or {LEAST_SHARE_OF_ECHO} of the echo"
    is_met = ours >= LEAST_EVENTS_PER_SECOND or ratio >= LEAST_SHARE_OF_ECHO
    report("Intake in a burst", figure, target, is_met)


def disk(options):
    """Bytes written for each event."""
    with Site(options.python, MACHINES, ORDERS) as site:
        for name, work in (
            ("one event a commit", lambda: site.offer_latencies(scaled(1000, options))),
            ("in a burst", lambda: site.burst(site.floor.stream(scaled(20_000, options)))),
        ):
            written, events = site.bytes_written(), site.events_stored()
            work()
            each = (site.bytes_written() - written) / (site.events_stored() - events)
            report(f"Written to disk, {name}", f"{each:,.0f} B an event")


def planning(options):
    """The plan of ta71, beside job-shop-lib."""
    from tests.benchmarks.speed import job_shop_lib, rate  # only this part needs the peer

    data = data_folder() or sys.exit("Skipped: NEXTOP_DATA does not name the instances' folder.")
    orders = read_order_file(data / "instances" / "ta71").orders
    shop = Shop()
    for order in orders:
        shop.admit(order)

    def plan(rule):
        """As the agent does, on a copy of its shop. The peer, too, has its instance ready."""
        return list(build_plan(shop.copy(), rule, "non_delay", ()))

    for ours, theirs in (("SPT", "shortest_processing_time"), ("MWKR", "most_work_remaining")):
        steps, peer = job_shop_lib(orders, theirs)
        own, turns = partial(plan, read_rule(ours)), scaled(3 * TURNS, options)
        ratio = median(rate(steps, own) / rate(steps, peer) for _ in range(turns))
        figure = f"{ratio:.1f} times job-shop-lib"
        report(f"Plan of ta71, {ours}", figure, "at least 25", ratio >= 25)


def idle(options):
    """CPU time and writes while nothing happens."""
    seconds = scaled(30, options)
    with Site(options.python, MACHINES, ORDERS) as site:
        site.offer_latencies(100)
        site.settle()
        before = site.bytes_written()
        share = site.process.cpu_percent(seconds)
        written = site.bytes_written() - before
    report("Idle", f"{share:.2f}% of a core, {written} B in {seconds} s", "under 1%", share < 1)


def scaling(options):
    """Latency and memory with ten times the machines and orders."""
    python = options.python
    with Site(python, MACHINES, ORDERS) as small, Site(python, 10 * MACHINES, 10 * ORDERS) as large:
        seconds = [], []
        for _ in range(TURNS):
            for site, own in zip((small, large), seconds, strict=True):
                own += site.offer_latencies(scaled(300, options))
                site.settle()
        ratio = median(seconds[1]) / median(seconds[0])
        sizes = small.memory()[1], large.memory()[1]
    report("Median latency at ten times the size", f"{ratio:.2f} times", "at most 2", ratio <= 2)
    figure = f"{sizes[1]:.0f} to {sizes[0]:.0f} MB"
    report("Peak memory at ten times the size", figure, "at most linear", sizes[1] <= 10 * sizes[0])


def memory(options):
    """Peak memory with the page, TLS and Sparkplug on. `restart` measures it over a longer run."""
    with FullSite(options.python, MACHINES, ORDERS, reschedule={"period": 10}) as site:
        _use_everything(site, bursts=4, options=options)


def restart(options):
    """Memory over a million events with everything on, and the restart after them."""
    with FullSite(options.python, MACHINES, ORDERS, reschedule={"period": 60}) as site:
        young = median(site.restart_seconds() for _ in range(TURNS))
        sizes = _use_everything(site, bursts=50, options=options)
        old = median(site.restart_seconds() for _ in range(TURNS))
        events, stored = site.events_stored(), (site.folder / "s.historian.db").stat().st_size
    early, late = median(sizes[5:15]), median(sizes[-10:])
    figure = f"{early:.1f} MB after a fifth of the events, {late:.1f} MB after nine tenths"
    report("Memory over time", figure, "flat within 3%", late <= 1.03 * early)
    figure = f"{old / young:.2f} times ({old:.2f} to {young:.2f} s)"
    report(f"Restart, {events:,} events to {ORDERS:,}", figure, "at most 2", old <= 2 * young)
    report("Stored", f"{stored / events:.0f} B an event")


def _use_everything(site, bursts, options):
    """Reports the peak memory, and returns the size after each burst.

    The site's period must be short, so that snapshots fall within the run.
    """
    sizes = []
    for _ in range(bursts):
        site.burst(site.floor.stream(scaled(20_000, options)))
        site.run_sparkplug_job()
        site.view_page()
        sizes.append(site.memory()[0])
    site.settle()
    site.view_page()  # with the last plan
    peak = site.memory()[1]
    what = f"Peak memory over {site.events_stored():,} events, with the page, TLS and Sparkplug"
    report(what, f"{peak:.1f} MB", f"at most {MOST_MEGABYTES}", peak <= MOST_MEGABYTES)
    return sizes


PARTS = {
    part.__name__: part
    for part in (
        latency,
        baseline,
        operators,
        intake,
        disk,
        planning,
        idle,
        scaling,
        memory,
        restart,
    )
}


def parse_options():
    parser = argparse.ArgumentParser(
        description=__doc__,
        epilog="parts:\n" + "\n".join(f"  {name:9} {part.__doc__}" for name, part in PARTS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("parts", nargs="*", help="by default all")
    parser.add_argument("--python", help="that of an install with only the sparkplug extra")
    parser.add_argument("--baseline", type=Path, help="a checkout of the commit to compare with")
    parser.add_argument("--scale", type=float, default=1, help="0.1 is a trial at a tenth the size")
    options = parser.parse_args()
    if unknown := set(options.parts) - PARTS.keys():
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    if options.baseline is None and "baseline" in options.parts:
        parser.error("the part baseline needs --baseline")
    if options.baseline is not None and not (options.baseline / "agent" / "nextop").is_dir():
        parser.error(f"{options.baseline} is not a checkout of nextop")
    options.parts = options.parts or [n for n in PARTS if n != "baseline" or options.baseline]
    return options


def main():
    options = parse_options()
    with TemporaryDirectory(prefix="nextop-") as folder:
        if not options.python:
            options.python = Path(folder, "bin", "python")
            venv.create(folder, with_pip=True)
            install = [options.python, "-m", "pip", "install", "--quiet", f"{ROOT}[sparkplug]"]
            subprocess.run(install, check=True)
        for name in options.parts:
            began = time.monotonic()
            PARTS[name](options)
            print(f"({name} took {time.monotonic() - began:.0f} s)", flush=True)
    sys.exit(f"Missed: {'; '.join(missed)}" if missed else 0)


if __name__ == "__main__":
    main()
