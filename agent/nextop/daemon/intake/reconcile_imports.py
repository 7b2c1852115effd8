"""Works out the events that bring one order into line with a file, for `nextop import`.

An order is compared with what the last import said of it, and not with the shop. So only what the
ERP has changed is passed on, and whatever the floor or a planner has done since then stays.
"""

import zlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import msgspec
from msgspec.structs import replace

from nextop.daemon.intake.reconcile_orders import is_new_order
from nextop.daemon.intake.reconcile_routes import (
    is_reported_unfinished,
    presumed_start,
    reconcile_route,
)
from nextop.errors import MessageError
from nextop.historian.store import Historian
from nextop.historian.tables.imported_orders import ImportedOrder
from nextop.shop import events
from nextop.shop.calendars import DAY
from nextop.shop.jobs import Job
from nextop.shop.orders import NO_PROGRESS, Operation
from nextop.shop.state import Shop
from nextop.wire.imports import Action, Change, ListedOrder

_RELIST_SECONDS = 7 * DAY  # so that an unchanged order's record is seldom written again
_PLAIN_FIELDS = ("due", "weight", "release", "expedite", "after", "part", "customer")
_ROUTE_FIELDS = frozenset({"operations", "product", "quantity", "progress"})

# Applies an event, unless this is a dry run. It returns any remark, or raises `MessageError`.
Submit = Callable[[events.Event | events.Request], str | None]


class OrderImport:
    """The import of one order. Its two public methods return the record to keep, if any."""

    def __init__(
        self, shop: Shop, historian: Historian, submit: Submit, listed: ListedOrder, source: str
    ) -> None:
        self._shop, self._historian, self._submit = shop, historian, submit
        self._listed, self._name = listed, listed.order
        self.changes: list[Change] = []
        self.known = historian.imported_orders.find(listed.order)
        self._last = self.known or ImportedOrder(source, "open", shop.now, {})
        self._record = replace(self._last, source=source, state=listed.state)

    def withdraw(self) -> ImportedOrder | None:
        """An export lists closed orders for long, and most of them never were open here."""
        job, at, name = self._open_job(), self._shop.now, self._name
        is_finished = self._listed.state == "finished"
        if self._last.state == self._listed.state:
            return self.known
        if job is None:
            if self.known and is_finished and self._is_only_presumed_finished():
                self._change("closed", events.Closed(at, name), "its finish was only presumed")
            return self.known and self._record
        for run in self._shop.allocations_of(job) if is_finished else ():
            if is_reported_unfinished(step := run.operation):
                self._keep(f"{run.machine} has reported that it is running step {step.number}")
                return None
        had_hold = job.is_held and not self._historian.imported_orders.has_own_hold(name)
        if not is_finished:
            self._stop_presumed_runs(job)
        event = events.Closed(at, name) if is_finished else events.Cancelled(at, name)
        if not self._change("closed" if is_finished else "cancelled", event):
            return None
        return replace(self._record, listed=at, is_withdrawn=True, had_hold=had_hold)

    def bring_into_line(self, created: events.Created) -> ImportedOrder | None:
        listed, last, now = self._listed, self._last, self._shop.now
        digests = {name: _digest(value) for name, value in _facts(listed, created).items()}
        changed = {name for name, _ in digests.items() ^ last.digests.items()}
        is_fresh = abs(now - last.listed) < _RELIST_SECONDS
        self._record = replace(self._record, listed=last.listed if is_fresh else now)
        created = replace(created, listed=last.listed if self.known else None)
        if (job := self._open_job()) is not None:
            self._follow_reversal(job, created, changed - digests.keys())
            is_done = self._update(created, changed)
            self._follow_hold()
        elif is_new_order(created, self._shop, self._historian.orders):
            if not (is_done := self._change("created", created)):
                return None
            self._set_hold(listed.state == "held", is_own=True)
        elif self._reopen(created, changed):
            is_done = self._update(created, changed | _ROUTE_FIELDS)
            self._set_hold(listed.state == "held" or last.had_hold, is_own=not last.had_hold)
        else:
            return replace(self._record, digests=last.digests)
        digests = digests if is_done else last.digests  # so that it is tried again
        return replace(self._record, digests=digests, is_withdrawn=False, had_hold=False)

    def _update(self, created: events.Created, changed: set[str]) -> bool:
        """Passes on what the ERP has changed, unless the shop has it already."""
        if (job := self._open_job()) is None:  # a dry run has not opened it again
            return True
        fields: dict[str, Any] = {
            name: getattr(created, name)
            for name in _PLAIN_FIELDS
            if name in changed and getattr(created, name) != getattr(job.order, name)
        }
        if max(created.release or 0.0, job.order.release or 0.0) <= self._shop.now:
            fields.pop("release", None)
        update = events.Updated(created.at, self._name, **fields)
        what = ["parts" if name == "after" else name for name in fields]
        if "running" in changed and self._stop_presumed_runs(job):
            what.append("progress")
        if changed & _ROUTE_FIELDS:
            with_route = _with_route(update, created)
            try:
                news, remarks = _news_in(with_route, job, self._shop)
            except MessageError as error:
                self.changes.append(Change(self._name, "refused", str(error)))
                if what:
                    self._change("updated", update, ", ".join(what))
                return False
            if remarks and not news:
                self._keep("; ".join(remarks))
            update, what = with_route if news else update, list(dict.fromkeys(what + news))
        if what and not self._change("updated", update, ", ".join(what)):
            return False
        if "running" in changed and created.running:
            self._resume_presumed_run(created)
        return True

    def _follow_reversal(self, job: Job, created: events.Created, dropped: set[str]) -> None:
        """The ERP may take back a finish, unless the floor has reported on it or gone on."""
        open_again = {n for n in _labels(created.operations) if f"finished {n}" in dropped}
        labelled = zip(_labels(job.order.operations), job.operations, strict=True)
        steps = [each for label, each in labelled if label in open_again and each.is_finished]
        if not steps:
            return
        first = steps[0].number
        records = self._historian.orders.steps_of(self._name)[first - 1 :]
        has_ended = any(each.finished is not None and not each.is_presumed_over for each in records)
        if has_ended or any(map(is_reported_unfinished, job.operations[first - 1 :])):
            self._keep(f"step {first} stays finished, as the floor has gone on")
        else:
            reopen = events.Reopen(created.at, self._name, first, by_import=True)
            self._change("reopened", reopen, f"from step {first}", if_refused="kept")

    def _reopen(self, created: events.Created, changed: set[str]) -> bool:
        """Only what an import has ended, or nextop has presumed, is overruled by an export."""
        at, name = self._shop.now, self._name
        order, status = self._historian.orders.find(name) or (None, "finished")
        is_presumed = status == "finished" and self._is_only_presumed_finished()
        if order and (self._last.is_withdrawn or (is_presumed and "progress" in changed)):
            reopen = events.Reopen(at, name, if_cancelled=status == "cancelled", by_import=True)
            return self._change("reopened", reopen, if_refused="kept")
        if order and status == "finished" and self.known and "operations" in changed:
            numbers = {None, *(each.number for each in order.operations)}
            ahead = created.operations[created.done :]
            if added := tuple(each for each in ahead if each.number not in numbers):
                return self._change("reopened", events.Rework(at, name, added), "it has new steps")
        why = "presumed to be finished" if is_presumed else status
        self._keep(f"it is {why} in nextop")
        return False

    def _follow_hold(self) -> None:
        """An import lifts only its own hold, and does not repeat one that a planner has lifted."""
        is_listed_held = self._listed.state == "held"
        if is_listed_held and self._last.state != "held":
            self._set_hold(True, is_own=True)
        elif not is_listed_held and self._last.own_hold is not None:
            if self._historian.imported_orders.has_own_hold(self._name):
                self._set_hold(False, is_own=True)
            self._record = replace(self._record, own_hold=None)

    def _set_hold(self, is_held: bool, is_own: bool) -> None:
        job, at = self._open_job(), self._shop.now
        if is_held == bool(job and job.is_held):
            return
        event = events.Held(at, self._name) if is_held else events.Resumed(at, self._name)
        self._change("held" if is_held else "resumed", event)
        seq = self._historian.events.last_seq if is_held and is_own else None
        self._record = replace(self._record, own_hold=seq)

    def _stop_presumed_runs(self, job: Job) -> bool:
        """No report would free a machine that only an export has shown as running this order."""
        runs = self._shop.allocations_of(job) if "running" in self._last.digests else []
        runs = [each for each in runs if not is_reported_unfinished(each.operation)]
        for run in runs:
            about = (self._shop.now, run.machine, self._name, run.operation.number)
            with suppress(MessageError):  # it is among the refused messages
                self._submit(events.Paused(*about, presumed=True))
        return bool(runs)

    def _resume_presumed_run(self, created: events.Created) -> None:
        """An update starts only a step that has not run before."""
        if (job := self._open_job()) is None or not job.current.is_paused:
            return
        step, route = job.current, job.order.operations
        is_same = _labels(route)[step.number - 1] == _labels(created.operations)[created.done]
        if is_same and step.progress.is_presumed and step.progress.worked is None:
            about = (created.at, self._name, step.number, route[step.number - 1])
            for start in presumed_start(*about, self._shop):
                self._change("updated", start, "progress")

    def _is_only_presumed_finished(self) -> bool:
        history = self._historian.orders
        is_finished = history.status(self._name) == "finished"
        return is_finished and history.steps_of(self._name)[-1].is_presumed_over

    def _open_job(self) -> Job | None:
        job = self._shop.jobs.get(self._name)
        return None if job is None or job.is_cancelled else job

    def _keep(self, why: str) -> None:
        self.changes.append(Change(self._name, "kept", why))

    def _change(
        self,
        action: Action,
        event: events.Event | events.Request,
        detail: str = "",
        if_refused: Action = "refused",
    ) -> bool:
        try:
            remark = self._submit(event)
        except MessageError as error:
            self.changes.append(Change(self._name, if_refused, str(error)))
            return False
        self.changes.append(Change(self._name, action, "; ".join(filter(None, [detail, remark]))))
        return True


def _labels(route: Sequence[Operation]) -> list[str]:
    return [each.number or f"#{place}" for place, each in enumerate(route, 1)]


def _facts(listed: ListedOrder, created: events.Created) -> dict[str, object]:
    """What the file says of an order, in the parts whose changes are followed."""
    facts: dict[str, object] = listed.details | ({"progress": listed.steps} if listed.steps else {})
    for label, operation, step in zip(
        _labels(created.operations), created.operations, listed.steps, strict=False
    ):
        if step.state == "finished":
            facts[f"finished {label}"] = True
        elif step.state == "running":
            facts.setdefault("running", [label, *operation.machines])
    return facts


def _with_route(update: events.Updated, created: events.Created) -> events.Updated:
    """A step for which the file shows no work takes back what an earlier export showed."""
    ahead = range(created.done + 1, len(created.operations) + 1)
    return replace(
        update,
        operations=created.operations,
        product=created.product,
        quantity=created.quantity or msgspec.UNSET,
        done=created.done,
        progress=dict.fromkeys(ahead, NO_PROGRESS) | created.progress,
        running=created.running,
    )


def _news_in(update: events.Updated, job: Job, shop: Shop) -> tuple[list[str], Sequence[str]]:
    """What an update's route would change, and the remarks on it. It may only catch up."""
    order = job.order
    if update.product:
        return [n for n in ("product", "quantity") if getattr(update, n) != getattr(order, n)], ()
    meaning = reconcile_route(update, job, shop)
    applied = meaning.event
    assert isinstance(applied, events.Updated)
    news = {
        "quantity": applied.quantity != order.quantity,
        "operations": applied.operations != order.operations,
        "progress": bool(meaning.after) or (applied.route_progress or {}) != job.progress,
    }
    return [name for name, is_new in news.items() if is_new], meaning.remarks


def _digest(value: object) -> int:
    """Digests are stored, so this stays as it is."""
    return zlib.crc32(msgspec.json.encode(value, order="sorted"))
