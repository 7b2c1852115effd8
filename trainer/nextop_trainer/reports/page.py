"""Renders the HTML reports, with the wording and chart scales that they share.

Charts are placed in percentages, so they fit any width while their text keeps its size.
"""

import time
from collections.abc import Iterable
from math import ceil, floor, log10
from typing import Literal, NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined

from nextop import __version__
from nextop.rules.expression import walk
from nextop.rules.parser import parse_expression
from nextop.rules.terminals import TERMINALS
from nextop.wire.evidence import Gain
from nextop.wording import duration_text, time_text
from nextop_trainer.reports.context import ReportContext

Finding = Literal["better", "worse", "unproven", "same"]

WORST_DRAWN_LOSS = -1.0  # one hopeless rule must not squeeze the others into a dot
NOTABLY_WORSE = 1.25
RULE_DESCRIPTIONS = {
    "SPT": "shortest operation first",
    "LPT": "longest operation first",
    "SWKR": "least work left first",
    "MWKR": "most work left first",
    "LOPR": "fewest steps left first",
    "MOPR": "most steps left first",
    "WINQ": "shortest next queue first",
    "FIFO": "first come, first served",
    "EDD": "earliest due date first",
    "CR": "least time per work left first",
    "WSPT": "shortest for its weight first",
    "SSPT": "shortest with its changeover first",
    "SRM": "least work after this step first",
    "LRM": "most work after this step first",
    "MDD": "earliest due date first, or earliest finish once late",
    "ATC": "shortest for its weight first, more so as slack runs out",
    "ATCS": "as ATC, and avoiding changeovers",
    "PT+WINQ": "short operation and short next queue first",
    "2PT+WINQ+NPT": "short operation, next queue and next operation first",
    "PT/WKR": "smallest share of its work left first",
    "PT+WINQ+AT": "short operation and next queue first, favouring old orders",
    "PT+WINQ+SL": "short operation and next queue first, favouring late orders",
    "PT+WINQ+AT+SL": "short operation and next queue first, favouring old and late orders",
    "CR+SPT": "shortest first, holding back orders with time to spare",
    "Ferreira-R1": "short operation, little slack and short next queue first",
    "WSSPT": "shortest with its changeover, for its weight, first",
    "SIMSET+SPT": "shortest changeover first, then shortest operation",
    "SIMSET+EDD": "shortest changeover first, then earliest due date",
    "2SSPT+WINQ+NPT": "short changeover, operation, next queue and next operation first",
    "CR+SSPT": "shortest with its changeover first, holding back orders with time to spare",
    "LNQ+SPT": "the machine with the longest queue first, then shortest operation",
    "(2PT+WINQ+NPT)/NIQ": "as 2PT+WINQ+NPT, favouring machines with long queues",
    "(CR+SPT)/NIQ": "as CR+SPT, favouring machines with long queues",
    "FILL+SPT": "fullest load first, then shortest operation",
    "FILL+EDD": "fullest load first, then earliest due date",
    "(CR+SPT)/FILL": "as CR+SPT, favouring full loads",
    "TWKR": "least work left on all the parts of its assembly first",
    "SPT+OWKR": "shortest first, favouring the last parts of an assembly",
    "CR+SPT+OWKR": "as CR+SPT, favouring the last parts of an assembly",
}


class Conclusion(NamedTuple):
    """The summary at the top of a report."""

    is_gain: bool
    headline: str
    details: list[str]


class Scale:
    """Maps gains to positions on a chart axis, in percent. It has round ends, and includes zero."""

    def __init__(self, shares: Iterable[float], intervals: int = 4) -> None:
        drawn = [0.0, *(max(share, WORST_DRAWN_LOSS) for share in shares)]
        low, high = min(drawn), max(drawn)
        if high - low < 0.01:
            low, high = low - 0.005, high + 0.005
        rough = (high - low) / intervals
        power = 10.0 ** floor(log10(rough))
        step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough)
        self.ticks = [n * step for n in range(floor(low / step), ceil(high / step) + 1)]
        self.low, self.high = self.ticks[0], self.ticks[-1]

    def at(self, share: float) -> float:
        return round(100 * min(max((share - self.low) / (self.high - self.low), 0), 1), 2)


def finding_of(gain: Gain) -> Finding:
    if gain.low > 0:
        return "better"
    if gain.high < 0:
        return "worse"
    return "same" if gain.low == gain.high else "unproven"


def percent(share: float) -> str:
    text = f"{share:+z.1%}" if abs(share) < 1 else f"{share:+,.0%}"
    return text.replace("+0.0%", "0.0%").replace("-", "\N{MINUS SIGN}")


def gain_text(gain: Gain, measure: str, baseline: str) -> str:
    """Such as "4.0% less flow time than SPT (95% interval of the gain: +1.0% to +7.0%)"."""
    if finding_of(gain) == "same":
        return f"the same {measure} as {baseline}"
    return (
        f"{abs(gain.mean):,.1%} {'less' if gain.mean >= 0 else 'more'} {measure} than {baseline}"
        f" (95% interval of the gain: {percent(gain.low)} to {percent(gain.high)})"
    )


def short_name(label: str, fallback: str) -> str:
    """A long formula makes no headline."""
    return label if len(label) <= 20 else fallback


def with_description(label: str) -> str:
    return f"{label} ({RULE_DESCRIPTIONS[label]})" if label in RULE_DESCRIPTIONS else label


def worst_order_warning(
    worst: float, baseline_worst: float, measure: str, baseline: str
) -> list[str]:
    """A sentence, if a better mean leaves the worst-served order clearly worse off."""
    if worst <= NOTABLY_WORSE * baseline_worst:
        return []
    return [
        f"It has a price: the worst order's {measure} is {duration_text(worst)}, against"
        f" {duration_text(baseline_worst)} by {baseline}."
    ]


def terms_of(*expressions: str) -> dict[str, str]:
    used = {node for text in expressions for node in walk(parse_expression(text))}
    return {name: terminal.meaning for name, terminal in TERMINALS.items() if name in used}


def render(template: str, context: ReportContext, conclusion: Conclusion, **values: object) -> str:
    pages = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.filters |= {
        "percent": percent,
        "tick": lambda share: f"{100 * share:+.4g}%".replace("-", "\N{MINUS SIGN}") if share else 0,
        "duration": duration_text,
        "finding": finding_of,
    }
    return pages.get_template(template).render(
        context=context,
        conclusion=conclusion,
        version=__version__,
        made=time_text(time.time(), context.zone),
        **values,
    )
