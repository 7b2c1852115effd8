"""What viewers cost the agent, and how long a press takes.

python -m tests.benchmarks.page [PYTHON of a base install]
"""

import json
import multiprocessing
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import cycle

from tests.benchmarks.agent import MACHINES, ORDERS, TURNS, percentile_ms, report
from tests.benchmarks.rig.site import Site
from tests.support.loop import created
from tests.support.site import fetch
from tests.support.visitor import Visitor, order_page, station

BENCH, BENCH_ORDERS = "bench", 20  # the presses are here, where the busy floor sends nothing
VIEWERS = [
    *["/"] * 5,
    "/metrics",
    *(f"/machine?name=m{number}" for number in range(4)),
    *(station(f"m{number}") for number in range(12)),
    *(order_page("B-0"), "/orders?q=WO-1", "/dispatch"),
]
REFRESH_SECONDS = 2
PRESS_SECONDS = 1
MOST_PRESS_MS = 300


def view(address, number, stop):
    pause = REFRESH_SECONDS * number / len(VIEWERS)
    while not stop.wait(pause):
        began = time.monotonic()
        assert fetch(address, VIEWERS[number], Accept_Encoding="gzip").status == 200
        pause = REFRESH_SECONDS - (time.monotonic() - began) % REFRESH_SECONDS


def press(address, stop):
    """The seconds from each press to its answer, and to the screen that shows its effect."""
    visitor, seconds = Visitor(address), []
    screen = visitor.get(station(BENCH))
    for label in cycle(["Start", "Pause"]):
        if stop.wait(PRESS_SECONDS) and label == "Start":
            break
        fields, began = visitor.form(screen, label), time.perf_counter()
        answer = visitor.post("/act", fields)
        answered = time.perf_counter()
        screen = visitor.get(station(BENCH))
        seconds.append((answered - began, time.perf_counter() - began))
        assert json.loads(answer.body)["status"] == "accepted"
        assert ("Running" in screen.text("job")) == (label == "Start")
    return seconds


def visit(address, has_presses, stop, results):
    with ThreadPoolExecutor(len(VIEWERS)) as pool:
        viewers = [pool.submit(view, address, number, stop) for number in range(len(VIEWERS))]
        seconds = press(address, stop) if has_presses else []
        for each in viewers:
            each.result()
    results.put(seconds)


@contextmanager
def viewed(site, presses=None):
    """With a list, there are presses too, and their times are added to it."""
    stop, results = multiprocessing.Event(), multiprocessing.Queue()
    arguments = f"http://127.0.0.1:{site.web_port}/", presses is not None, stop, results
    multiprocessing.Process(target=visit, args=arguments, daemon=True).start()
    yield
    stop.set()
    seconds = results.get(timeout=30)
    if presses is not None:
        presses += seconds


def report_presses(when, presses):
    for what, seconds in zip(("answer", "redrawn screen"), zip(*presses, strict=True), strict=True):
        median, most = percentile_ms(seconds, 50), percentile_ms(seconds, 95)
        figure = f"median {median:.0f} ms, 95th percentile {most:.0f} ms, of {len(seconds)}"
        target = f"at most {MOST_PRESS_MS} ms", most <= MOST_PRESS_MS
        report(f"From a press to its {what}, {when}", figure, *target)


class SiteWithButtons(Site):
    def _agent_config(self):
        return super()._agent_config() | {"web": {"port": self.web_port, "actions": True}}


if __name__ == "__main__":
    python = sys.argv[1] if sys.argv[1:] else sys.executable
    with SiteWithButtons(python, MACHINES, ORDERS) as site:
        orders = [created(f"B-{number}", (BENCH, 600)) for number in range(BENCH_ORDERS)]
        site.burst([("orders", json.dumps(each).encode()) for each in orders])
        for _ in range(2):
            site.burst(site.floor.stream(20_000))
        alone, watched, busy, quiet = [], [], [], []
        for _ in range(TURNS):
            alone += site.offer_latencies(800)
            with viewed(site, busy):
                watched += site.offer_latencies(800)
        for name, percent in (("Median", 50), ("p99", 99)):
            a, b = percentile_ms(watched, percent), percentile_ms(alone, percent)
            figure = f"{a:.3f} ms with {len(VIEWERS)} viewers and presses, {b:.3f} ms with none"
            report(f"{name} offer latency", figure)
        report_presses("in that stream of events", busy)
        site.settle()
        with viewed(site, quiet):
            time.sleep(60)
        report_presses("with no other events", quiet)
        site.settle()
        report("Idle with no viewer", f"{site.process.cpu_percent(20):.2f}% of a core")
        with viewed(site):
            time.sleep(10)
            report("Idle with the viewers", f"{site.process.cpu_percent(30):.2f}% of a core")
        report("Peak memory", f"{site.memory()[1]:.1f} MB")
