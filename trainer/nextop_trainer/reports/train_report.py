"""Builds the HTML report of `nextop train`, which claims no more than the evidence shows."""

from collections.abc import Sequence
from typing import NamedTuple

from nextop.wire.evidence import Comparison, Evidence, PaperEvidence
from nextop.wording import count_text
from nextop_trainer.mining.learning_curve import CurvePoint
from nextop_trainer.mining.request import TrainingRequest, TrainingResult
from nextop_trainer.reports.context import ReportContext
from nextop_trainer.reports.page import (
    Conclusion,
    Scale,
    finding_of,
    gain_text,
    percent,
    render,
    short_name,
    terms_of,
    with_description,
    worst_order_warning,
)

GENERATIONS_WIDTH = 80  # percent; the challenger stands apart, to the right
CHALLENGER_AT = 94
_REJECTION_TEXTS = {
    "worse": "That is a loss: the challenger is the worse rule.",
    "unproven": "The interval includes zero, so the difference could be chance. More orders would"
    " narrow it.",
    "same": "So there is nothing to gain.",
}


class _Series(NamedTuple):
    """One line of the learning curve."""

    name: str
    label: str
    marks: list[tuple[float, float, float]]  # x, y and the gain; the challenger's last


def train_report(request: TrainingRequest, result: TrainingResult, context: ReportContext) -> str:
    evidence = result.evidence if isinstance(result.evidence, Evidence) else None
    baselines = _baselines(request, evidence) if evidence else []
    rules = {"Rule to run": result.rule_to_run}
    if result.challenger and result.challenger.tree != result.rule_to_run.tree:
        rules["Challenger, not to be run"] = result.challenger
    curve = result.curve
    gains = [gain for each in curve for gain in (each.training_gain, each.held_out_gain) if gain]
    curve_scale, last = Scale(gains, 5), max(result.generations, 1)
    marked = sorted({1, *(round(last * part / 3) or 1 for part in (1, 2, 3))})
    return render(
        "train.html",
        context,
        _conclude(request, result, context),
        result=result,
        evidence=evidence,
        baselines=baselines,
        scale=Scale(end for _, each in baselines for end in (each.gain.low, each.gain.high)),
        rules=rules,
        terms=terms_of(*(rule.text for rule in rules.values())),
        data=_data_used(request, result, context),
        curve_scale=curve_scale,
        series=_series(curve, curve_scale, last) if curve else [],
        generations=[(_x_position(each, last), each) for each in marked],
        is_seeded=request.preset == "default",
        challenger_at=CHALLENGER_AT,
    )


def _baselines(request: TrainingRequest, evidence: Evidence) -> list[tuple[str, Comparison]]:
    current, hand = evidence.over_current, evidence.over_best_hand_rule
    role = "the rule to beat" if request.current else "best standard rule on the older orders"
    if current.rule == hand.rule:
        return [("the rule to beat, and the best standard rule", current)]
    return [(role, current), ("best standard rule on the held-out orders", hand)]


def _data_used(
    request: TrainingRequest, result: TrainingResult, context: ReportContext
) -> dict[str, str]:
    evidence = result.evidence
    search = f"{count_text(result.generations, 'generation')}, seed {request.seed}"
    if isinstance(evidence, PaperEvidence):
        return {
            "Trained on": f"{count_text(evidence.training_instances, 'state')} of the shop",
            "Tested on": f"{count_text(evidence.test_instances, 'other state')}",
            "Search": f"The published method: {search}",
        }
    if evidence is None:
        trained = "The orders in the file" if result.challenger else "Nothing"
        return {"Trained on": trained, "Held out": "Nothing", "Search": search}
    trained, tested = (
        context.arrivals(each.orders, each.first_arrival, each.last_arrival)
        for each in (evidence.trained_on, evidence.tested_on)
    )
    facts = {"Trained on": trained, "Held out": f"{tested}: the newest, kept for the test"}
    if unused := len(request.orders) - evidence.trained_on.orders - evidence.tested_on.orders:
        facts["Left out"] = f"The oldest {unused:,}, from before the workload clearly changed"
    return facts | {"Search": search}


def _x_position(generation: int | None, last: int) -> float:
    if generation is None:
        return CHALLENGER_AT
    return round(2 + (GENERATIONS_WIDTH - 2) * (generation - 1) / max(last - 1, 1), 2)


def _series(curve: Sequence[CurvePoint], scale: Scale, last: int) -> list[_Series]:
    def marks(gains: list[float | None]) -> list[tuple[float, float, float]]:
        return [
            (_x_position(point.generation, last), round(100 - scale.at(gain), 2), gain)
            for point, gain in zip(curve, gains, strict=True)
            if gain is not None
        ]

    lines = [
        _Series("seen", "On what it trained on", marks([each.training_gain for each in curve])),
        _Series("unseen", "On what was held out", marks([each.held_out_gain for each in curve])),
    ]
    return [line for line in lines if line.marks]


def _conclude(
    request: TrainingRequest, result: TrainingResult, context: ReportContext
) -> Conclusion:
    evidence, baseline = result.evidence, short_name(result.current.label, "the rule to beat")
    if evidence is None:
        untested = ["The challenger below is untested."] if result.challenger else []
        details = [_reason(result), *untested]
        return Conclusion(False, f"No rule could be tested: use {baseline}.", details)
    if isinstance(evidence, PaperEvidence):
        details = [
            f"The challenger's gain in {context.measure} over {baseline} was"
            f" {percent(evidence.gain)} on {count_text(evidence.test_instances, 'test instance')}.",
            "The published method gives no interval, and its test instances can share orders with"
            " those it trained on. So this proves nothing about future orders.",
        ]
        outcome = "takes the challenger" if result.promoted else f"keeps {baseline}"
        return Conclusion(False, f"The paper's test {outcome}; no gain is proven.", details)
    details = _details(result, evidence, context, baseline)
    if request.current is None:
        details.append(
            f"{with_description(baseline)} was the best standard rule on the older orders. It"
            " need not be how the shop works today."
        )
    if not result.promoted:
        return Conclusion(False, f"No gain worth a change is proven: use {baseline}.", details)
    # A rule that nobody runs must not flatter the headline, so the best hand rule is used.
    measured = evidence.over_current if request.current else evidence.over_best_hand_rule
    if finding_of(measured.gain) != "better":
        headline = (
            f"The challenger beats {baseline}, but is not proven better than {measured.rule}."
        )
        return Conclusion(False, headline, details)
    name = baseline if request.current else measured.rule
    headline = f"A new rule cuts {context.measure} by {measured.gain.mean:.1%} against {name}."
    return Conclusion(True, headline, details)


def _details(
    result: TrainingResult, evidence: Evidence, context: ReportContext, baseline: str
) -> list[str]:
    current, hand = evidence.over_current, evidence.over_best_hand_rule
    details = [
        f"On {count_text(evidence.tested_on.orders, 'order')} that the search never saw, its best"
        f" rule, the challenger, gives {gain_text(current.gain, context.measure, baseline)}."
    ]
    if result.challenger and result.challenger.tree == result.current.tree:
        details = [f"The search found nothing better than {baseline}."]
    elif not result.promoted:
        details.append(_REJECTION_TEXTS.get(finding_of(current.gain), _reason(result)))
    elif current.replay_gain < 0:
        details.append(
            f"On those orders just as they came it lost {-current.replay_gain:.1%}, which is within"
            " the scatter of single runs."
        )
    if hand.rule != current.rule:
        doubt = "" if finding_of(hand.gain) == "better" else " That is no proven gain."
        details.append(
            f"The best standard rule on the held-out orders is {hand.rule}. The challenger gives"
            f" {gain_text(hand.gain, context.measure, hand.rule)}.{doubt}"
        )
    if result.promoted and evidence.spread and current.spread:
        worst = evidence.spread.worst, current.spread.worst
        details += worst_order_warning(*worst, context.order_measure, baseline)
    return details


def _reason(result: TrainingResult) -> str:
    return f"{result.reason[0].upper()}{result.reason[1:]}."
