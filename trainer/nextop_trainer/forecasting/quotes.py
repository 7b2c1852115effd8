"""Quotes a new order: the date that can be promised, and what that does to the open orders."""

import numpy as np
from msgspec.structs import replace
from scipy.special import bdtr

from nextop.errors import MessageError
from nextop.rules.expression import walk
from nextop.shop.orders import Order
from nextop.wire.forecasts import Endangered, QuotedDate, QuoteReply
from nextop.wording import time_text
from nextop_trainer.forecasting.correction import Correction
from nextop_trainer.forecasting.forecast import Dates, why_undated
from nextop_trainer.forecasting.futures import Basis, Futures

EFFORT_SHARE = 0.25  # of a forecast's, for each of the shops that a quote compares
MOST_LISTED = 20
LEAST_DROP = 0.1  # in an order's chance of being on time
# Any new order reshuffles a busy shop, so among many orders some seem to lose by chance alone.
FALSE_ALARMS = 0.1  # the share of the listed orders that may be such
DUE_DATE_ROUNDS = 3
_DUE_DATE_TERMINALS = ("DD", "SL")


def quote_of(
    as_it_is: Futures, order: Order, confidence: float, correction: Correction
) -> QuoteReply:
    """Raises `MessageError` if the order can get no date. The caller adds the reply's id."""
    basis = as_it_is.basis
    order = replace(order, name=_unused_name(basis), arrival=as_it_is.now, expedite=False)
    first = _with_order(as_it_is, order, None)
    count, horizon = first.affordable(EFFORT_SHARE), first.horizon

    def dates_with(new: Order) -> Dates:
        dates = Dates(_with_order(as_it_is, new, horizon), correction, count)
        if not dates.orders or dates.orders[-1].name != new.name or not dates.is_dated[-1]:
            shop = dates.futures.basis.shop
            dated = [each.name for n, each in enumerate(dates.orders) if dates.is_dated[n]]
            raise MessageError(f"no date: {why_undated(shop, shop.jobs[new.name], dated)}")
        return dates

    is_asked, notes = order.due is not None, first.notes()
    needs_due = not is_asked and any(n in _DUE_DATE_TERMINALS for n in walk(basis.rule.tree))
    order = replace(order, due=_usual_due(as_it_is, order)) if needs_due else order
    normal = dates_with(order)
    # The rule's choices depend on the due date, and the order will be due at the promised date.
    for _ in range(DUE_DATE_ROUNDS if needs_due else 0):
        order = replace(order, due=normal.at(confidence)[-1])
        if (normal := dates_with(order)).at(confidence)[-1] <= (order.due or 0.0):
            break
    before = Dates(as_it_is.of_changed(basis, horizon), correction, count)
    usual = _quoted(before, normal, confidence, is_asked)
    if needs_due and order.due is not None:
        usual = replace(usual, date=max(usual.date, order.due))
        if usual.date > order.due:
            due = time_text(order.due, basis.zone)
            notes.append(f"The rule works towards due dates, so enter the order as due {due}.")
    rushed = _quoted(before, dates_with(replace(order, expedite=True)), confidence, is_asked)
    return QuoteReply(
        None,
        None,
        as_it_is.now,
        confidence,
        order.due,
        usual,
        rushed,
        count,
        correction.record,
        notes,
    )


def _unused_name(basis: Basis) -> str:
    name = "quote"
    while name in basis.shop.jobs or basis.shop.assemblies.naming(name):
        name += "'"
    return name


def _with_order(futures: Futures, order: Order, horizon: float | None) -> Futures:
    """A part that is not open is taken to be finished."""
    shop = futures.basis.shop.copy()
    shop.admit(order, [part for part in order.after if part not in shop.jobs])
    return futures.of_changed(futures.basis._replace(shop=shop), horizon)


def _usual_due(futures: Futures, order: Order) -> float | None:
    """With as much time for its work as the shop's other orders were given."""
    others = [*futures.workload.orders, *futures.orders]
    shares = [(o.due - o.arrival) / _work(o) for o in others if o.due is not None and _work(o)]
    return order.arrival + max(float(np.median(shares)), 1.0) * _work(order) if shares else None


def _work(order: Order) -> float:
    return sum(min(step.machines.values()) for step in order.operations)


def _quoted(before: Dates, after: Dates, confidence: float, has_due: bool) -> QuotedDate:
    """`after` has the same orders as `before`, and then the new one."""
    was, becomes = before.is_on_time, after.is_on_time[:, :-1]
    lost, won = (was & ~becomes).sum(axis=0), (~was & becomes).sum(axis=0)
    drops = (lost - won) / before.count
    sure = _surely_lost(lost, won, (drops >= LEAST_DROP) & before.is_dated)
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
        round(float(drops[before.is_dated].sum()), 2),
    )


def _surely_lost(lost: np.ndarray, won: np.ndarray, is_notable: np.ndarray) -> list[int]:
    """A sign test for each order that changed often enough to pass, by Benjamini and Hochberg."""
    tested = np.flatnonzero(0.5 ** (lost + won) <= FALSE_ALARMS)
    chances = bdtr(won[tested], (lost + won)[tested], 0.5)
    ascending = np.sort(chances)
    passed = ascending[
        ascending <= FALSE_ALARMS * np.arange(1, len(tested) + 1) / max(len(tested), 1)
    ]
    return [int(n) for n in tested[chances <= passed.max(initial=0.0)] if is_notable[n]]
