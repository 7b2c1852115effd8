"""What viewers cost the agent: python -m tests.benchmarks.page [PYTHON of a base install]"""

import multiprocessing
import sys
import time
import urllib.request
from contextlib import contextmanager

from tests.benchmarks.agent import MACHINES, ORDERS, TURNS, percentile_ms, report
from tests.benchmarks.rig.site import Site

VIEWERS = ["", "", "", "", "", "metrics", *(f"machine?name=m{number}" for number in range(4))]
REFRESH_SECONDS = 2


def view(port):
    while True:
        for path in VIEWERS:
            address = f"http://127.0.0.1:{port}/{path}"
            request = urllib.request.Request(address, headers={"Accept-Encoding": "gzip"})
            urllib.request.urlopen(request).read()
            time.sleep(REFRESH_SECONDS / len(VIEWERS))


@contextmanager
def viewed(site):
    viewers = multiprocessing.Process(target=view, args=(site.web_port,), daemon=True)
    viewers.start()
    yield
    assert viewers.is_alive()
    viewers.terminate()


if __name__ == "__main__":
    with Site(sys.argv[1] if sys.argv[1:] else sys.executable, MACHINES, ORDERS) as site:
        for _ in range(2):
            site.burst(site.floor.stream(20_000))
        alone, watched = [], []
        for _ in range(TURNS):
            alone += site.offer_latencies(800)
            with viewed(site):
                watched += site.offer_latencies(800)
        for name, percent in (("Median", 50), ("p99", 99)):
            a, b = percentile_ms(watched, percent), percentile_ms(alone, percent)
            report(f"{name} offer latency", f"{a:.3f} ms with ten viewers, {b:.3f} ms with none")
        site.settle()
        report("Idle with no viewer", f"{site.process.cpu_percent(20):.2f}% of a core")
        with viewed(site):
            time.sleep(10)
            report("Idle with ten viewers", f"{site.process.cpu_percent(60):.2f}% of a core")
        report("Peak memory", f"{site.memory()[1]:.1f} MB")
