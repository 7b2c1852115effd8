"""The mean gap to the best known makespan on Taillard's 80 instances, in one pass of a rule.

NEXTOP_DATA=... python -m tests.benchmarks.taillard [RULE ...]
"""

import csv
import sys
from statistics import fmean

from nextop.files.order_files import read_order_file
from nextop.planning.replay import replay
from nextop.rules.catalogue import read_rule
from tests.support.files import data_folder


def mean_gap(data, rule):
    with (data / "best-known.csv").open() as table:
        best = {row["instance"]: row["best_makespan"] for row in csv.DictReader(table)}
    gaps = []
    for name in (f"ta{number:02}" for number in range(1, 81)):
        slots = replay(read_order_file(data / "instances" / name).orders, read_rule(rule))
        gaps.append(max(slot.end for slot in slots) / float(best[name]) - 1)
    return fmean(gaps)


if __name__ == "__main__":
    folder = data_folder() or sys.exit("Skipped: NEXTOP_DATA does not name the instances' folder.")
    for text in sys.argv[1:] or ["SPT", "MWKR", "PT/WKR", "mined-makespan"]:
        print(f"{mean_gap(folder, text):.2%}  {text}")
