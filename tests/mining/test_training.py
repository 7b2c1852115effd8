import pytest
from msgspec.structs import replace

from nextop.planning.policy import ON_EVENT
from nextop.rules.catalogue import HAND_RULES, read_rule
from nextop.rules.expression import size
from nextop_trainer.evaluation.gains import Gain, paired_gain
from nextop_trainer.evaluation.judge import Judge
from nextop_trainer.evaluation.scenarios import Workload
from nextop_trainer.evaluation.workers import local_workers
from nextop_trainer.experiments.shops import standard_shop
from nextop_trainer.mining.budget import Budget
from nextop_trainer.mining.history import shop_after, split_history
from nextop_trainer.mining.promotion import objection_to
from nextop_trainer.mining.training import Assignment, train

FIFO = read_rule("FIFO")
BRIEF = Budget(generations=2)


@pytest.fixture(scope="module")
def verdict(workers):
    orders = standard_shop(1500, seed=1)
    return train(Assignment(orders, "flow_time", budget=Budget(generations=8)), workers)


def test_a_mined_rule_beats_every_hand_rule_on_fresh_orders(verdict, workers):
    assert verdict.promoted
    assert size(verdict.rule_to_run.tree) <= 30
    streams = [Workload(standard_shop(1000, seed)).as_it_came() for seed in range(100, 110)]
    rules = [read_rule(text).tree for text in (verdict.rule_to_run.text, *HAND_RULES)]
    mined, *hand = Judge("flow_time", workers).costs(rules, streams)
    assert min(paired_gain(mined, costs).low for costs in hand) > 0


def test_the_evidence_comes_from_the_newest_fifth(verdict):
    trained, tested = verdict.evidence.trained_on, verdict.evidence.tested_on
    assert (trained.orders, tested.orders) == (1200, 300)
    assert trained.last_arrival < tested.first_arrival


@pytest.mark.parametrize(
    ("low", "replay_gain", "objection"),
    [(0.02, 0.0, None), (0.01, 0.1, "not surely above the margin"), (0.05, -0.01, "loses 1.0%")],
)
def test_promotion_needs_a_sure_gain_and_no_loss_in_replay(verdict, low, replay_gain, objection):
    comparison = replace(
        verdict.evidence.over_current, gain=Gain(0.1, low, 0.2), replay_gain=replay_gain
    )
    found = objection_to(replace(verdict.evidence, over_current=comparison), margin=0.01)
    assert objection in found if objection else found is None


def test_the_challenger_depends_on_the_seed_but_not_on_held_out_orders_or_cores(workers):
    orders = standard_shop(300, seed=2)
    other_end = standard_shop(60, seed=3, start=orders[239].arrival, first_number=241)
    with local_workers(1) as one_core:
        first, second = (
            train(Assignment(history, "flow_time", FIFO, budget=BRIEF), pool)
            for history, pool in ((orders, workers), (orders[:240] + other_end, one_core))
        )
    assert first.challenger.text == second.challenger.text
    assert first.evidence.over_current != second.evidence.over_current


def test_no_order_is_on_both_sides_of_the_split_even_as_work_in_progress():
    orders = standard_shop(150, seed=1, load=2)
    split = split_history(orders, ON_EVENT, FIFO, shop_after(orders, ON_EVENT, FIFO))
    assert not {*split.training.order_names} & {*split.held_out.order_names}
    assert len(split.held_out.order_names) > len(split.held_out.orders)


def test_where_nothing_can_be_gained_the_rule_is_kept(workers):
    spt = read_rule("SPT")  # the best non-delay rule for one machine's flow time
    orders = standard_shop(300, seed=1, machines=1)
    verdict = train(Assignment(orders, "flow_time", spt, budget=BRIEF), workers)
    assert (verdict.promoted, verdict.rule_to_run) == (False, spt)


def test_with_too_little_data_it_says_so_and_keeps_the_rule(workers):
    verdict = train(Assignment(standard_shop(20, seed=1), "tardiness", FIFO), workers)
    assert (verdict.promoted, verdict.rule_to_run) == (False, FIFO)
    assert verdict.reason.startswith("20 orders are too few")
