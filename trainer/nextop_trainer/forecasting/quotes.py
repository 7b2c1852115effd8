"""Quotes a new order: the date that can be promised, and what that does to the open orders."""

import numpy as np
from msgspec.structs import replace
from scipy.special import bdtr

from nextop.errors import MessageError
from nextop.rules.expression import walk
from nextop.shop.orders import Order
from nextop.wire.forecasts import Endangered, QuotedDate, QuoteReply
from nextop.wording import time_text
from nextop_trainer.evaluation.kernel.layout import Records
from nextop_trainer.forecasting.correction import Correction
from nextop_trainer.forecasting.forecast import Dates, why_undated
from nextop_trainer.forecasting.futures import Futures

EFFORT_SHARE = 0.15  # of a forecast's, for each of the shops that a quote compares
MOST_LISTED = 20
LEAST_DROP = 0.1  # in an order's chance of being on time
# Any new order reshuffles a busy shop, so among many orders some seem to lose by chance alone.
FALSE_ALARMS = 0.1  # the share of the listed orders that may be such
DUE_DATE_ROUNDS = 2
_DUE_DATE_TERMINALS = ("DD", "SL")


def quote_of(
    as_it_is: Futures, order: Order, confidence: float, correction: Correction
) -> QuoteReply:
    """Raises `MessageError` if the order can get no date. The caller adds the reply's id."""
    basis, is_asked = as_it_is.basis, order.due is not None
    needs_due = not is_asked and any(n in _DUE_DATE_TERMINALS for n in walk(basis.rule.tree))
    order = replace(order, name=_unused_name(as_it_is), arrival=as_it_is.now, expedite=False)
    order = replace(order, due=_usual_due(as_it_is, order)) if needs_due else order
    normal = _first_dates(as_it_is, order, confidence, correction)
    horizon, count, notes = normal.futures.horizon, normal.count, normal.futures.notes()

    def dates_with(new: Order) -> Dates:
        return Dates(_with_order(as_it_is, new, horizon), correction, count)

    date = normal.at(confidence)[-1]
    # The rule's choices depend on the due date, and the order will be due at the promised date.
    for _ in range(DUE_DATE_ROUNDS if needs_due else 0):
        order, normal = replace(order, due=date), dates_with(replace(order, due=date))
        if normal.at(confidence)[-1] <= date:
            break
        date = normal.at(confidence)[-1]
    if needs_due and date != order.due:
        due = time_text(order.due or 0.0, basis.zone)
        notes.append(f"The rule works towards due dates, so enter the order as due {due}.")
    before = Dates(as_it_is.of_changed(basis, horizon), correction, count)
    expedited = dates_with(replace(order, expedite=True))
    return QuoteReply(
        None,
        ts=as_it_is.now,
        confidence=confidence,
        due=order.due,
        normal=replace(_quoted(before, normal, confidence, is_asked), date=date),
        expedited=_quoted(before, expedited, confidence, is_asked),
        futures=count,
        record=correction.record,
        notes=notes,
        basis=normal.basis,
    )


def _first_dates(
    as_it_is: Futures, order: Order, confidence: float, correction: Correction
) -> Dates:
    """Arrivals matter only up to the last due date and the order's end, which is often soon."""
    whole, now = _with_order(as_it_is, order, None), as_it_is.now
    dues = (each.due or now for each in whole.orders)
    enough = max([now + 4 * (whole.planned_ends()[-1:].max(initial=now) - now), *dues])
    for futures in (whole.of_changed(whole.basis, min(enough, whole.horizon)), whole):
        dates = Dates(futures, correction, futures.affordable(EFFORT_SHARE))
        dated = [each.name for n, each in enumerate(dates.orders) if dates.is_dated[n]]
        if order.name not in dated:
            shop = whole.basis.shop
            raise MessageError(f"no date: {why_undated(shop, shop.jobs[order.name], dated)}")
        if not dates.is_open_ended(max(confidence, 0.95))[-1]:
            break
    return dates


def _unused_name(futures: Futures) -> str:
    shop, name = futures.basis.shop, "quote"
    while name in shop.jobs or shop.assemblies.naming(name):
        name += "'"
    return name


def _with_order(futures: Futures, order: Order, horizon: float | None) -> Futures:
    shop = futures.basis.shop.copy()
    shop.admit(order)
    return futures.of_changed(futures.basis._replace(shop=shop), horizon)


def _usual_due(futures: Futures, order: Order) -> float | None:
    """With as much time for its work as the shop's other orders were given."""
    others = [*futures.workload.orders, *futures.orders]
    shares = [(o.due - o.arrival) / o.work for o in others if o.due is not None and o.work]
    return order.arrival + max(float(np.median(shares)), 1.0) * order.work if shares else None


def _quoted(before: Dates, after: Dates, confidence: float, has_due: bool) -> QuotedDate:
    """`after` has the same orders as `before`, and then the new one."""
    was, becomes = (
        each & before.is_dated for each in (before.is_on_time, after.is_on_time[:, :-1])
    )
    lost, won = was & ~becomes, ~was & becomes
    drops, more_late = was.mean(axis=0) - becomes.mean(axis=0), lost.sum(axis=1) - won.sum(axis=1)
    sure = [n for n in _surely_lost(lost.sum(axis=0), won.sum(axis=0)) if drops[n] >= LEAST_DROP]
    endangered = [
        Endangered(
            before.orders[n].name,
            before.orders[n].due or 0.0,
            round(float(was[:, n].mean()), 3),
            round(float(becomes[:, n].mean()), 3),
        )
        for n in sorted(sure, key=lambda n: -drops[n])
    ]
    return QuotedDate(
        after.at(confidence)[-1],
        after.at(0.5)[-1],
        round(float(after.is_on_time[:, -1].mean()), 3) if has_due else None,
        bool(after.is_open_ended(confidence)[-1]),
        endangered[:MOST_LISTED],
        len(endangered),
        round(float(more_late.mean()), 2),
        round(2 * float(more_late.std(ddof=1)) / before.count**0.5, 2),
    )


def _surely_lost(lost: Records, won: Records) -> list[int]:
    """A sign test for each order that changed often enough to pass, by Benjamini and Hochberg."""
    tested = np.flatnonzero(0.5 ** (lost + won) <= FALSE_ALARMS)
    chances = bdtr(won[tested], (lost + won)[tested], 0.5)
    ascending, shares = np.sort(chances), np.arange(1, len(tested) + 1) / max(len(tested), 1)
    largest = ascending[ascending <= FALSE_ALARMS * shares].max(initial=0.0)
    return list(map(int, tested[chances <= largest]))
