"""Training on shops with operators, tools, ovens, vendors and assemblies."""

import json
from random import Random

import numpy as np
import pytest
import yaml
from msgspec.structs import replace

from nextop.historian.database import open_database
from nextop.rules.catalogue import read_rule
from nextop.rules.expression import walk
from nextop.shop.facilities import UNLIMITED, Facilities, Station
from nextop.shop.orders import Operation
from nextop.shop.state import Shop
from nextop.wire.messages import encode
from nextop.wire.snapshots import read_chunk
from nextop_trainer.evaluation.evaluator import RuleEvaluator
from nextop_trainer.evaluation.scenarios import OperatingConditions, Workload
from nextop_trainer.evaluation.simulator import simulate, spread_of
from nextop_trainer.evaluation.workers import INLINE
from nextop_trainer.mining.change_points import since_last_change_point
from nextop_trainer.mining.history import mean_duration, shop_after, split_history
from nextop_trainer.mining.race import Race
from nextop_trainer.mining.request import Budget, TrainingRequest
from nextop_trainer.mining.search import _varying_terminals
from nextop_trainer.mining.training import train
from nextop_trainer.service.snapshot_store import SnapshotStore
from nextop_trainer.service.trainer_file import migrations
from tests.support.commands import nextop
from tests.support.generators import EPOCH, order
from tests.support.resource_shops import FEATURES, created_payload, resource_shop
from tests.support.shop_models import bottleneck_model
from tests.support.snapshots import chunks_of

SPT = read_rule("SPT")
CASE = resource_shop(Random(3), FEATURES, ["calendars"])


def history(count):
    """Orders with every feature: those of one small shop after another, half a day apart."""
    orders = []
    while len(orders) < count:
        tag, shift = f"/{len(orders)}", 6000.0 * len(orders)
        orders += [
            replace(
                each,
                name=each.name + tag,
                after=tuple(part + tag for part in each.after),
                arrival=each.arrival + shift,
                due=each.due and each.due + shift,
            )
            for each in resource_shop(Random(tag), FEATURES, []).orders
        ]
    return sorted(orders, key=lambda each: each.arrival)


def kits(count):
    """Two parts and, after the next kit's parts, their assembly. Each kit has its own duration."""
    orders = []
    for kit in range(count):
        parts = [order(f"{side}-{kit}", ("saw", 1 + kit / 1000), arrival=10 * kit) for side in "LR"]
        route, after = ("bench", 1 + kit / 1000), tuple(each.name for each in parts)
        orders += [*parts, order(f"A-{kit}", route, arrival=10 * kit + 15, after=after)]
    return sorted(orders, key=lambda each: each.arrival)


def test_a_stream_draws_an_assembly_with_its_own_parts_and_keeps_the_load():
    tables = Workload(kits(100)).resample(np.random.default_rng(1), 600).tables
    assemblies, parts = tables.jobs[tables.links["assembly"]], tables.jobs[tables.links["part"]]
    assert (len(tables.jobs), len(tables.links)) == (600, 400)
    assert (assemblies["total_work"] == parts["total_work"]).all()
    assert set(assemblies["arrival"] - parts["arrival"]) == {15}
    assert set(assemblies["part_count"]) == {2}
    assert np.diff(tables.jobs["arrival"]).min() >= 0
    assert tables.jobs["arrival"][-1] == 200 * 10 + 15


def test_a_history_that_is_one_long_chain_still_gives_different_streams():
    chain = [order(f"{n}", ("saw", n), arrival=n, after=(f"{n - 1}",)) for n in range(300)]
    workload, random = OperatingConditions().workload(chain), np.random.default_rng(1)
    streams = [workload.resample(random, 300) for _ in range(3)]
    totals = RuleEvaluator("flow_time", INLINE).totals(["PT"], streams)[0]
    assert len(set(totals["flow_time"])) == 3
    assert not totals["open_jobs"].any()


def test_the_held_out_orders_have_whole_assemblies_and_none_waits_for_an_older_part():
    orders = kits(50)[2:]  # the window begins after the first kit's parts
    parts = split_history(orders, OperatingConditions(), SPT, None)
    assert [len(each.orders) for each in parts] == [118, 30]
    assert [sum(len(o.after) for o in each.orders) for each in parts] == [78, 20]


def test_orders_that_wait_for_ever_spoil_neither_a_race_nor_a_spread():
    orders = [order("A", ("saw", 4)), order("B", ("saw", 1), after=("unknown",))]
    workload = Workload(orders)
    evaluator, random = RuleEvaluator("flow_time", INLINE), np.random.default_rng(1)
    race = Race(evaluator, lambda _: [workload.historical_replay()], random)
    assert race.costs(["PT", "WKR"], 1).tolist() == [[4], [4]]
    assert spread_of(workload, SPT, "flow_time").worst == 4


def test_a_vendor_sets_neither_the_pace_nor_the_bottleneck():
    facilities = Facilities({"plater": Station(capacity=UNLIMITED)})
    before = bottleneck_model(0).orders(400, seed=1)
    orders = before + bottleneck_model(5).orders(400, 2, before[-1].arrival, first_number=401)
    plated = [replace(o, operations=(*o.operations, Operation({"plater": 1e5}))) for o in orders]
    assert len(since_last_change_point(plated, facilities)) == pytest.approx(400, abs=60)
    assert mean_duration(plated, facilities) == mean_duration(orders, facilities)


def stored_snapshots(folder, shops, orders):
    with open_database(folder / "t.db", migrations) as db:
        store = SnapshotStore(db.conn)
        for number, shop in enumerate(shops):
            for payload in map(encode, chunks_of(orders, shop, number)):
                assert read_chunk(payload).format == 2
                store.add(read_chunk(payload), payload, 0.0)
        return [each.shop for each in store.latest_snapshots(9)], store.latest_orders(1000)


def test_a_stored_shop_waits_neither_for_an_absent_operator_nor_for_a_cancelled_part(tmp_path):
    shop = Shop(EPOCH, CASE.facilities)
    orders = [order("P", ("saw", 5)), order("A", *[(m, 5) for m in CASE.settings["machines"]])]
    part = shop.admit(orders[0])
    shop.admit(replace(orders[1], after=("P",)))
    shop.cancel(part)
    for name in shop.staff.operators:
        shop.set_attendance(name, np.inf, 0.0)
    (stored,), _ = stored_snapshots(tmp_path, [shop], orders)
    assert [len(simulate(Workload([], start=each), "PT")) for each in (shop, stored)] == [0, 5]


@pytest.mark.parametrize("preset", ["default", "paper"])
def test_a_rule_is_trained_from_stored_snapshots(tmp_path, preset):
    orders, conditions = history(100), OperatingConditions(facilities=CASE.facilities)
    shops = [shop_after(orders[:count], conditions, SPT) for count in (60, 80, len(orders))]
    shops, stored = stored_snapshots(tmp_path, shops, orders)
    assert stored == orders
    settings = {"budget": Budget(generations=1), "facilities": shops[-1].facilities}
    request = TrainingRequest(stored, "flow_time", shops=shops, preset=preset, **settings)
    assert train(request, INLINE).evidence is not None


@pytest.fixture
def files(tmp_path):
    (tmp_path / "site.yaml").write_text(yaml.safe_dump({"site": "s"} | CASE.settings))
    lines = [json.dumps(created_payload(each)) for each in history(15)]
    (tmp_path / "orders.jsonl").write_text("\n".join(lines))
    return tmp_path / "orders.jsonl", "--config", tmp_path / "site.yaml"


def test_compare_gives_the_figures_of_plan(files):
    ranking = json.loads(nextop("compare", *files, "--json").stdout)
    plan = json.loads(nextop("plan", *files, "--rule", "SPT", "--json").stdout)
    spt = next(each for each in ranking["rules"] if each["rule"] == "SPT")
    assert spt["flow_time"] == pytest.approx(plan["flow_time"])


@pytest.mark.parametrize("preset", ["default", "paper"])
def test_a_training_report_says_what_was_simulated(files, tmp_path, preset):
    more = ("--generations", 1, "--preset", preset, "--report", tmp_path / "report.html")
    assert nextop("train", *files, *more).exit_code == 0
    report = (tmp_path / "report.html").read_text()
    assert "operators and the" in report
    assert "Orders that wait for parts:" in report


@pytest.mark.parametrize("command", ["train", "compare"])
def test_a_constructive_builder_is_refused_with_its_cause(files, command):
    result = nextop(command, *files, "--builder", "active")
    assert result.exit_code != 0
    assert "--builder: active cannot plan a shop with operators" in result.stderr


@pytest.mark.parametrize(
    ("features", "expected"),
    [([], set()), (["operators"], set()), (["batches"], {"FILL"}), (["assemblies"], {"OWKR"})],
)
def test_only_a_shop_with_the_feature_is_given_its_terminal(features, expected):
    case = resource_shop(Random(3), features, [])
    conditions = OperatingConditions(facilities=case.facilities)
    in_hand_rules = {n for rule in conditions.hand_rules(case.orders) for n in walk(rule.tree)}
    in_search = set(_varying_terminals(conditions.workload(case.orders)))
    assert in_hand_rules & {"FILL", "OWKR"} == in_search & {"FILL", "OWKR"} == expected
