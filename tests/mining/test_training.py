import numpy as np
import pytest
from msgspec.structs import replace

from nextop.rules.catalogue import HAND_RULES, read_rule
from nextop.rules.expression import size, walk
from nextop.wire.evidence import Gain
from nextop_trainer.evaluation.evaluator import RuleEvaluator
from nextop_trainer.evaluation.gains import paired_gain
from nextop_trainer.evaluation.scenarios import OperatingConditions, Workload
from nextop_trainer.evaluation.shop_models import standard_model, standard_shop
from nextop_trainer.evaluation.workers import local_workers
from nextop_trainer.mining.change_points import since_last_change_point
from nextop_trainer.mining.history import shop_after, split_history
from nextop_trainer.mining.promotion import measure_challenger, rejection_reason
from nextop_trainer.mining.request import Budget, TrainingRequest
from nextop_trainer.mining.training import train
from tests.benchmarks import detailed_shop
from tests.support.shop_models import bottleneck_model

FIFO = read_rule("FIFO")
BRIEF = Budget(generations=2)


@pytest.fixture(scope="module")
def result(workers):
    orders = standard_shop(1500, seed=1)
    return train(TrainingRequest(orders, "flow_time", budget=Budget(generations=8)), workers)


def test_a_mined_rule_beats_every_hand_rule_on_fresh_orders(result, workers):
    assert result.promoted
    assert size(result.rule_to_run.tree) <= 30
    streams = [Workload(standard_shop(1000, seed)).historical_replay() for seed in range(100, 110)]
    rules = [read_rule(text).tree for text in (result.rule_to_run.text, *HAND_RULES)]
    mined, *hand = RuleEvaluator("flow_time", workers).costs(rules, streams)
    assert min(paired_gain(mined, costs).low for costs in hand) > 0


def test_the_evidence_comes_from_the_newest_fifth(result):
    trained, tested = result.evidence.trained_on, result.evidence.tested_on
    assert (trained.orders, tested.orders) == (1200, 300)
    assert trained.last_arrival < tested.first_arrival


@pytest.mark.parametrize(
    ("low", "replay_gain", "rejection"),
    [(0.02, 0.0, None), (0.01, 0.1, "not surely above the margin"), (0.05, -0.01, "loses 1.0%")],
)
def test_promotion_needs_a_sure_gain_and_no_loss_in_replay(result, low, replay_gain, rejection):
    comparison = replace(
        result.evidence.over_current,
        gain=Gain(0.1, low, 0.2),
        replay_gain=replay_gain,
        streams_as_bad=0.0,
    )
    found = rejection_reason(replace(result.evidence, over_current=comparison), 0.01, time_unit=25)
    assert rejection in found if rejection else found is None


def test_the_challenger_depends_on_the_seed_but_not_on_held_out_orders_or_cores(workers):
    orders = standard_shop(300, seed=2)
    other_end = standard_shop(60, seed=3, start=orders[239].arrival, first_number=241)
    with local_workers(1) as one_core:
        first, second = (
            train(TrainingRequest(history, "flow_time", FIFO, budget=BRIEF), pool)
            for history, pool in ((orders, workers), (orders[:240] + other_end, one_core))
        )
    assert first.challenger.text == second.challenger.text
    assert first.evidence.over_current != second.evidence.over_current


def test_no_order_is_on_both_sides_of_the_split_even_as_work_in_progress():
    orders = standard_shop(150, seed=1, load=2)
    training, held_out = split_history(
        orders, OperatingConditions(), FIFO, shop_after(orders, OperatingConditions(), FIFO)
    )
    assert not {*training.order_names} & {*held_out.order_names}
    assert len(held_out.order_names) > len(held_out.orders)


def test_where_nothing_can_be_gained_the_rule_is_kept(workers):
    spt = read_rule("SPT")  # the best non-delay rule for one machine's flow time
    orders = standard_shop(300, seed=1, machines=1)
    result = train(TrainingRequest(orders, "flow_time", spt, budget=BRIEF), workers)
    assert (result.promoted, result.rule_to_run) == (False, spt)


def test_with_too_little_data_it_says_so_and_keeps_the_rule(workers):
    result = train(
        TrainingRequest(standard_shop(20, seed=1), "tardiness", FIFO, budget=BRIEF), workers
    )
    assert (result.promoted, result.rule_to_run) == (False, FIFO)
    assert result.reason.startswith("20 orders are too few")
    assert result.challenger.tree != FIFO.tree


def test_a_large_share_of_next_to_no_tardiness_is_no_reason_to_change(result):
    comparison = replace(result.evidence.over_current, cost=0.3, gain=Gain(0.5, 0.4, 0.6))
    rejection = rejection_reason(
        replace(result.evidence, over_current=comparison), 0.01, time_unit=25
    )
    assert rejection == "it saves only 0.15 s an order"


def test_without_due_dates_there_is_no_tardiness_to_train_for(workers):
    orders = [replace(order, due=None) for order in standard_shop(200, seed=1)]
    assert "no order has a due date" in train(TrainingRequest(orders, "tardiness"), workers).reason


def test_the_gain_does_not_depend_on_whether_operations_take_20_seconds_or_20000(workers):
    gains = []
    for pace in (0.8, 800.0):
        model = standard_model(paces=[pace] * 10)
        result = train(
            TrainingRequest(model.orders(1000, seed=4), "flow_time", budget=BRIEF), workers
        )
        fresh = [Workload(model.orders(1000, seed)).historical_replay() for seed in range(100, 120)]
        rules = [result.challenger.tree, read_rule("2PT+WINQ+NPT").tree]
        gains.append(paired_gain(*RuleEvaluator("flow_time", workers).costs(rules, fresh)).mean)
    assert min(gains) > 0.1
    assert gains[0] == pytest.approx(gains[1], abs=0.02)


def test_on_a_steady_shop_a_good_rule_stays(workers):
    rule, orders = read_rule("sqrt(PT) + 0.17*CWKR + 0.0973*XWKR"), standard_shop(1400, seed=5)
    for count in (1000, 1200, 1400):
        request = TrainingRequest(orders[:count], "flow_time", rule, budget=BRIEF, seed=count)
        assert not train(request, workers).promoted


def test_after_a_change_point_the_rule_is_replaced_by_one_trained_on_the_new_mix(workers):
    orders = standard_shop(2000, seed=5, machines=1)  # where SPT cannot be beaten
    orders += standard_shop(1000, seed=6, start=orders[-1].arrival, first_number=2001)
    result = train(TrainingRequest(orders, "flow_time", read_rule("SPT"), budget=BRIEF), workers)
    assert result.promoted
    assert result.evidence.trained_on.first_arrival == orders[2000].arrival


@pytest.mark.parametrize("after", [bottleneck_model(7), standard_model(0.4, [1.0] + [0.7] * 9)])
def test_history_is_cut_where_the_mix_or_the_load_changes_and_nowhere_else(after):
    for seed in range(5):
        before = bottleneck_model(0).orders(2000, seed)
        assert len(since_last_change_point(before)) == 2000
        orders = before + after.orders(600, seed + 10, before[-1].arrival, 2001)
        assert len(since_last_change_point(orders)) == pytest.approx(600, abs=60)


def test_in_the_detailed_shop_the_mined_rule_beats_every_hand_rule_with_or_without_setup(workers):
    evaluator = RuleEvaluator("tardiness", workers)
    streams = detailed_shop.fresh_streams(detailed_shop.FIRST_SCORING_SEED, 12)
    mined = detailed_shop.mine_rule("tardiness", BRIEF, workers)
    hand = detailed_shop.best_untuned_rule(evaluator, streams)
    ours, theirs = (detailed_shop.costs_of(rule, evaluator, streams) for rule in (mined, hand))
    assert "SETUP" in mined.text
    assert "SETUP" in hand.text
    assert paired_gain(ours, theirs).low > 0


def test_a_weighted_objective_gets_a_rule_that_uses_the_weights(workers):
    orders = [
        replace(o, weight=(1.0, 1.0, 8.0)[n % 3]) for n, o in enumerate(standard_shop(600, 1))
    ]
    result = train(TrainingRequest(orders, "weighted_flow_time", FIFO, budget=BRIEF), workers)
    assert result.promoted
    assert "W" in walk(result.challenger.tree)


def test_a_small_loss_in_one_quiet_replay_does_not_outweigh_the_streams(workers):
    rule = read_rule("sqrt(PT)*max(DD/WKR, 0.0599*CWKR) + 0.241*XWKR + 0.195*CWKR")
    current, conditions = read_rule("CR+SPT"), OperatingConditions()
    parts = split_history(standard_shop(3000, seed=202), conditions, current, None)
    evaluator, random = RuleEvaluator("tardiness", workers), np.random.default_rng(1)
    evidence = measure_challenger(rule, current, *parts, conditions, evaluator, random)
    assert evidence.over_current.replay_gain < 0
    assert rejection_reason(evidence, 0.01, time_unit=25) is None
