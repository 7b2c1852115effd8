"""`explain` in shops with operators, tools, loads, assemblies and stations that do not report."""

import os
from datetime import UTC
from random import Random

import pytest

from nextop.historian.queries.explanations import Explainer
from tests.support.generators import EPOCH as T
from tests.support.generators import random_rule
from tests.support.loop import created
from tests.support.resource_floor import FEW_MINUTES, NOW, SETTINGS, order, run_resource_floor
from tests.support.resource_shops import FEATURES, QUARTER, created_payload, resource_shop

SEEDS = range(int(os.environ.get("NEXTOP_FLOOR_SEEDS", "2")))
SENTENCES = {
    "grinder": [
        "grinder waits for an operator: op-3 is absent until 2026-03-02 11:00:00 UTC; op-4 is off"
        " shift until 2026-03-02 22:00:00 UTC; op-1 is busy with TURN on lathe until 2026-03-02"
        " 08:00:00 UTC; op-2 is given to mill, for MILL.",
        "op-2 goes to mill: by the rule, MILL scores 1200 there against 3000 for GRIND.",
    ],
    "MILL": ["It is on offer to mill, with op-2."],
    "press-2": ["CAST-2 waits for a tool: mould is held by CAST on press-1."],
    "COLD": ["kiln waits for a fuller load of family clay, until 2026-03-02 08:00:00 UTC"],
    "H2": ["It goes in the same load as H1."],
    "OTHER": ["the load on offer is of family a, and OTHER is of family b."],
    "BIG": ["the load on offer has room for 1, and BIG needs 2."],
    "bench": ["bench runs B1 step 1 and B2 step 1", "It has room, and is offered B3."],
    "plater": ["plater has no limit"],
    "PUMP": [
        "PUMP waits for its parts CAST, GONE, HELD and TYPO",
        "GONE has been cancelled. HELD is on hold",
        "no order TYPO",
        "GONE, HELD and TYPO will not finish. To lift the wait, send `updated` for PUMP",
    ],
    "TURN": ["part of GEAR", "due at 2026-03-02 13:00:00 UTC and with a weight of 3"],
    "BURR": ["deburr does not report, so its work is presumed"],
}


def test_each_wait_is_explained_now_and_afterwards(open_site):
    site = open_site(**SETTINGS)
    run_resource_floor(site)
    now = {name: site.says("explain", name) for name in SENTENCES}
    for name, sentences in SENTENCES.items():
        assert [each for each in sentences if each not in now[name]] == []
    assert "To lift" not in site.says("explain", "GEAR")
    site.tick(NOW + 3600)
    for name in ("grinder", "H2", "BIG", "bench"):
        assert site.says("explain", name, "--at", NOW) == now[name]
    assert "presumed to have been done on deburr, which does not" in site.says("explain", "BURR")


def test_an_order_without_its_tool_is_not_the_winner(open_site):
    site = open_site(resources={"jig": {"count": 1}})
    order(site, "HOLDER", "drill", 5, step={"needs": ["jig"]})
    order(site, "SHORT", "saw", 10, step={"needs": ["jig"]})
    order(site, "LONG", "saw", 60)
    (account,) = site.json("explain", "--decision", 2)["accounts"]
    assert (account["agrees"], account["ranking"]["winner"]) == (True, "LONG")
    assert account["reasons"] == [
        "LONG is the only order waiting for saw that can start.",
        "SHORT waits for a tool: jig is kept for the offer of HOLDER on drill.",
    ]


def test_a_step_that_joins_a_held_offer_has_its_own_time_and_no_second_row(open_site):
    site = open_site(machines={"oven": {"batch": {"size": 3}}}, dispatch={"offer_hold": 300})
    for name, seconds in (("A", 0), ("B", 60), ("C", 90)):
        order(site, name, "oven", 30, ts=T + seconds)
    text = site.says("explain", "--decision", 2)
    assert "at 2026-03-02 06:01:00 UTC" in text
    assert "B goes in the same load as A." in text
    site.restart()
    site.report("oven", "started", "A", ts=T + 100)
    assert site.rows("SELECT order_name FROM decisions") == [("A",), ("B",), ("C",)]


def test_a_held_offer_keeps_an_operator_from_a_better_order(open_site):
    site = open_site(operators={"op-1": {"machines": ["a", "b"]}}, dispatch={"offer_hold": 300})
    order(site, "LONG", "a", 60)
    order(site, "SHORT", "b", 5, ts=T + 10)
    assert "that offer was made first and still stands, though SHORT" in site.says("explain", "b")


def test_overlapped_and_split_runs_name_every_machine(site):
    site.order("LAP", ("saw", 7200), ("mill", 7200), ts=T)
    route = [{"machines": {"a": 7200, "b": 7200}}]
    site.send("orders", {"event": "created", "order": "LOT", "operations": route, "ts": T})
    for machine, name, at in (("saw", "LAP", 0), ("a", "LOT", 0), ("mill", "LAP", 600)):
        site.report(machine, "started", name, ts=T + at)
    site.report("b", "started", "LOT", ts=T + 600)
    assert "Its step 2 overlaps that, and is running on mill." in site.says("explain", "LAP")
    assert "running on a and b, at step 1 of 1. The lot is split" in site.says("explain", "LOT")


def test_years_of_work_are_beyond_the_horizon(open_site):
    site = open_site(**FEW_MINUTES)
    site.send("orders", [created("HUGE", ("kiln", 1e8), ts=T), created("OK", ("saw", 60), ts=T)])
    assert "step 1 on kiln would end beyond the horizon of 3,650 d" in site.says("explain", "HUGE")
    assert "horizon" not in site.says("explain", "OK")


def run_erratic_floor(site, shop, random):
    """It is slow to start some offers, and finishes late. Yields each time when it has acted."""
    coming, now = list(shop.orders), min(each.arrival for each in shop.orders)
    for _ in range(25):
        if new := [created_payload(each) for each in coming if each.arrival <= now]:
            site.send("orders", new)
        coming = [each for each in coming if each.arrival > now]
        site.tick(now)
        live = site.scheduler.shop
        for run in live.allocations:
            if run.end <= now and live.machines[run.machine].reports:
                step = run.operation
                site.report(run.machine, "finished", step.order.name, step.number, ts=now)
        for name, offer in list(site.scheduler.offers.items()):
            for each in offer.steps if live.machines[name].reports else ():
                if random.random() < 0.7 and live.may_start(each.order, each.step, name):
                    site.report(name, "started", each.order, each.step, ts=now)
        yield now
        now += random.choice([60, QUARTER, 2 * QUARTER])


@pytest.mark.parametrize("seed", SEEDS)
def test_every_decision_of_a_random_shop_replays_as_it_was_made(open_site, seed):
    random = Random(seed)
    shop = resource_shop(random, None if seed else FEATURES)
    hold = 300 * (seed % 2)
    settings = shop.settings | {"dispatch": shop.settings["dispatch"] | {"offer_hold": hold}}
    site = open_site(**settings, rule=random_rule(random).text)
    for now in run_erratic_floor(site, shop, random):
        explainer = Explainer(site.historian, UTC, hold)
        state = explainer.history.at_time(now)
        assert steps_of(state.offers) == steps_of(site.scheduler.offers)
        for name in list(state.shop.machines):
            (standing, *_) = explainer.machine(state, name)
            assert not any("No offer is on record" in each for each in standing.reasons)
    decisions = explainer.history.latest(explainer.history.last_decision, 1000)
    assert decisions
    assert [each for each in decisions if not explainer.decision(each).agrees] == []


def steps_of(offers):
    return {(m, s.order, s.step, s.operator) for m, offer in offers.items() for s in offer.steps}
