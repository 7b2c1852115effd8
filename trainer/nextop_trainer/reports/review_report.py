"""Puts a review into words, for the terminal and for the HTML report."""

from nextop.cli.terminal import format_table, paragraph
from nextop.planning.floor_history import FloorHistory
from nextop.planning.policy import ON_EVENT
from nextop.wire.evidence import Gain
from nextop.wording import (
    count_text,
    duration_text,
    duration_unit,
    names_text,
    shortened,
    time_text,
)
from nextop_trainer.reports.context import ReportContext
from nextop_trainer.reports.page import (
    Conclusion,
    Scale,
    gain_text,
    render,
    with_description,
    worst_order_warning,
)
from nextop_trainer.review.findings import (
    FARTHEST_TRUSTED,
    FEWEST_ORDERS,
    STRETCHES,
    Review,
)
from nextop_trainer.review.steps import LONGEST_HANDLING

NOTABLE_SHARE = 0.25  # of steps that were not measured, or of work that lies after the period
FEWEST_FLOW_TIMES = 2 * STRETCHES  # in a shorter period, one stretch's queues reach into the next
MACHINES_IN_TERMINAL = 5

_Row = tuple[str, str, str, Gain | None]  # a measure, the two replays' figures, and the gain
_FLOOR = "the floor's own sequence"


class ReviewWording:
    """The sentences and tables of one review."""

    def __init__(self, review: Review, history: FloorHistory, context: ReportContext) -> None:
        self._review = review
        self._history = history
        self._context = context

    def html(self) -> str:
        review = self._review
        gains = [gain for gain in review.gains.values() if gain]
        return render(
            "review.html",
            self._context,
            self._conclusion(),
            review=review,
            is_trusted=review.verdict not in ("too_little", "too_far"),
            scope=self._scope(),
            rows=self._rows(),
            nearness=self._nearness(),
            cautions=self.cautions(),
            assumptions=self._assumptions(),
            stretches=STRETCHES,
            scale=Scale(share for gain in gains for share in (gain.low, gain.high)),
            machine_scale=Scale(each.gain for each in review.machines),
        )

    def text(self) -> str:
        conclusion, machines = self._conclusion(), self._review.machines[:MACHINES_IN_TERMINAL]
        rows = [
            (name, floor, by_rule, *_gain_cells(gain))
            for name, floor, by_rule, gain in self._rows()
        ]
        parts = [
            paragraph(" ".join([conclusion.headline, *conclusion.details])),
            paragraph(self._scope()),
            format_table([("Replayed", "Floor", "Rule", "Gain", "95% interval"), *rows], "<>>><"),
            paragraph(" ".join(self._nearness())),
        ]
        if machines:
            heading = ("Machine", "Choices", "Not the rule's", "Gain if it alone had followed")
            cells = [
                (shortened(m.machine, 40), f"{m.choices:,}", f"{m.deviations:,}", f"{m.gain:+z.1%}")
                for m in machines
            ]
            parts.append(format_table([heading, *cells], "<>>>"))
        if cautions := self.cautions():
            parts.append("\n".join(paragraph(f"- {each}", "  ") for each in cautions))
        return "\n\n".join(parts)

    def cautions(self) -> list[str]:
        """What weakens the figures of this review, beyond what holds for any."""
        review, history, found = self._review, self._history, []
        if not history.has_plans:
            found.append(
                "A log has no planned times. The rule chose on each step's mean time in the other"
                " orders, by resource and family, so real routings may serve it better."
            )
        if (guessed := review.steps - review.measured_steps) > NOTABLE_SHARE * review.steps:
            found.append(
                f"{guessed:,} of {review.steps:,} steps have no credible start and end. They take"
                " their planned time, which flatters a rule that chooses by it."
            )
        stations = history.facilities.stations.items()
        if unreported := [name for name, station in stations if not station.reports]:
            found.append(
                "The sequence of stations that do not report is unknown, so both replays use the"
                f" rule there: {names_text(unreported, 5)}."
            )
        if history.unreported_steps:
            found.append(
                f"Left out of both replays: {count_text(history.unreported_steps, 'step')} that no"
                " machine reported."
            )
        if review.share_of_work_left > NOTABLE_SHARE:
            saved = (review.floor.mean_flow_time - review.by_rule.mean_flow_time) * review.orders
            found.append(
                f"{review.share_of_work_left:.0%} of the work had not begun when the period ended."
                " Both replays do it by the rule, which makes any gain or loss look smaller. All"
                f" orders together took {duration_text(abs(saved))}"
                f" {'less' if saved >= 0 else 'more'} by the rule."
            )
        length, flow_time = review.until - review.since, review.floor.mean_flow_time
        if length < FEWEST_FLOW_TIMES * flow_time and review.verdict in ("gain", "loss"):
            found.append(
                f"The period of {duration_text(length)} is short beside a flow time of"
                f" {duration_text(flow_time)}, so the interval may be too narrow."
            )
        if self._context.policy != ON_EVENT:
            found.append(
                "The agent follows plans, but the replay lets the rule choose whenever a machine"
                " is free."
            )
        return found

    def _conclusion(self) -> Conclusion:
        review, measure = self._review, self._context.measure
        gain, fidelity = review.gain, review.fidelity
        size = f"{abs(gain.mean):.0%}" if gain and abs(gain.mean) >= 0.01 else "a little"
        headline = {
            "too_little": "There is too little history to judge the rule.",
            "too_far": "The replay is too far from what really happened to trust.",
            "gain": f"Following the rule would have given {size} less {measure}.",
            "loss": f"The floor did better than the rule, on {measure}.",
            "unproven": f"Neither a gain nor a loss in {measure} is proven.",
            "same": f"Following the rule would have made no difference to {measure}.",
        }[review.verdict]
        details = []
        if review.verdict == "too_little":
            details.append(
                f"The floor finished {count_text(fidelity.finished_orders, 'order')} in this"
                f" period, and a verdict needs {FEWEST_ORDERS}."
            )
        elif review.verdict == "too_far":
            details.append(
                f"Replayed in its own sequence, the floor is {fidelity.distance:.0%} off its real"
                f" times, and the limit is {FARTHEST_TRUSTED:.0%}. Its times depend on things that"
                " the model lacks, such as waits for people or material, or other working hours."
                " Do not quote the figures below as a gain or a loss."
            )
        else:
            details += self._findings()
        return Conclusion(review.verdict == "gain", headline, details)

    def _findings(self) -> list[str]:
        review, context = self._review, self._context
        if review.gain is None:
            return [f"In {_FLOOR}, no order was late. By the rule, {review.by_rule.late_orders:,}."]
        found = [f"The rule gives {gain_text(review.gain, context.measure, _FLOOR)}."]
        if review.verdict != "loss":
            worst = "worst_" + context.order_measure.replace(" ", "_")
            figures = getattr(review.by_rule, worst), getattr(review.floor, worst)
            found += worst_order_warning(*figures, context.order_measure, _FLOOR)
        found += [
            f"It gives {gain_text(gain, name.replace('_', ' '), 'the floor')}."
            for name, gain in review.gains.items()
            if gain and gain.high < 0 and name not in (review.objective, "changeovers")
        ]
        if (gain := review.gains["changeovers"]) and gain.high < 0:
            found.append(f"It makes {-gain.mean:.0%} more changeovers.")
        return found

    def _scope(self) -> str:
        review, zone = self._review, self._context.zone
        times = [time_text(each, zone)[:16] for each in (review.since, review.until)]
        rules = names_text([with_description(each) for each in review.rules], 3)
        which = f"rule is {rules}" if len(review.rules) == 1 else f"rules are {rules}, in turn"
        text = (
            f"From {times[0]} to {times[1]}. The {which}. Both replays finish the same"
            f" {count_text(review.orders, 'order')}, including any that were open at the end."
        )
        if review.stopped_orders:
            text += f" Not counted: {review.stopped_orders:,} held, cancelled or blocked."
        return text

    def _rows(self) -> list[_Row]:
        review, gains = self._review, self._review.gains
        is_judged = review.verdict != "too_little"

        def times(name: str, field: str, gain: Gain | None = None) -> _Row:
            pair = getattr(review.floor, field), getattr(review.by_rule, field)
            unit, length = duration_unit(max(pair))
            floor, by_rule = (f"{each / length:,.1f} {unit}" for each in pair)
            return name, floor, by_rule, gain if is_judged else None

        def counts(name: str, field: str, gain: Gain | None = None) -> _Row:
            floor, by_rule = (
                f"{getattr(each, field):,}" for each in (review.floor, review.by_rule)
            )
            return name, floor, by_rule, gain if is_judged else None

        rows = [
            times("Mean flow time", "mean_flow_time", gains["flow_time"]),
            times("95% of orders within", "p95_flow_time"),
            times("Longest flow time", "worst_flow_time"),
            counts("Finished in the period", "finished_in_period"),
        ]
        if review.orders_with_due_date:
            rows += [
                times("Mean tardiness", "mean_tardiness", gains["tardiness"]),
                times("Worst tardiness", "worst_tardiness"),
                counts("Late orders", "late_orders"),
            ]
        if review.objective.startswith("weighted"):
            rows.append(times(f"Mean {self._context.measure}", "mean_objective", review.gain))
        if review.floor.changeovers or review.by_rule.changeovers:
            rows.append(counts("Changeovers", "changeovers", gains["changeovers"]))
        if review.floor.changeover_time or review.by_rule.changeover_time:
            rows.append(times("Changeover time", "changeover_time"))
        return rows

    def _nearness(self) -> list[str]:
        fidelity = self._review.fidelity
        found = [
            f"The floor's replay is {fidelity.distance:.0%} off what really happened; up to"
            f" {FARTHEST_TRUSTED:.0%} is trusted."
        ]
        if fidelity.real_flow_time is not None and fidelity.replayed_flow_time is not None:
            found.append(
                f"The {count_text(fidelity.finished_orders, 'order')} that the floor finished took"
                f" {duration_text(fidelity.real_flow_time)} on average, and"
                f" {duration_text(fidelity.replayed_flow_time)} in its replay."
            )
            if self._review.orders_with_due_date:
                found.append(
                    f"Of them, {fidelity.real_late_orders:,} were late, and"
                    f" {fidelity.replayed_late_orders:,} in the replay."
                )
        return [*found, "Only the difference between the two replays is a gain."]

    def _assumptions(self) -> list[str]:
        review, history = self._review, self._history
        breakdowns = sum(
            each.end > review.since and each.start < review.until for each in history.breakdowns
        )
        return [
            "Both replays have the same arrivals, holds, releases, due dates, absences and"
            f" breakdowns ({breakdowns:,}). A free machine starts a waiting step at once: the one"
            " that the floor began first, or the one that the rule ranks first.",
            f"The rule sees only planned times. {review.measured_steps:,} of the"
            f" {count_text(review.steps, 'step')} that the floor began take the time that they"
            f" really took, with any gap of up to {duration_text(LONGEST_HANDLING)} before their"
            " start. All others take their planned time, at their machine's usual pace.",
            "Whatever the floor had not begun by the end of the period is done by the rule in both"
            " replays, so a rule gains nothing by leaving long orders unfinished.",
            "The rule may use any machine that a step's route lists. It does not know why an"
            " operator passed a step over, or why a supervisor pinned one.",
            *self._context.shop_lines(),
        ]


def _gain_cells(gain: Gain | None) -> tuple[str, str]:
    if gain is None:
        return "", ""
    return f"{gain.mean:+z.1%}", f"{gain.low:+z.1%} to {gain.high:+z.1%}"
