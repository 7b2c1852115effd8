"""One training run, from history to a verdict."""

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
from nextop_trainer.mining.history import mean_duration, split_history, training_workload
from nextop_trainer.mining.learning_curve import Point, trace_learning
from nextop_trainer.mining.paper_preset import train_as_published
from nextop_trainer.mining.promotion import gather_evidence, objection_to, trial_streams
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
    task: TrainingRequest, workers: Workers, on_progress: OnProgress | None = None
) -> TrainingResult:
    judge = RuleEvaluator(task.objective, workers)
    if task.preset == "paper":
        return train_as_published(task, judge, on_progress)
    orders = since_last_change_point(sorted(task.orders, key=lambda order: order.arrival))
    replayed_by = task.current or default_rule(task.objective, task.facilities)
    if is_about_due_dates(task.objective) and all(order.due is None for order in orders):
        return TrainingResult(
            replayed_by, "no order has a due date, so there is no tardiness to save"
        )
    if len(orders) < FEWEST_ORDERS:
        return _without_a_test(task, orders, replayed_by, judge, on_progress)

    present = task.shops[-1] if task.shops else None
    training, held_out = split_history(orders, task.conditions, replayed_by, present)
    meter = BudgetTracker(task.budget, on_progress)  # the split has compiled the simulator by now
    current, challenger = _mine(task, training, judge, meter)
    evidence = gather_evidence(
        challenger, current, training, held_out, task.conditions, judge, _test_random(task)
    )
    margin = task.margin if task.current else 0.0  # with no rule running, there is no churn
    objection = objection_to(evidence, margin, mean_duration(orders))
    if challenger.tree == current.tree:
        objection = "the search found nothing better"
    reason = objection or f"it gains {evidence.over_current.gain} on held-out orders"
    curve = _curve(task, meter, challenger, current, training, held_out, judge)
    promoted = objection is None
    return TrainingResult(current, reason, promoted, challenger, evidence, meter.generation, curve)


def _test_random(task: TrainingRequest) -> np.random.Generator:
    return np.random.default_rng([task.seed, 1])


def _curve(
    task: TrainingRequest,
    meter: BudgetTracker,
    challenger: Rule,
    current: Rule,
    training: Workload,
    held_out: Workload | None,
    judge: RuleEvaluator,
) -> list[Point]:
    """The held-out streams are the test's own, so the curve ends on the gain that is reported."""
    if not task.with_curve:
        return []
    seen = trial_streams(training, np.random.default_rng([task.seed, 2]))[::3]
    unseen = [] if held_out is None else trial_streams(held_out, _test_random(task))
    return trace_learning(meter.champions, challenger.tree, current.tree, seen, unseen, judge)


def _mine(
    task: TrainingRequest, training: Workload, judge: RuleEvaluator, meter: BudgetTracker
) -> tuple[Rule, Rule]:
    """The rule to beat, and the best of the catalogue's rules and a mined one."""
    # With changeovers the load depends on the rule, and an overload takes long to show.
    longest = STREAM_LENGTH * (3 if task.facilities.has_changeovers else 1)
    length = min(longest, len(task.orders))
    count = min(longest // length, MOST_SHORT_STREAMS) if training.is_static else 1

    def draw(random: np.random.Generator) -> list[Scenario]:
        return [training.resample(random, length) for _ in range(count)]

    race = Race(judge, draw, np.random.default_rng([task.seed, 0]))
    default = default_rule(task.objective, task.facilities)
    contestants = (default, *task.conditions.hand_rules(), *map(read_rule, EVOLVED_RULES))
    known = {rule.tree: rule for rule in (*contestants, task.current or default)}
    ranking = [known[tree] for tree in race.rank(list(known), CATALOGUE_ROUNDS)]
    current = task.current or next((r for r in ranking if r.name not in EVOLVED_RULES), default)
    search = Search(training, mean_duration(training.orders), race, task.seed)
    mined = search.run(ranking[0].tree, current.tree, meter)
    return current, _mined_or_known(race, mined, ranking[0])


def _mined_or_known(race: Race, mined: Expression, known: Rule) -> Rule:
    """A mined rule must clearly beat the best known one, which cannot have been overfitted."""
    costs = race.costs([known.tree, mined], CONFIRMING_STREAMS)
    is_better = np.isfinite(costs).all() and paired_gain(costs[1], costs[0]).low > 0
    return Rule(mined) if is_better else known


def _without_a_test(
    task: TrainingRequest,
    orders: Sequence[Order],
    default: Rule,
    judge: RuleEvaluator,
    on_progress: OnProgress | None,
) -> TrainingResult:
    """With no orders to spare, a rule can be mined for a person to look at, but never promoted."""
    current = task.current
    if current is None:
        rules = [default, *task.conditions.hand_rules()]
        as_they_came = task.conditions.workload(orders).historical_replay()
        current = rules[int(judge.costs([rule.tree for rule in rules], [as_they_came]).argmin())]
    reason = (
        f"{len(orders)} orders are too few to test a rule on unseen ones: it takes {FEWEST_ORDERS}"
    )
    if len(orders) < FEWEST_TO_MINE:
        return TrainingResult(current, reason)
    training = training_workload(orders, task.conditions, default)
    meter = BudgetTracker(task.budget, on_progress)
    challenger = _mine(task, training, judge, meter)[1]
    curve = _curve(task, meter, challenger, current, training, None, judge)
    return TrainingResult(current, reason, False, challenger, None, meter.generation, curve)
