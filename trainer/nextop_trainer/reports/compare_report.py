"""The HTML report of `nextop compare`."""

from collections.abc import Sequence
from functools import partial

from nextop.rules.catalogue import EVOLVED_RULES
from nextop.wire.evidence import Gain
from nextop.wording import count_text
from nextop_trainer.evaluation.ranking import RankedRule, Ranking
from nextop_trainer.mining.promotion import cost_per_order
from nextop_trainer.reports.context import ReportContext
from nextop_trainer.reports.page import (
    RULE_DESCRIPTIONS,
    Conclusion,
    Scale,
    finding_of,
    gain_text,
    render,
    short_name,
    terms_of,
    with_description,
    worst_order_warning,
)

LEADERS_TO_SCALE = 12
TOO_FEW = (
    "These orders are too few, or arrive all at once, so they say little about which rule"
    " would be best from day to day."
)


def compare_report(ranking: Ranking, given: Sequence[str], context: ReportContext) -> str:
    """`given` names the rules that the user added."""
    by_name = {each.rule: each for each in ranking.rules}
    named = [by_name[name] for name in dict.fromkeys([ranking.rules[0].rule, ranking.baseline])]
    gains = [each.gain for each in ranking.rules]
    to_scale = [gain.mean for gain in gains] + [gain.high for gain in gains]
    to_scale += [gain.low for gain in gains[:LEADERS_TO_SCALE]]
    roles = (
        dict.fromkeys(EVOLVED_RULES, "evolved elsewhere")
        | RULE_DESCRIPTIONS
        | dict.fromkeys(given, "your rule")
        | {ranking.baseline: "best standard rule"}
    )
    return render(
        "compare.html",
        context,
        _conclude(ranking, given, context),
        ranking=ranking,
        roles=roles,
        named=named,
        terms=terms_of(*(each.expression for each in named)),
        scale=Scale(to_scale),
        per_order=partial(cost_per_order, ranking.objective, orders=ranking.orders),
    )


def _conclude(ranking: Ranking, given: Sequence[str], context: ReportContext) -> Conclusion:
    measure, baseline = context.measure, ranking.baseline
    by_name = {each.rule: each for each in ranking.rules}
    if ranking.ranked_by == "replay":
        return _conclude_from_replay(ranking, by_name[baseline], measure)
    others = [each for each in ranking.rules if each.rule != baseline]
    winner = next((each for each in others if finding_of(each.gain) == "better"), None)
    if winner is not None:
        headline = f"{short_name(winner.rule, 'Your rule')} beats the best standard rule."
        details = [f"{winner.rule} gives {gain_text(winner.gain, measure, baseline)}."]
        worst = winner.spread.worst, by_name[baseline].spread.worst
        details += worst_order_warning(*worst, context.order_measure, baseline)
        if winner.replay_gain < 0:
            details.append(
                f"On the orders as they came, though, it lost {-winner.replay_gain:.1%}."
            )
    else:
        headline = f"No rule is proven better than {baseline}."
        details = [
            f"{with_description(baseline)} is the standard rule with the least {measure} here."
        ]
    if close := sum(finding_of(each.gain) in ("unproven", "same") for each in others):
        details.append(
            f"For {count_text(close, 'other rule')}, these orders prove neither a gain nor a loss."
        )
    for each in (by_name[name] for name in dict.fromkeys(given)):
        if each is not winner and each.rule != baseline:
            details.append(
                f"Your rule {each.rule} gives {_gain_with_doubt(each.gain, measure, baseline)}."
            )
    if set(given) - {baseline}:
        details.append("A rule that was mined from these same orders looks better than it is.")
    if baseline != "FIFO" and (gain := _inverse_gain(by_name["FIFO"].gain)) is not None:
        baseline_name = RULE_DESCRIPTIONS["FIFO"]
        details.append(f"{baseline} gives {_gain_with_doubt(gain, measure, baseline_name)}.")
    return Conclusion(winner is not None, headline, details)


def _conclude_from_replay(ranking: Ranking, baseline: RankedRule, measure: str) -> Conclusion:
    best, orders = ranking.rules[0], count_text(ranking.orders, "order")
    cost = getattr(best, ranking.objective)
    equals = sum(getattr(each, ranking.objective) == cost for each in ranking.rules) - 1
    if equals == len(ranking.rules) - 1:
        return Conclusion(False, f"On the {orders} given, the rule makes no difference.", [TOO_FEW])
    lead = f"No rule gives less {measure}."
    if best.replay_gain > 0:
        lead = (
            f"{best.rule} gives {best.replay_gain:.1%} less {measure} than {baseline.rule}, the"
            " best standard rule."
        )
    ties = [f"{count_text(equals, 'other rule')} did just as well."] if equals else []
    headline = f"{short_name(best.rule, 'Your rule')} does best on the {orders} given."
    return Conclusion(False, headline, [lead, *ties, TOO_FEW])


def _gain_with_doubt(gain: Gain, measure: str, baseline_name: str) -> str:
    doubt = ", but the interval is too wide to be sure" if finding_of(gain) == "unproven" else ""
    return gain_text(gain, measure, baseline_name) + doubt


def _inverse_gain(gain: Gain) -> Gain | None:
    """The baseline's gain over a rule, from the rule's gain over the baseline."""
    if gain.high >= 1 or gain.low == gain.high:  # one of the two costs next to nothing
        return None
    return Gain(*(1 - 1 / (1 - share) for share in (gain.mean, gain.high, gain.low)))
