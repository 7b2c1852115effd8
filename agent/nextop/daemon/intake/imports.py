"""Brings the shop's orders into line with those of a file, for `nextop import`.

An order is compared with what the last import said of it, and not with the shop. So only what the
ERP has changed is passed on, and whatever the floor or a planner has done since then stays.
"""

import zlib
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import msgspec
from msgspec.structs import replace

from nextop.daemon.intake.events import EventIntake
from nextop.daemon.intake.reconcile_orders import REUSE_SECONDS, is_new_order
from nextop.daemon.intake.reconcile_routes import is_reported_unfinished, reconcile_route
from nextop.errors import MessageError
from nextop.historian.store import Historian
from nextop.historian.tables.imported_orders import ImportedOrder
from nextop.mqtt.connection import Message
from nextop.shop import events
from nextop.shop.calendars import DAY
from nextop.shop.jobs import Job
from nextop.shop.orders import NO_PROGRESS, StepProgress
from nextop.shop.progress import share_left_after
from nextop.shop.state import Shop
from nextop.wire.events import IncomingEvent, Origin
from nextop.wire.fields import convert, parse_json, read_name
from nextop.wire.imports import Action, Change, ImportReply, ImportRequest, ListedOrder, ListedStep

_RELIST_SECONDS = 7 * DAY  # so that an unchanged order's record is seldom written again
_PLAIN_FIELDS = ("due", "weight", "release", "expedite", "after")
_ROUTE_FIELDS = frozenset({"operations", "product", "quantity", "progress"})

# Applies an event, unless this is a dry run. It returns any remark, or raises `MessageError`.
Submit = Callable[[events.Event | events.Request], str | None]


class ImportIntake:
    """Answers the requests on the `imports` topic."""

    def __init__(self, shop: Shop, intake: EventIntake, historian: Historian, limit: int) -> None:
        """`limit` is the size of the largest payload."""
        self._shop, self._intake, self._historian, self._limit = shop, intake, historian, limit

    def handle_message(self, message: Message) -> ImportReply:
        try:
            request = convert(parse_json(message.payload, self._limit), ImportRequest)
        except MessageError as error:
            return ImportReply(_id_in(message.payload), error=str(error))
        if not request.orders:
            open_orders = self._historian.imported_orders.still_open(request.source)
            return ImportReply(request.id, open_orders=open_orders)
        decoded, invalid = [], []
        for listed in request.orders:
            try:
                decoded.append((listed, self._decode(listed)))
            except MessageError as error:
                invalid.append(Change(listed.order, "invalid", str(error)))
        return ImportReply(request.id, invalid or self._apply(request, decoded, message.received))

    def _apply(
        self,
        request: ImportRequest,
        decoded: list[tuple[ListedOrder, events.Created | None]],
        received: float,
    ) -> list[Change]:
        def submit(event: events.Event | events.Request) -> str | None:
            if request.dry_run:
                return None
            origin = Origin("imports", received, msgspec.to_builtins(event))
            result = self._intake.submit(IncomingEvent(event, origin))
            if result.status != "accepted":
                raise MessageError(result.reason)
            return result.reason

        records, changes = self._historian.imported_orders, []
        for listed, created in decoded:
            order = _OrderImport(self._shop, self._historian, submit, listed, request.source)
            record = order.withdraw() if created is None else order.bring_into_line(created)
            changes += order.changes
            if record not in (None, order.known) and not request.dry_run:
                records.save(listed.order, record)
        if not request.dry_run:
            records.forget_closed(self._shop.now - REUSE_SECONDS)
        return changes

    def _decode(self, listed: ListedOrder) -> events.Created | None:
        """The order as it would be created, or None if it is over."""
        name, now = read_name(listed.order, "order"), self._shop.now
        if listed.state not in ("open", "held"):
            return None
        fields = listed.details | {"event": "created", "order": name}
        created = self._intake.reader.order_event(fields, now)
        assert isinstance(created, events.Created)
        count = len(created.operations)
        steps = [*listed.steps, *[ListedStep()] * count][:count]
        if (done := next((n for n, s in enumerate(steps) if s.state != "finished"), None)) is None:
            raise MessageError("steps: all are finished, so the order is not open")
        progress = {}
        for number, step in enumerate(steps[done:], done + 1):
            machine, duration = next(iter(created.operations[number - 1].machines.items()))
            station = self._shop.facilities.station(machine)
            share = share_left_after(step.share_left, step.since, now, duration, station)
            if step.state == "finished":
                progress[number] = StepProgress(is_finished=True)
            elif share != 1:
                progress[number] = StepProgress(share, worked=None)
        running = done + 1 if steps[done].state == "running" else None
        return replace(created, done=done, progress=progress, running=running)


class _OrderImport:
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
        had_hold = job.is_held and not self._is_own_hold()
        if not is_finished:
            self._stop_presumed_runs(job)
        event = events.Closed(at, name) if is_finished else events.Cancelled(at, name)
        if not self._change("closed" if is_finished else "cancelled", event):
            return None
        return replace(self._record, listed=at, is_withdrawn=True, had_hold=had_hold)

    def bring_into_line(self, created: events.Created) -> ImportedOrder | None:
        listed, last, now = self._listed, self._last, self._shop.now
        given = listed.details | ({"progress": listed.steps} if listed.steps else {})
        digests = {name: _digest(value) for name, value in given.items()}
        changed = {name for name, _ in digests.items() ^ last.digests.items()}
        is_fresh = abs(now - last.listed) < _RELIST_SECONDS
        self._record = replace(self._record, listed=last.listed if is_fresh else now)
        created = replace(created, listed=last.listed if self.known else None)
        if self._open_job() is not None:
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
        update, what = events.Updated(created.at, self._name, **fields), list(fields)
        if changed & _ROUTE_FIELDS:
            with_route = _with_route(update, created)
            try:
                news = _news_in(with_route, job, self._shop)
            except MessageError as error:
                self.changes.append(Change(self._name, "refused", str(error)))
                if what:
                    self._change("updated", update, ", ".join(what))
                return False
            update, what = with_route if news else update, what + news
        return not what or self._change("updated", update, ", ".join(what))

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
        self.changes.append(Change(name, "kept", f"it is {why} in nextop"))
        return False

    def _follow_hold(self) -> None:
        """An import lifts only its own hold, and does not repeat one that a planner has lifted."""
        is_listed_held = self._listed.state == "held"
        if is_listed_held and self._last.state != "held":
            self._set_hold(True, is_own=True)
        elif not is_listed_held and self._last.own_hold is not None:
            if self._is_own_hold():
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

    def _is_own_hold(self) -> bool:
        seq = self._last.own_hold
        return seq is not None and not self._historian.events.has_later(seq, self._name, "held")

    def _stop_presumed_runs(self, job: Job) -> None:
        """No report would free a machine that only an export has shown as running this order."""
        for run in self._shop.allocations_of(job) if "progress" in self._last.digests else ():
            if not is_reported_unfinished(step := run.operation):
                at, name = self._shop.now, self._name
                with suppress(MessageError):  # it is among the refused messages
                    self._submit(events.Paused(at, run.machine, name, step.number, presumed=True))

    def _is_only_presumed_finished(self) -> bool:
        history = self._historian.orders
        is_finished = history.status(self._name) == "finished"
        return is_finished and history.steps_of(self._name)[-1].is_presumed_over

    def _open_job(self) -> Job | None:
        job = self._shop.jobs.get(self._name)
        return None if job is None or job.is_cancelled else job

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


def _news_in(update: events.Updated, job: Job, shop: Shop) -> list[str]:
    """What an update's route would change. An ERP that catches up with the floor changes none."""
    order = job.order
    if update.product:
        return [n for n in ("product", "quantity") if getattr(update, n) != getattr(order, n)]
    meaning = reconcile_route(update, job, shop)
    applied = meaning.event
    assert isinstance(applied, events.Updated)
    news = {
        "quantity": applied.quantity != order.quantity,
        "operations": applied.operations != order.operations,
        "progress": bool(meaning.after) or (applied.route_progress or {}) != job.progress,
    }
    return [name for name, is_new in news.items() if is_new]


def _digest(value: object) -> int:
    """Digests are stored, so this stays as it is."""
    return zlib.crc32(msgspec.json.encode(value, order="sorted"))


def _id_in(payload: bytes) -> str:
    """So that the sender of a request that is too large, or of a later version, gets the error."""

    class Identified(msgspec.Struct):
        id: str

    try:
        return read_name(msgspec.json.decode(payload, type=Identified).id, "id")
    except (msgspec.DecodeError, MessageError, RecursionError, UnicodeError):
        return ""
