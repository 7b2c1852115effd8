"""How near the gain of `nextop review` is to the true one, and its run on the real log.

python -m tests.benchmarks.review [SEEDS]
"""

import sys
import tempfile
import time
from collections import Counter
from contextlib import closing
from pathlib import Path
from statistics import fmean

import structlog

from tests.support.commands import CommandDriver, nextop
from tests.support.files import data_folder
from tests.support.generators import EPOCH
from tests.support.habit_floor import DAY, HabitFloor, Setting

PLAIN = Setting(orders=240, machines=6)  # about a week round the clock, or two of two shifts
FLOORS = {
    "Obeys": ("obey", PLAIN),
    "First come, first served": ("fifo", PLAIN),
    "At random": ("random", PLAIN),
    "Avoids changeovers, knows real times": ("skilled", PLAIN._replace(changeover=1800)),
    "Obeys, up to 20 min to start": ("obey", PLAIN._replace(handling=1200)),
    "First come, up to 20 min to start": ("fifo", PLAIN._replace(handling=1200)),
    "Obeys, 5% of steps lack material": ("obey", PLAIN._replace(material=0.05)),
    "First come, 5% lack material": ("fifo", PLAIN._replace(material=0.05)),
    "Obeys, 15% lack material": ("obey", PLAIN._replace(material=0.15)),
    "Obeys, 50% lack material": ("obey", PLAIN._replace(material=0.5)),
    "First come, 60 half-done orders at once": ("fifo", PLAIN._replace(backlog=60)),
}


def run(seed, habit, setting, is_reviewed=True):
    """The review is made at the last arrival, and the floor then goes on until it is empty."""
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(CommandDriver(Path(folder), **setting.config())) as site,
    ):
        floor = HabitFloor(site, seed, habit, setting)
        floor.run(floor.last_arrival)
        review = site.json("review") if is_reviewed else None
        return floor.run(), review


def accuracy(seeds):
    print(
        "floor | true | estimated | error | holds: own, long-run, tardiness | distance | verdicts"
    )
    obedient = {}
    for name, (habit, setting) in FLOORS.items():
        truths, reviews, held = [], [], 0
        for seed in range(seeds):
            floor, review = run(seed, habit, setting)
            if (seed, setting) not in obedient:
                twin = floor if habit == "obey" else run(seed, "obey", setting, False)[0]
                obedient[seed, setting] = twin.mean_flow_time, twin.mean_tardiness
            flow_time, tardiness = obedient[seed, setting]
            truths.append(1 - flow_time / floor.mean_flow_time)
            if gain := review["gains"]["tardiness"]:
                held += gain["low"] <= 1 - tardiness / floor.mean_tardiness <= gain["high"]
            reviews.append(review)
        pairs = [(true, each["gain"]) for true, each in zip(truths, reviews, strict=True)]
        print(
            f"{name} | {fmean(truths):+z.1%} | {fmean(gain['mean'] for _, gain in pairs):+z.1%}",
            f"{fmean(abs(gain['mean'] - true) for true, gain in pairs):.1%}",
            sum(gain["low"] <= true <= gain["high"] for true, gain in pairs),
            sum(gain["low"] <= fmean(truths) <= gain["high"] for _, gain in pairs),
            held,
            f"{fmean(each['fidelity']['distance'] for each in reviews):.0%}",
            dict(Counter(each["verdict"] for each in reviews)),
            sep=" | ",
            flush=True,
        )


def large_backlog():
    setting = Setting(orders=2740, machines=12, backlog=2500)
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(CommandDriver(Path(folder), **setting.config("2PT+WINQ+NPT"))) as site,
    ):
        HabitFloor(site, 0, "random", setting).run(EPOCH + 7 * DAY)
        timed("--config", site.path)


def timed(*arguments):
    start = time.process_time()
    print(nextop("review", *arguments).stdout, f"{time.process_time() - start:.1f} s", sep="")


if __name__ == "__main__":
    structlog.configure(wrapper_class=structlog.make_filtering_bound_logger("error"))
    accuracy(int(sys.argv[1]) if sys.argv[1:] else 20)
    large_backlog()
    if data := data_folder():
        timed(data / "production-log" / "Production_Data.csv")
