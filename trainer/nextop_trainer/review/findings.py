"""Compares the two replays with each other, and the floor's replay with what really happened."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable, Sequence
from math import exp, fsum, inf, sqrt
from statistics import fmean, quantiles, variance
from typing import Literal, NamedTuple

from msgspec import Struct

from nextop.planning.objectives import Objective, is_about_due_dates, tardiness_of
from nextop.shop.calendars import Span
from nextop.wire.evidence import Gain
from nextop.wording import names_text
from nextop_trainer.review.period import Period, ReviewedOrder, with_terms
from nextop_trainer.review.replays import Replay, Rules, replay_floor, replay_rule

Verdict = Literal["too_little", "too_far", "gain", "loss", "unproven", "same"]

FEWEST_ORDERS = 30  # that the floor has finished
FARTHEST_TRUSTED = 0.2
MOST_MACHINES = 12  # each takes a replay
STRETCHES = 6
_STUDENT_T = 2.571  # for 95%, with `STRETCHES - 1` degrees of freedom
_ROUNDING = 1e-6
_ALWAYS_SHOWN: tuple[Objective, ...] = ("flow_time", "tardiness")


class Figures(Struct, frozen=True):
    """One replay's results. Times are in seconds, and means are per order."""

    mean_objective: float
    mean_flow_time: float
    p95_flow_time: float
    worst_flow_time: float
    mean_tardiness: float
    worst_tardiness: float
    late_orders: int
    changeovers: int
    changeover_time: float
    finished_in_period: int


class Fidelity(Struct, frozen=True):
    """How near the floor's replay is to what really happened."""

    distance: float  # the mean error of a step's end, over the mean age of its order by then
    finished_orders: int  # really, within the period
    real_flow_time: float | None  # the means of those orders
    replayed_flow_time: float | None
    real_late_orders: int
    replayed_late_orders: int


class MachineEffect(Struct, frozen=True):
    """What one machine's choices were worth."""

    machine: str
    choices: int
    deviations: int  # those in which the rule would have taken another step
    gain: float  # of the objective, had only this machine gone by the rule


class Review(Struct, frozen=True):
    """The answer of `nextop review`, and its JSON. A gain is a share of the floor's figure."""

    verdict: Verdict
    since: float
    until: float
    objective: Objective
    rules: list[str]
    orders: int  # on which both replays are judged
    orders_with_due_date: int
    stopped_orders: int  # held or cancelled at the end, or otherwise never finished
    steps: int  # that the floor began
    measured_steps: int
    share_of_work_left: float  # not begun when the period ended
    gain: Gain | None  # None where the floor's figure is 0
    gains: dict[str, Gain | None]
    floor: Figures
    by_rule: Figures
    fidelity: Fidelity
    machines: list[MachineEffect]  # by the size of their gain or loss


class _Cost(NamedTuple):
    """What builds up, at this rate, over a span of time."""

    span: Span
    rate: float = 1.0


def review_period(period: Period, rules: Rules, objective: Objective) -> Review | None:
    """None if no order can be judged. `objective` is one of flow time or tardiness."""
    floor, by_rule = replay_floor(period, rules), replay_rule(period, rules)
    orders = _judged(period, floor, by_rule)
    begun = [step for each in period.orders.values() for step in each.steps.values() if step.run]
    if not (orders and begun):
        return None
    cuts = _cuts([r.completions[each.order.name] for r in (floor, by_rule) for each in orders])
    real, gains = _real_completions(period, orders), dict[str, Gain | None]()
    fidelity = _fidelity(period, orders, real, floor)
    for each in dict.fromkeys((*_ALWAYS_SHOWN, objective)):
        doubt = max(fidelity.distance, _cost_error(orders, real, floor.completions, each))
        before, after = (_costs(orders, replay.completions, each) for replay in (floor, by_rule))
        gains[each] = _gain(before, after, cuts, doubt)
    before, after = _changeovers(period, floor), _changeovers(period, by_rule)
    gains["changeovers"] = _gain(before, after, cuts, fidelity.distance)
    has_cost = _total(_costs(orders, by_rule.completions, objective)) > 0
    return Review(
        _verdict(gains[objective], has_cost, fidelity),
        period.start,
        period.end,
        objective,
        list(dict.fromkeys(rule.label for _, rule in rules)),
        len(orders),
        sum(each.terms.due is not None for each in orders),
        len(period.orders) - len(orders),
        len(begun),
        sum(step.is_measured for step in begun),
        _share_of_work_left(orders),
        gains[objective],
        gains,
        _figures(period, orders, floor, objective),
        _figures(period, orders, by_rule, objective),
        fidelity,
        _machine_effects(period, rules, objective, floor),
    )


def _verdict(gain: Gain | None, rule_has_cost: bool, fidelity: Fidelity) -> Verdict:
    if fidelity.finished_orders < FEWEST_ORDERS:
        return "too_little"
    if fidelity.distance > FARTHEST_TRUSTED:
        return "too_far"
    if gain is None:
        return "loss" if rule_has_cost else "same"
    if gain.low == gain.high == 0:
        return "same"
    return "gain" if gain.low > 0 else "loss" if gain.high < 0 else "unproven"


def _judged(period: Period, *replays: Replay) -> list[ReviewedOrder]:
    return [
        each
        for name, each in period.orders.items()
        if not each.terms.is_stopped and all(name in replay.completions for replay in replays)
    ]


def _share_of_work_left(orders: list[ReviewedOrder]) -> float:
    steps = [step for each in orders for step in each.steps.values()]
    whole = fsum(step.planned for step in steps)
    return fsum(step.planned for step in steps if step.run is None) / whole if whole else 0.0


# Gains


def _costs(
    orders: list[ReviewedOrder], completions: dict[str, float], objective: Objective
) -> list[_Cost]:
    """Flow time builds up while an order is open, and tardiness while it is overdue."""
    costs = []
    for each in orders:
        since = each.terms.due if is_about_due_dates(objective) else each.order.arrival
        if since is not None and since < (end := completions[each.order.name]):
            weight = each.terms.weight if objective.startswith("weighted") else 1.0
            costs.append(_Cost((since, end), weight))
    return costs


def _changeovers(period: Period, replay: Replay) -> list[_Cost]:
    """One for each change of family. Where changeover times are set, only those that take any."""
    families: dict[str, str | None] = {each.name: each.family for each in period.shop.machines}
    is_timed, found = period.facilities.has_changeovers, []
    for slot in replay.slots:
        old = families.get(slot.machine)
        new = families[slot.machine] = (
            period.orders[slot.order].steps[slot.step].operation.family or old
        )
        if old not in (None, new) and (slot.setup > 0 or not is_timed):
            found.append(_Cost((slot.start, slot.start + 1)))
    return found


def _total(costs: Iterable[_Cost]) -> float:
    return fsum(rate * (end - start) for (start, end), rate in costs)


def _cuts(completions: list[float]) -> list[float]:
    """The times between stretches in each of which as many orders end."""
    completions = sorted(completions)
    return [completions[len(completions) * n // STRETCHES] for n in range(1, STRETCHES)]


def _by_stretch(costs: Iterable[_Cost], cuts: Sequence[float]) -> list[float]:
    bounds, totals = [-inf, *cuts, inf], [0.0] * (len(cuts) + 1)
    for (start, end), rate in costs:
        for n in range(bisect_left(cuts, start), bisect_left(cuts, end) + 1):
            totals[n] += rate * (min(end, bounds[n + 1]) - max(start, bounds[n]))
    return totals


def _gain(floor: list[_Cost], by_rule: list[_Cost], cuts: list[float], doubt: float) -> Gain | None:
    """By batch means: the interval is from how much the gain varies between the stretches.

    Orders are no samples, as one order's gain is another's loss. The interval is widened by the
    `doubt`, which is how far the floor's replay is off: a floor that passes over a step for want of
    material seems to choose badly, and no gain of that size may count as proven.
    """
    before, after = _by_stretch(floor, cuts), _by_stretch(by_rule, cuts)
    if (scale := fmean(before)) <= 0:
        return None
    if (ratio := fmean(after) / scale) == 0:
        return Gain(1.0, 1 - _reach([each / scale for each in before]) - doubt, 1.0)
    reach = _reach([(b / ratio - a) / scale for a, b in zip(before, after, strict=True)])
    if max(abs(1 - ratio), reach) < _ROUNDING:
        return Gain(0.0, 0.0, 0.0)
    # On the ratio's logarithm, so that gains and losses are alike.
    factor = exp(reach + min(doubt, 1.0))
    return Gain(1 - ratio, 1 - ratio * factor, 1 - ratio / factor)


def _reach(samples: list[float]) -> float:
    return _STUDENT_T * sqrt(variance(samples) / STRETCHES)


def _machine_effects(
    period: Period, rules: Rules, objective: Objective, floor: Replay
) -> list[MachineEffect]:
    groups = {name: (name,) for name in floor.choices} | _pools(period)
    deviations = Counter({g: sum(floor.deviations[name] for name in g) for g in groups.values()})
    effects = []
    for group, count in (+deviations).most_common(MOST_MACHINES):
        mixed = replay_floor(period, rules, group)
        orders = _judged(period, floor, mixed)
        before, after = (
            _total(_costs(orders, each.completions, objective)) for each in (floor, mixed)
        )
        choices = sum(floor.choices[name] for name in group)
        if before:
            effects.append(MachineEffect(names_text(group, 1), choices, count, 1 - after / before))
    return sorted(effects, key=lambda each: -abs(each.gain))


def _pools(period: Period) -> dict[str, tuple[str, ...]]:
    """The machines that stand for one resource of a log, each with all of them."""
    runs = (step.run for each in period.orders.values() for step in each.steps.values())
    pools = [tuple(run.operation.machines) for run in runs if run and run.machine is None]
    return {name: pool for pool in pools for name in pool}


# Figures


def _figures(
    period: Period, orders: list[ReviewedOrder], replay: Replay, objective: Objective
) -> Figures:
    ends = [replay.completions[each.order.name] for each in orders]
    flow = [end - each.order.arrival for each, end in zip(orders, ends, strict=True)]
    late = list(map(_tardiness, orders, ends))
    setups = {(slot.machine, slot.start, slot.setup) for slot in replay.slots}  # once for a load
    return Figures(
        _total(_costs(orders, replay.completions, objective)) / len(orders),
        fmean(flow),
        quantiles(flow, n=20, method="inclusive")[-1] if len(flow) > 1 else flow[0],
        max(flow),
        fmean(late),
        max(late),
        sum(map(bool, late)),
        len(_changeovers(period, replay)),
        fsum(setup for _, start, setup in setups if start >= period.start),
        sum(end <= period.end for end in ends),
    )


def _tardiness(each: ReviewedOrder, end: float) -> float:
    return tardiness_of(with_terms(each.order, each.terms), end)


def _real_completions(period: Period, orders: list[ReviewedOrder]) -> dict[str, float]:
    ends = {each.order.name: max(map(period.real_end, each.steps.values())) for each in orders}
    return {name: end for name, end in ends.items() if end < inf}


def _cost_error(
    orders: list[ReviewedOrder],
    real: dict[str, float],
    replayed: dict[str, float],
    objective: Objective,
) -> float:
    """Order by order, as a share of the cost. A small error of flow time is a large one of
    tardiness.
    """
    pairs = [
        [_total(_costs([each], ends, objective)) for ends in (real, replayed)]
        for each in orders
        if each.order.name in real
    ]
    whole = fsum(map(max, pairs))
    return fsum(abs(a - b) for a, b in pairs) / whole if whole else 0.0


def _fidelity(
    period: Period, orders: list[ReviewedOrder], ends: dict[str, float], floor: Replay
) -> Fidelity:
    real = [(each, ends[each.order.name]) for each in orders if each.order.name in ends]
    replayed = [(each, floor.completions[each.order.name]) for each, _ in real]
    flow = [
        fmean(end - each.order.arrival for each, end in pairs) if pairs else None
        for pairs in (real, replayed)
    ]
    late = [sum(_tardiness(*each) > 0 for each in pairs) for pairs in (real, replayed)]
    return Fidelity(_distance(period, floor), len(real), flow[0], flow[1], late[0], late[1])


def _distance(period: Period, floor: Replay) -> float:
    """Over the steps that ended in the period, really or in the replay, as far as the period goes.

    Errors count one by one, so early and late steps do not cancel out.
    """
    replayed = {(slot.order, slot.step): slot.end for slot in floor.slots}
    errors, ages = [], []
    for name, each in period.orders.items():
        for number, step in each.steps.items():
            ends = period.real_end(step), replayed.get((name, number), inf)
            is_presumed = step.run and not period.facilities.station(step.run.machine or "").reports
            if min(ends) <= period.end and not is_presumed:
                real, model = (min(end, period.end) for end in ends)
                errors.append(abs(model - real))
                ages.append(max(real - max(each.order.arrival, period.start), 0.0))
    return fsum(errors) / fsum(ages) if any(ages) else 0.0
