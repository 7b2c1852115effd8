"""Puts a what-if into words, for a terminal and for its report."""

from nextop.cli.terminal import format_table, paragraph, short_name
from nextop.importers.order_files import OrderFile
from nextop.wire.forecasts import chance_text
from nextop.wording import duration_text
from nextop_trainer.forecasting.futures import Basis
from nextop_trainer.forecasting.what_if import Measure, MeasureName, OrderChange, WhatIf
from nextop_trainer.reports.context import ReportContext
from nextop_trainer.reports.forecast_text import ForecastWording
from nextop_trainer.reports.page import Conclusion, Scale, finding_of, percent, render

LISTED_IN_TEXT, LISTED_IN_REPORT = 10, 40
_TITLES: dict[MeasureName, str] = {
    "flow_time": "Mean flow time",
    "late_orders": "Late orders",
    "tardiness": "Mean tardiness",
    "open_at_end": "Open orders at the end",
}
_ORDER_HEADINGS = ("Order", "Due", "Likely, as it is", "Changed", "On time, as it is", "Changed")


class WhatIfWording:
    """The sentences and rows that the two forms share."""

    def __init__(self, found: WhatIf, times: ForecastWording) -> None:
        self._found = found
        self._times = times

    def text(self) -> str:
        found, conclusion = self._found, self._conclusion()
        rows = [
            (*_cells(each), f"{percent(g.mean)} ({percent(g.low)} to {percent(g.high)})")
            for each in found.measures
            for g in [each.gain]
        ]
        orders = [(short_name(name), *rest) for name, *rest in self._order_rows(LISTED_IN_TEXT)]
        parts = [
            "\n".join(map(paragraph, [conclusion.headline, *conclusion.details])),
            format_table([("", "as it is", "changed", "gain (95% interval)"), *rows], "<>>>"),
            format_table([[*map(str.lower, _ORDER_HEADINGS)], *orders], "<<<<>>") * bool(orders),
            "\n".join(paragraph(each, "  ") for each in self._assumptions()),
        ]
        return "\n\n".join(filter(None, parts))

    def html(self, file_name: str, site: str | None, basis: Basis, seed: int) -> str:
        found, source = self._found, OrderFile([], [], basis.shop.facilities)
        context = ReportContext(
            file_name, site, basis.zone, source, basis.policy, "flow_time", seed
        )
        return render(
            "what_if.html",
            context,
            self._conclusion(),
            about=f"the shop at {self._times.time(found.ts)}, run by {basis.rule.label}",
            is_loss=any(finding_of(each.gain) == "worse" for each in found.measures),
            rows=[(*_cells(each), each.gain) for each in found.measures],
            scale=Scale(end for m in found.measures for end in (m.gain.low, m.gain.high)),
            headings=_ORDER_HEADINGS,
            orders=self._order_rows(LISTED_IN_REPORT),
            assumed=self._assumptions(),
        )

    def _conclusion(self) -> Conclusion:
        found = self._found
        findings = {finding_of(each.gain) for each in found.measures} & {"better", "worse"}
        if not findings:
            headline = "The change makes no clear difference"
        elif len(findings) == 2:
            headline = "The change helps in one way, and harms in another"
        else:
            first = next(each for each in found.measures if finding_of(each.gain) in findings)
            title, before, after = _cells(first)
            way = "down" if "better" in findings else "up"
            headline = f"{title} would go {way} from {before} to {after}"
        scope = (
            f"The figures are for the open orders, and those that arrive by"
            f" {self._times.time(found.until)}. Both shops met the same {found.futures} futures."
        )
        changes = f"What differs: {'. '.join(found.changes)}."
        return Conclusion(findings == {"better"}, headline, [changes, scope, *found.cautions])

    def _order_rows(self, most: int) -> list[tuple[str, ...]]:
        moved = [each for each in self._found.orders if each.p50[0] != each.p50[1]]
        return list(map(self._order_row, moved[:most]))

    def _order_row(self, each: OrderChange) -> tuple[str, ...]:
        chances = map(chance_text, each.on_time) if each.on_time else ("-", "-")
        return each.order, self._times.due(each.due), *map(self._times.time, each.p50), *chances

    def _assumptions(self) -> list[str]:
        return [
            "The floor is taken to follow the rule. No date is corrected by earlier forecasts, so"
            " trust the difference more than either side.",
            "The intervals cover the chance in the futures, and not errors of the model.",
            *self._found.notes,
        ]


def _cells(measure: Measure) -> tuple[str, str, str]:
    is_count = measure.name in ("late_orders", "open_at_end")
    before, after = (
        f"{value:,.1f}" if is_count else duration_text(value)
        for value in (measure.as_it_is, measure.changed)
    )
    return _TITLES[measure.name], before, after
