"""What `nextop plan --optimise` gains, on all cores.

    NEXTOP_DATA=... python -m tests.benchmarks.optimise instances [--every N] [--peer]
    NEXTOP_DATA=... python -m tests.benchmarks.optimise order-book
    python -m tests.benchmarks.optimise shops

`--peer` also runs CP-SAT, through the `benchmark` extra, for as long and on as many cores.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import fmean

import yaml

from nextop.importers.order_files import read_order_file
from nextop.planning.check import check_plan
from nextop.planning.objectives import default_rule
from nextop.rules.catalogue import CATALOGUE
from nextop.shop.facilities import PLAIN
from nextop.shop.state import Shop
from nextop.wording import DAY
from nextop_trainer.evaluation.shop_models import standard_model
from nextop_trainer.evaluation.workers import local_workers, usable_cores
from nextop_trainer.optimising.optimise import search
from tests.benchmarks.instances import BRANDIMARTE, TAILLARD, best_known
from tests.benchmarks.resource_shops import SHOPS
from tests.support import shop_models
from tests.support.commands import nextop
from tests.support.files import data_folder

SEEDS, ORDERS = (801, 802, 803), 200
# The least with which `nextop init` expects the due dates to be met. Other work centres have 1.
TEAMS = {"6331": 73, "6333": 72, "6334": 2, "6441": 3, "6442": 2, "6511": 4, "6513": 3}
TEAMS |= {"6521": 4, "6523": 11, "6524": 12, "6531": 12}


def costs(orders, facilities, objective, seconds):
    """Of the best catalogue rule's plan, and of the search's, which is checked."""
    shop, rule = Shop(orders[0].arrival, facilities), default_rule(objective, facilities)
    with local_workers() as workers:
        found = [best for _, best in search(shop, orders, rule, objective, seconds, workers, 0)]
    assert found[0].tried > len(CATALOGUE)
    check_plan(shop, orders, found[-1].slots())
    return found[0].cost, found[-1].cost


def makespan_by_cp_sat(orders, seconds):
    from pyjobshop import Model

    model, before = Model(), None
    names = {name for order in orders for step in order.operations for name in step.machines}
    machines = {name: model.add_machine() for name in sorted(names)}
    for order in orders:
        job = model.add_job()
        for number, step in enumerate(order.operations):
            task = model.add_task(job)
            for name, duration in step.machines.items():
                model.add_mode(task, machines[name], int(duration))
            if number:
                model.add_end_before_start(before, task)
            before = task
    return model.solve(time_limit=seconds, display=False, num_workers=usable_cores()).objective


def instances(data, options):
    best, seconds = best_known(data), options.seconds or 10
    for title, names in (("Taillard", TAILLARD[:: options.every]), ("Brandimarte", BRANDIMARTE)):
        gaps = []
        for path in (data / "instances" / name for name in names):
            orders = read_order_file(path).orders
            makespans = [costs(orders, PLAIN, "makespan", seconds)[1]]
            makespans += [makespan_by_cp_sat(orders, seconds)] if options.peer else []
            gaps.append([makespan / best[path.stem] - 1 for makespan in makespans])
            print(path.stem, *(f"{gap:.1%}" for gap in gaps[-1]), flush=True)
        print(f"{title}, mean:", *(f"{fmean(each):.2%}" for each in zip(*gaps, strict=True)))


def order_book(data, options):
    book = [data / "order-book" / "sap-open-orders.xlsx", "--start", "2023-05-08"]
    config = yaml.safe_load(nextop("init", *book).stdout)
    for name, size in TEAMS.items():
        config["machines"][name]["capacity"] = size
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "shop.yaml").write_text(yaml.safe_dump(config))
        command = [sys.executable, "-m", "nextop", "plan", *book, "--config", path, "--json"]

        def tardiness(*more):
            printed = subprocess.run([*command, *more], capture_output=True, check=True).stdout
            return json.loads(printed)["tardiness"] / DAY

        searched = tardiness("--optimise", str(options.seconds or 60))
        print(f"Search: {searched:,.0f} days. The default rule: {tardiness():,.0f}.", flush=True)
        by_rule, name = min((tardiness("--rule", name), name) for name in CATALOGUE)
    print(f"The best catalogue rule, {name}: {by_rule:,.0f}. Ratio {searched / by_rule:.4f}.")


def shops(_, options):
    makers = {
        "standard": (lambda count, seed: standard_model().orders(count, seed, 0.0), PLAIN),
        "products": (lambda count, seed: shop_models.lot_model().orders(count, seed, 0.0), PLAIN),
        "detailed": (shop_models.detailed_shop, shop_models.DETAILED_FACILITIES),
    } | {name: (shop.orders, shop.facilities) for name, shop in SHOPS.items()}
    for name, (orders_of, facilities) in makers.items():
        for objective in ("flow_time", "tardiness"):
            pairs = [
                costs(orders_of(ORDERS, seed), facilities, objective, options.seconds or 10)
                for seed in SEEDS
            ]
            by_rule, searched = map(sum, zip(*pairs, strict=True))
            each = [f"{after / before:.3f}" if before else "none" for before, after in pairs]
            print(name, objective, f"{searched / by_rule:.3f}" if by_rule else "", each, flush=True)


if __name__ == "__main__":
    parts = {"instances": instances, "order-book": order_book, "shops": shops}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--seconds", type=float)
    parser.add_argument("--every", type=int, default=1, help="of Taillard's, only every nth")
    parser.add_argument("--peer", action="store_true")
    arguments = parser.parse_args()
    if (folder := data_folder()) is None and arguments.part != "shops":
        sys.exit("Skipped: NEXTOP_DATA does not name the instances' folder.")
    parts[arguments.part](folder, arguments)
