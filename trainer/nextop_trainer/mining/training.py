"""Runs one training: chooses the history, mines a challenger, and tests it."""

from collections.abc import Sequence

import numpy as np

from nextop.planning.objectives import default_rule, is_about_due_dates
from nextop.rules.catalogue import EVOLVED_RULES, read_rule
from nextop.rules.expression import Expression
from nextop.rules.rule import Rule
from nextop.shop.orders import Order
from nextop_trainer.evaluation.evaluator import RuleEvaluator
from nextop_trainer.evaluation.gains import paired_gain
from nextop_trainer.evaluation.kernel.layout import Scenario
from nextop_trainer.evaluation.scenarios import Workload
from nextop_trainer.evaluation.workers import Workers
from nextop_trainer.mining.change_points import since_last_change_point
from nextop_trainer.mining.history import mean_duration, shop_after, split_history
from nextop_trainer.mining.learning_curve import CurvePoint, learning_curve
from nextop_trainer.mining.paper_preset import train_as_published
from nextop_trainer.mining.promotion import measure_challenger, promotion_streams, rejection_reason
from nextop_trainer.mining.race import Race, Round
from nextop_trainer.mining.request import BudgetTracker, OnProgress, TrainingRequest, TrainingResult
from nextop_trainer.mining.search import Search

FEWEST_ORDERS = 100  # to hold some out and test a rule
FEWEST_TO_MINE = 5
STREAM_LENGTH = 500
MOST_SHORT_STREAMS = 8
CATALOGUE_ROUNDS = (Round(2, 0.5), Round(8, 0.5), Round(40, 1.0))
CONFIRMING_STREAMS = 30


def train(
    request: TrainingRequest, workers: Workers, on_progress: OnProgress | None = None
) -> TrainingResult:
    evaluator = RuleEvaluator(request.objective, workers)
    if request.preset == "paper":
        return train_as_published(request, evaluator, on_progress)
    history = sorted(request.orders, key=lambda order: order.arrival)
    orders = since_last_change_point(history, request.facilities)
    replayed_by = request.current or default_rule(request.objective, request.facilities)
    if is_about_due_dates(request.objective) and all(order.due is None for order in orders):
        return TrainingResult(
            replayed_by, "no order has a due date, so there is no tardiness to save"
        )
    if len(orders) < FEWEST_ORDERS:
        return _train_without_test(request, orders, replayed_by, evaluator, on_progress)

    present = request.shops[-1] if request.shops else None
    training, held_out = split_history(orders, request.conditions, replayed_by, present)
    # The time budget starts here, after the split has compiled the simulator.
    tracker = BudgetTracker(request.budget, on_progress)
    current, challenger = _mine(request, training, evaluator, tracker)
    evidence = measure_challenger(
        challenger,
        current,
        training,
        held_out,
        request.conditions,
        evaluator,
        _test_random(request),
    )
    margin = request.margin if request.current else 0.0  # with no rule running, there is no churn
    rejection = rejection_reason(evidence, margin, mean_duration(orders, request.facilities))
    if challenger.tree == current.tree:
        rejection = "the search found nothing better"
    reason = rejection or f"it gains {evidence.over_current.gain} on held-out orders"
    curve = _curve(request, tracker, challenger, current, training, held_out, evaluator)
    promoted = rejection is None
    return TrainingResult(
        current, reason, promoted, challenger, evidence, tracker.generation, curve
    )


def _test_random(request: TrainingRequest) -> np.random.Generator:
    return np.random.default_rng([request.seed, 1])


def _curve(
    request: TrainingRequest,
    tracker: BudgetTracker,
    challenger: Rule,
    current: Rule,
    training: Workload,
    held_out: Workload | None,
    evaluator: RuleEvaluator,
) -> list[CurvePoint]:
    """The held-out streams are the test's own, so the curve ends on the gain that is reported."""
    if not request.with_curve:
        return []
    seen = promotion_streams(training, np.random.default_rng([request.seed, 2]))[::3]
    unseen = [] if held_out is None else promotion_streams(held_out, _test_random(request))
    return learning_curve(
        tracker.best_rules, challenger.tree, current.tree, seen, unseen, evaluator
    )


def _mine(
    request: TrainingRequest, training: Workload, evaluator: RuleEvaluator, tracker: BudgetTracker
) -> tuple[Rule, Rule]:
    """The rule to beat, and the best of the catalogue's rules and a mined one."""
    # With changeovers or batches the load depends on the rule, and an overload takes long to show.
    facilities = request.facilities
    has_varying_load = facilities.has_changeovers or "batch" in facilities.shared_resources
    longest = STREAM_LENGTH * (3 if has_varying_load else 1)
    length = min(longest, len(request.orders))
    count = min(longest // length, MOST_SHORT_STREAMS) if training.is_static else 1

    def draw(random: np.random.Generator) -> list[Scenario]:
        return [training.resample(random, length) for _ in range(count)]

    race = Race(evaluator, draw, np.random.default_rng([request.seed, 0]))
    default = default_rule(request.objective, request.facilities)
    hand_rules = request.conditions.hand_rules(training.orders)
    catalogue = (default, *hand_rules, *map(read_rule, EVOLVED_RULES))
    known = {rule.tree: rule for rule in (*catalogue, request.current or default)}
    ranking = [known[tree] for tree in race.rank(list(known), CATALOGUE_ROUNDS)]
    current = request.current or next((r for r in ranking if r.name not in EVOLVED_RULES), default)
    search = Search(
        training, mean_duration(training.orders, request.facilities), race, request.seed
    )
    mined = search.run(ranking[0].tree, current.tree, tracker)
    return current, _choose_challenger(race, mined, ranking[0])


def _choose_challenger(race: Race, mined: Expression, known: Rule) -> Rule:
    """A mined rule must clearly beat the best known one, which cannot have been overfitted."""
    costs = race.costs([known.tree, mined], CONFIRMING_STREAMS)
    is_better = np.isfinite(costs).all() and paired_gain(costs[1], costs[0]).low > 0
    return Rule(mined) if is_better else known


def _train_without_test(
    request: TrainingRequest,
    orders: Sequence[Order],
    default: Rule,
    evaluator: RuleEvaluator,
    on_progress: OnProgress | None,
) -> TrainingResult:
    """With no orders to spare, a rule can be mined for a person to look at, but never promoted."""
    current = request.current
    if current is None:
        rules = [default, *request.conditions.hand_rules(orders)]
        replay = request.conditions.workload(orders).historical_replay()
        current = rules[int(evaluator.costs([rule.tree for rule in rules], [replay]).argmin())]
    reason = (
        f"{len(orders)} orders are too few to test a rule on unseen ones: it takes {FEWEST_ORDERS}"
    )
    if len(orders) < FEWEST_TO_MINE:
        return TrainingResult(current, reason)
    training = request.conditions.workload(orders, shop_after(orders, request.conditions, default))
    tracker = BudgetTracker(request.budget, on_progress)
    challenger = _mine(request, training, evaluator, tracker)[1]
    curve = _curve(request, tracker, challenger, current, training, None, evaluator)
    return TrainingResult(current, reason, False, challenger, None, tracker.generation, curve)
