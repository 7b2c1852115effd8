"""What viewers cost the agent: python -m tests.benchmarks.page [PYTHON of a base install]"""

import multiprocessing
import sys
import time
import urllib.request
from contextlib import contextmanager
from statistics import quantiles

from tests.benchmarks.agent import MACHINES, ORDERS, TURNS, say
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
        for name, index in (("Median", 49), ("p99", 98)):
            a, b = (quantiles(seconds, n=100)[index] * 1000 for seconds in (watched, alone))
            say(f"{name} offer latency", f"{a:.3f} ms with ten viewers, {b:.3f} ms with none")
        site.settle()
        say("Idle with no viewer", f"{site.process.cpu_percent(20):.2f}% of a core")
        with viewed(site):
            time.sleep(10)
            say("Idle with ten viewers", f"{site.process.cpu_percent(60):.2f}% of a core")
        say("Peak memory", f"{site.memory()[1]:.1f} MB")
