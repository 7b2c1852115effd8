"""A training's verdict in words for a manager, claiming no more than its evidence shows."""

from nextop.wire.evidence import Evidence, PaperEvidence
from nextop.wording import count_text
from nextop_trainer.experiments.report_page import (
    Conclusion,
    against,
    finding_of,
    percent,
    price_paid,
    short_name,
    with_words,
)
from nextop_trainer.experiments.report_setting import Setting
from nextop_trainer.mining.assignment import Assignment, Verdict

_OBJECTIONS = {
    "worse": "That is a loss: the challenger is the worse rule.",
    "unproven": "The interval includes zero, so the difference could be chance. More orders would"
    " narrow it.",
    "same": "So there is nothing to gain.",
}


def conclude(task: Assignment, verdict: Verdict, setting: Setting) -> Conclusion:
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


def _details(verdict: Verdict, evidence: Evidence, setting: Setting, rival: str) -> list[str]:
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


def _reason(verdict: Verdict) -> str:
    return f"{verdict.reason[0].upper()}{verdict.reason[1:]}."
