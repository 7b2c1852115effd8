"""How long a forecast and a quote take through the broker, and what they cost the offers.

python -m tests.benchmarks.forecast_speed
"""

import json
import sys
import time
from contextlib import closing
from random import Random
from statistics import median

from nextop.shop.disturbances import Disturbances, Timing
from nextop.shop.orders import Operation, Order
from nextop.wire.messages import encode
from tests.benchmarks.agent import MACHINES, ORDERS, TURNS, percentile_ms, report
from tests.benchmarks.rig.busy_floor import STEPS
from tests.benchmarks.rig.clients import Caller
from tests.benchmarks.rig.site import SITE, Site
from tests.support.snapshots import chunks_of

HISTORY, LOAD = 5000, 0.97
ROUTE = [{"machine": f"m{number}", "duration": 1800} for number in range(STEPS)]
QUESTIONS = {  # the topics, the request, and the target in seconds
    "forecast": ("forecast/requests", "forecast", {}, 5),
    "quote": ("quotes", "quotes/replies", {"operations": ROUTE}, 3),
}


def history():
    """Orders like the busy floor's, which ended just now, with scatter."""
    random, gap = Random(1), STEPS * 1950 / MACHINES / LOAD
    machines, arrival, orders = [f"m{number}" for number in range(MACHINES)], time.time(), []
    for number in range(HISTORY):
        arrival -= random.expovariate(1 / gap)
        route = [Operation({m: random.randint(300, 3600)}) for m in random.sample(machines, STEPS)]
        orders.insert(0, Order(f"H-{number}", arrival, tuple(route), arrival + 400_000))
    timings = [Timing(m, 1.0, random.lognormvariate(0, 0.25)) for m in machines * 200]
    return chunks_of(orders, disturbances=Disturbances(timings))


def start_trainer(site, warm_up):
    """It gets only the time that the agent and the floor leave, as it has no host of its own."""
    training = {"warm_up": warm_up, "seconds": 3600}
    config = site.folder / "trainer.yaml"
    config.write_text(json.dumps(site._agent_config() | {"training": training}))
    command = ["chrt", "--idle", 0, sys.executable, "-m", "nextop", "trainer", "--config", config]
    trainer = site._run("trainer", *command)
    site.await_retained(SITE + "status/agent", b'"forecast"')
    return trainer


def time_questions(site, when):
    for name, (topic, reply_topic, fields, most) in QUESTIONS.items():
        seconds = []
        for turn in range(TURNS + 1):  # the first loads the simulator
            time.sleep(max(seconds[-1:] or [0]) + 1)
            request_id = f"{when} {name} {turn}"
            with closing(Caller(site.port, [SITE + reply_topic])) as caller:
                began = time.perf_counter()
                caller.publish(SITE + topic, json.dumps(fields | {"id": request_id}))
                payload, at = caller.wait_for(SITE + reply_topic, request_id.encode())
            seconds.append(at - began)
        figure = f"median {median(seconds[1:]):.1f} s, at most {max(seconds[1:]):.1f} s"
        figure += f", of {json.loads(payload)['futures']} futures, {len(payload) // 1000} kB"
        report(f"A {name}, {when}", figure, f"at most {most} s", median(seconds[1:]) <= most)


def compare_latency(site, plain):
    ours, theirs = [], []
    for _ in range(TURNS):
        ours += site.offer_latencies(2500)
        site.settle()
        time.sleep(5)
        theirs += plain.offer_latencies(2500)
    for name, percent in (("Median", 50), ("p99", 99)):
        a, b = percentile_ms(ours, percent), percentile_ms(theirs, percent)
        report(f"{name} offer latency", f"{a / b:.2f} times that with none ({a:.2f} to {b:.2f} ms)")
    report("Peak memory", f"{site.memory()[1]:.1f} MB, and {plain.memory()[1]:.1f} MB with none")


def main():
    rarely = {"forecast": {"every": 3000, "stale_after": 9000}}
    with Site(sys.executable, MACHINES, ORDERS, **rarely) as site:
        trainer = start_trainer(site, warm_up=1000)
        with closing(Caller(site.port, [SITE + "snapshots/ack"])) as caller:
            for chunk in history():
                caller.ask(SITE + "snapshots", encode(chunk), SITE + "snapshots/ack")
        time_questions(site, "while the trainer waits")
        trainer.stop()
        start_trainer(site, warm_up=1)
        site.await_retained(SITE + "status/trainer", b'"training"')
        time_questions(site, "during a training")
    with (
        Site(sys.executable, MACHINES, ORDERS, forecast={"every": 10}) as site,
        Site(sys.executable, MACHINES, ORDERS) as plain,
    ):
        start_trainer(site, warm_up=1000)
        compare_latency(site, plain)


if __name__ == "__main__":
    main()
