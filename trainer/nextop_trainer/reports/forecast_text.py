"""Puts forecasts, quotes and backtests into words for a terminal."""

from collections.abc import Iterable
from datetime import tzinfo
from math import inf
from typing import TYPE_CHECKING, NamedTuple

from nextop.cli.terminal import format_table, paragraph, short_name
from nextop.wire.forecasts import (
    EARLIEST,
    ForecastMessage,
    OrderForecast,
    QuotedDate,
    QuoteReply,
    Undated,
    chance_text,
)
from nextop.wire.plans import PlanMessage
from nextop.wording import TimeFormatter, count_text, due_day, duration_text, rounded_duration

if TYPE_CHECKING:
    from nextop_trainer.forecasting.backtest import Backtest

LISTED, EXPLAINED = 20, 5
_METHODS = {
    "forecast": "The forecast",
    "uncorrected": "The same, not corrected by its record",
    "fixed_lead_time": "A fixed lead time",
    "plan": "The plan",
}


class ForecastWording(NamedTuple):
    """Writes times in the site's zone, or as seconds for a file that has no dates."""

    zone: tzinfo
    due_time: float
    has_dates: bool = True

    def time(self, time: float) -> str:
        return TimeFormatter(self.zone, time).full(time) if self.has_dates else f"{time:,.0f} s"

    def due(self, time: float | None) -> str:
        if time is None:
            return "-"
        day = due_day(time, self.zone, self.due_time) if self.has_dates else None
        return self.time(time) if day is None else f"{day:%a} {day.day} {day:%b %Y}"

    def forecast(self, found: ForecastMessage, show_all: bool, is_selection: bool) -> str:
        most = None if show_all or is_selection else LISTED
        at_risk = [each for each in found.orders if each.is_at_risk]
        orders = count_text(len(found.orders) + len(found.undated), "open order")
        if found.basis == "plan":
            heading = f"From {self.time(found.ts)}, with no history to forecast by. {EARLIEST}"
            rows = [(each.order, each.due, each.p50) for each in found.orders]
            table, notes = self._earliest(rows, most), found.notes
        else:
            heading = f"From {self.time(found.ts)}, over {found.futures} simulated futures"
            heading += "." if is_selection else f": {orders}, {len(at_risk):,} at risk."
            table, notes = self._dates(found.orders, most), [str(found.record), *found.notes]
        explained = found.orders if is_selection else at_risk[:EXPLAINED]
        waits = (
            f"{each.order} will wait {'; '.join(each.reasons)}."
            if each.reasons
            else f"No wait is listed for {each.order}."
            for each in explained
            if each.reasons or is_selection
        )
        notes = [*notes, *["The safest orders were cut off, to fit the message."] * found.truncated]
        parts = paragraph(heading), table, _lines(waits), _undated(found.undated, most)
        return "\n\n".join(filter(None, [*parts, _lines(notes)]))

    def plan(self, plan: PlanMessage, undated: list[Undated], show_all: bool) -> str:
        orders, most = sorted(plan.orders, key=lambda o: -o.tardiness), None if show_all else LISTED
        table = self._earliest([(each.order, each.due, each.completion) for each in orders], most)
        cut = "The plan was cut to fit its message, so it lacks the last orders." * plan.truncated
        return "\n\n".join(filter(None, [EARLIEST, table, _undated(undated, most), cut]))

    def _dates(self, orders: list[OrderForecast], most: int | None) -> str:
        rows = [
            (
                short_name(each.order),
                self.due(each.due),
                *(f"{'≥ ' * each.at_least}{self.time(date)}" for date in (each.p50, each.p90)),
                "-" if each.on_time is None else chance_text(each.on_time),
            )
            for each in orders[:most]
        ]
        table = format_table([("order", "due", "likely", "90% date", "on time"), *rows], "<<<<>")
        table += _more(len(orders) - len(rows))
        if any(each.at_least for each in orders[:most]):
            table += "\n≥ marks an order that outlasts the simulated arrivals: it may take longer."
        return table if rows else ""

    def _earliest(self, orders: list[tuple[str, float | None, float]], most: int | None) -> str:
        rows = [
            (short_name(name), self.due(due), self.time(end), "late" * (end > (due or inf)))
            for name, due, end in orders[:most]
        ]
        table = format_table([("order", "due", "earliest", ""), *rows], "<<<<")
        return table + _more(len(orders) - len(rows)) if rows else ""

    def quote(self, reply: QuoteReply) -> str:
        assert reply.normal is not None
        assert reply.expedited is not None
        options = (("Normal", reply.normal), ("Expedited", reply.expedited))
        basis = [f"From {self.time(reply.ts or 0.0)}, over {reply.futures} simulated futures."]
        basis = [EARLIEST] if reply.basis == "plan" else [*basis, str(reply.record)]
        parts = [self._option(title, option, reply) for title, option in options]
        return "\n\n".join([*parts, _lines([*basis, *reply.notes])])

    def _option(self, title: str, option: QuotedDate, reply: QuoteReply) -> str:
        date = f"{title}: {'not before ' * option.at_least}{self.time(option.date)}"
        is_plan, likely = reply.basis == "plan", f", and likely {self.time(option.p50)}"
        lines = [f"{date} {reply.sureness()}{'' if is_plan else likely}."]
        if option.on_time is not None and not is_plan:
            lines.append(f"Its chance for {self.due(reply.due)} is {chance_text(option.on_time)}.")
        rows = [
            (f"  {short_name(each.order)}", self.due(each.due), *map(chance_text, chances))
            for each in option.endangered
            for chances in [(each.on_time_before, each.on_time_after)]
        ]
        table = [format_table([("  order", "due", "on time now", "then"), *rows], "<<>>")]
        return "\n".join([_lines([*lines, option.effect]), *table * bool(rows)])


def backtest_text(result: "Backtest", is_replayed: bool) -> str:
    rows = [
        (_METHODS[s.method], f"{s.met:.0%}", rounded_duration(s.mean_lead_time), f"{s.loss:.3f}")
        for s in result.scores
    ]
    losses = {each.method: each.loss for each in result.scores}
    verdict = "beats" if losses["forecast"] < losses["fixed_lead_time"] else "does not beat"
    notes = [
        f"By its loss, the forecast {verdict} a fixed lead time: the one that 90% of the earlier"
        " orders kept. The loss counts a day late nine times as much as a day early, as a share of"
        " the mean flow time.",
        "Each order's route was taken to be known at its arrival, with any rework. In a log, an"
        " order that was still open at the end seems to have finished early.",
    ]
    if result.still_open:
        notes.append(f"{result.still_open} overdue orders are still open, and count as ending now.")
    if is_replayed:
        notes.append("The file does not say what happened, so the floor is only a simulation too.")
    heading = (
        f"{count_text(result.orders, 'order')} got a 90% date from the past alone. They took"
        f" {duration_text(result.mean_flow_time)} on average."
    )
    table = format_table([("90% date by", "met", "mean lead time", "loss"), *rows], "<>>>")
    return f"{heading}\n\n{table}\n\n{_lines(notes)}"


def _undated(undated: list[Undated], most: int | None) -> str:
    listed = _lines(f"{each.order} has no date: {each.reason}." for each in undated[:most])
    return listed + _more(len(undated) - len(undated[:most]))


def _lines(sentences: Iterable[str]) -> str:
    return "\n".join(paragraph(each, "  ") for each in sentences)


def _more(count: int) -> str:
    return f"\n... and {count:,} more; --all lists them" if count else ""
