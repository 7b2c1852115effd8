"""The HTML report of `nextop train`."""

from collections.abc import Sequence
from typing import NamedTuple

from nextop.wire.evidence import Comparison, Evidence, PaperEvidence
from nextop.wording import count_text
from nextop_trainer.mining.learning_curve import Point
from nextop_trainer.mining.request import TrainingRequest, TrainingResult
from nextop_trainer.reports.context import Setting
from nextop_trainer.reports.page import (
    Conclusion,
    Scale,
    against,
    finding_of,
    percent,
    price_paid,
    render,
    short_name,
    terms_of,
    with_words,
)

GENERATIONS_WIDTH = 80  # percent; the challenger stands apart, to the right
CHALLENGER_AT = 94
_OBJECTIONS = {
    "worse": "That is a loss: the challenger is the worse rule.",
    "unproven": "The interval includes zero, so the difference could be chance. More orders would"
    " narrow it.",
    "same": "So there is nothing to gain.",
}


class _Series(NamedTuple):
    name: str
    label: str
    marks: list[tuple[float, float, float]]  # across, down, and the gain; the challenger's last


def train_report(task: TrainingRequest, verdict: TrainingResult, setting: Setting) -> str:
    evidence = verdict.evidence if isinstance(verdict.evidence, Evidence) else None
    rivals = _rivals(task, evidence) if evidence else []
    rules = {"Rule to run": verdict.rule_to_run}
    if verdict.challenger and verdict.challenger.tree != verdict.rule_to_run.tree:
        rules["Challenger, not to be run"] = verdict.challenger
    curve = verdict.curve
    gains = [gain for each in curve for gain in (each.training_gain, each.held_out_gain) if gain]
    curve_scale, last = Scale(gains, 5), max(verdict.generations, 1)
    marked = sorted({1, *(round(last * part / 3) or 1 for part in (1, 2, 3))})
    return render(
        "train.html",
        setting,
        conclude(task, verdict, setting),
        verdict=verdict,
        evidence=evidence,
        rivals=rivals,
        scale=Scale(end for _, each in rivals for end in (each.gain.low, each.gain.high)),
        rules=rules,
        terms=terms_of(*(rule.text for rule in rules.values())),
        data=_data_used(task, verdict, setting),
        curve_scale=curve_scale,
        series=_series(curve, curve_scale, last) if curve else [],
        generations=[(_across(each, last), each) for each in marked],
        is_seeded=task.preset == "default",
        challenger_at=CHALLENGER_AT,
    )


def _rivals(task: TrainingRequest, evidence: Evidence) -> list[tuple[str, Comparison]]:
    current, hand = evidence.over_current, evidence.over_best_hand_rule
    role = "the rule to beat" if task.current else "best standard rule on the older orders"
    if current.rule == hand.rule:
        return [("the rule to beat, and the best standard rule", current)]
    return [(role, current), ("best standard rule on the held-out orders", hand)]


def _data_used(task: TrainingRequest, verdict: TrainingResult, setting: Setting) -> dict[str, str]:
    evidence = verdict.evidence
    search = f"{count_text(verdict.generations, 'generation')}, seed {task.seed}"
    if isinstance(evidence, PaperEvidence):
        return {
            "Trained on": f"{count_text(evidence.training_instances, 'state')} of the shop",
            "Tested on": f"{count_text(evidence.test_instances, 'other state')}",
            "Search": f"The published method: {search}",
        }
    if evidence is None:
        trained = "The orders in the file" if verdict.challenger else "Nothing"
        return {"Trained on": trained, "Held out": "Nothing", "Search": search}
    trained, tested = (
        setting.arrivals(each.orders, each.first_arrival, each.last_arrival)
        for each in (evidence.trained_on, evidence.tested_on)
    )
    facts = {"Trained on": trained, "Held out": f"{tested}: the newest, kept for the test"}
    if unused := len(task.orders) - evidence.trained_on.orders - evidence.tested_on.orders:
        facts["Left out"] = f"The oldest {unused:,}, from before the workload clearly changed"
    return facts | {"Search": search}


def _across(generation: int | None, last: int) -> float:
    if generation is None:
        return CHALLENGER_AT
    return round(2 + (GENERATIONS_WIDTH - 2) * (generation - 1) / max(last - 1, 1), 2)


def _series(curve: Sequence[Point], scale: Scale, last: int) -> list[_Series]:
    def marks(gains: list[float | None]) -> list[tuple[float, float, float]]:
        return [
            (_across(point.generation, last), round(100 - scale.at(gain), 2), gain)
            for point, gain in zip(curve, gains, strict=True)
            if gain is not None
        ]

    lines = [
        _Series("seen", "On what it trained on", marks([each.training_gain for each in curve])),
        _Series("unseen", "On what was held out", marks([each.held_out_gain for each in curve])),
    ]
    return [line for line in lines if line.marks]


def conclude(task: TrainingRequest, verdict: TrainingResult, setting: Setting) -> Conclusion:
    evidence, rival = verdict.evidence, short_name(verdict.current.label, "the rule to beat")
    if evidence is None:
        untested = ["The challenger below is untested."] if verdict.challenger else []
        details = [_reason(verdict), *untested]
        return Conclusion(False, f"No rule could be tested: use {rival}.", details)
    if isinstance(evidence, PaperEvidence):
        details = [
            f"The challenger's gain in {setting.measure} over {rival} was {percent(evidence.gain)}"
            f" on {count_text(evidence.test_instances, 'test instance')}.",
            "The published method gives no interval, and its test instances can share orders with"
            " those it trained on. So this proves nothing about future orders.",
        ]
        outcome = "takes the challenger" if verdict.promoted else f"keeps {rival}"
        return Conclusion(False, f"The paper's test {outcome}; no gain is proven.", details)
    details = _details(verdict, evidence, setting, rival)
    if task.current is None:
        details.append(
            f"{with_words(rival)} was the best standard rule on the older orders. It need not be"
            " how the shop works today."
        )
    if not verdict.promoted:
        return Conclusion(False, f"No gain worth a change is proven: use {rival}.", details)
    # A rule that nobody runs must not flatter the headline, so the hardest rival stands in.
    measured = evidence.over_current if task.current else evidence.over_best_hand_rule
    if finding_of(measured.gain) != "better":
        headline = f"The challenger beats {rival}, but is not proven better than {measured.rule}."
        return Conclusion(False, headline, details)
    name = rival if task.current else measured.rule
    headline = f"A new rule cuts {setting.measure} by {measured.gain.mean:.1%} against {name}."
    return Conclusion(True, headline, details)


def _details(
    verdict: TrainingResult, evidence: Evidence, setting: Setting, rival: str
) -> list[str]:
    mine, hand = evidence.over_current, evidence.over_best_hand_rule
    details = [
        f"On {count_text(evidence.tested_on.orders, 'order')} that the search never saw, its best"
        f" rule, the challenger, gives {against(mine.gain, setting.measure, rival)}."
    ]
    if verdict.challenger and verdict.challenger.tree == verdict.current.tree:
        details = [f"The search found nothing better than {rival}."]
    elif not verdict.promoted:
        details.append(_OBJECTIONS.get(finding_of(mine.gain), _reason(verdict)))
    elif mine.replay_gain < 0:
        details.append(
            f"On those orders just as they came it lost {-mine.replay_gain:.1%}, which is within"
            " the scatter of single runs."
        )
    if hand.rule != mine.rule:
        doubt = "" if finding_of(hand.gain) == "better" else " That is no proven gain."
        details.append(
            f"The best standard rule on the held-out orders is {hand.rule}. The challenger gives"
            f" {against(hand.gain, setting.measure, hand.rule)}.{doubt}"
        )
    if verdict.promoted and evidence.spread and mine.spread:
        worst = evidence.spread.worst, mine.spread.worst
        details += price_paid(*worst, setting.order_measure, rival)
    return details


def _reason(verdict: TrainingResult) -> str:
    return f"{verdict.reason[0].upper()}{verdict.reason[1:]}."
