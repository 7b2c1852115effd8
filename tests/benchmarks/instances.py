"""Gaps to the best known makespan on public instances, in one pass of a rule.

NEXTOP_DATA=... python -m tests.benchmarks.instances [RULE ...]
"""

import csv
import sys
from statistics import fmean

from nextop.importers.order_files import read_order_file
from nextop.planning.policy import Policy
from nextop.planning.replay import replay
from nextop.rules.catalogue import read_rule
from tests.support.files import data_folder

TAILLARD = [f"ta{number:02}" for number in range(1, 81)]
BRANDIMARTE = [f"mk{number:02}.txt" for number in range(1, 11)]


def best_known(data):
    with (data / "best-known.csv").open() as table:
        rows = list(csv.DictReader(table))
    return {row["instance"]: float(row["best_makespan"]) for row in rows if row["best_makespan"]}


def gaps(data, files, rule, builder="non_delay"):
    best = best_known(data)
    for path in (data / "instances" / name for name in files):
        slots = replay(read_order_file(path).orders, read_rule(rule), Policy(builder))
        yield max(slot.end for slot in slots) / best[path.stem] - 1


if __name__ == "__main__":
    folder = data_folder() or sys.exit("Skipped: NEXTOP_DATA does not name the instances' folder.")
    for text in sys.argv[1:] or ["SPT", "MWKR", "PT/WKR", "mined-makespan"]:
        print(f"{text}: Taillard {fmean(gaps(folder, TAILLARD, text)):.2%}")
        for way in ("non_delay", "active"):
            each = list(gaps(folder, BRANDIMARTE, text, way))
            print(f"  Brandimarte, {way}: {fmean(each):.1%} |", *(f"{gap:.0%} |" for gap in each))
