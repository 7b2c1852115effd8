"""Turns what people do on the page into ordinary events, and words the answer."""

from collections.abc import Iterator
from typing import Any

from msgspec.structs import replace

from nextop.daemon.intake.events import EventIntake
from nextop.daemon.intake.reconcile_reports import is_slip
from nextop.daemon.intake.undo import Undoer
from nextop.errors import MessageError, RepeatError, quoted
from nextop.historian.store import Historian
from nextop.historian.tables.event_log import Provenance
from nextop.shop.events import Event, Late, Progressed, Request
from nextop.shop.jobs import Job
from nextop.shop.outcomes import open_job
from nextop.shop.state import Shop
from nextop.wire.actions import STATION_ACTIONS, ActionResult, PageAction, Target
from nextop.wire.events import IncomingEvent, Origin
from nextop.wire.messages import Result, Verdict
from nextop.wording import duration_text, names_text

# The event that each action is, and how it is confirmed.
_EVENTS = {
    "start": ("started", "Started {}"),
    "pause": ("paused", "Paused {}"),
    "finish": ("finished", "Finished {}"),
    "count": ("progress", "Saved the count for {}"),
    "skip": ("declined", "Skipped {}"),
    "down": ("down", "Reported {} as down"),
    "up": ("up", "Reported {} as up"),
    "hold": ("held", "Put {} on hold"),
    "resume": ("resumed", "Took {} off hold"),
    "expedite": ("expedited", "Expedited {}"),
    "unexpedite": ("updated", "{} is no longer expedited"),
    "pin": ("pinned", "Pinned {}"),
    "unpin": ("unpinned", "Lifted the pin of {}"),
    "due": ("updated", "Changed the due date of {}"),
    "close": ("closed", "Closed {}"),
    "cancel": ("cancelled", "Cancelled {}"),
    "reopen": ("reopened", "Reopened {}"),
    "unwait": ("updated", "{} no longer waits for that part"),
    "unstart": ("undone", "Took back the start of {}"),
    "absent": ("absent", "Marked {} as absent"),
    "present": ("present", "Marked {} as present"),
}
_FIRST_WORDS = [
    "a",
    "every",
    "it",
    "its",
    "no",
    "none",
    "only",
    "pieces",
    "step",
    "that",
    "the",
    "there",
    "this",
]


class ActionIntake:
    """Applies the page's actions."""

    def __init__(self, shop: Shop, intake: EventIntake, historian: Historian) -> None:
        self._shop, self._intake, self._historian = shop, intake, historian
        self._undoer = Undoer(shop, historian)

    def handle(self, action: PageAction) -> list[Result | ActionResult]:
        """The results of its events, and then the answer for the page."""
        results: list[Result] = []
        try:
            if self._historian.events.has_id(Provenance(_topic(action), action.id, None, 0.0)):
                raise RepeatError("that press had already arrived, and counts once")
            text, *remarks = self._apply(action, results)
        except MessageError as error:
            status: Verdict = "duplicate" if isinstance(error, RepeatError) else "rejected"
            return [*results, ActionResult(action.id, status, _sentence(str(error)))]
        text = " ".join([f"{text}.", *map(_sentence, dict.fromkeys(remarks))])
        return [*results, ActionResult(action.id, "accepted", text, bool(remarks))]

    def _apply(self, action: PageAction, results: list[Result]) -> list[str]:
        """Returns the confirmation, and then any remarks. It adds its events' results."""
        machine = action.machine or ""
        if action.kind in (*STATION_ACTIONS, "unstart") and machine not in self._shop.machines:
            raise MessageError(f"there is no machine {quoted(machine)}")
        if action.kind == "undo":
            return [self._undo(action, results)]
        if action.kind == "scan":
            action = self._scanned(action)
        if action.kind == "start":
            self._check_start(action)
        orders = [each.order for each in action.targets]
        events = [self._event(action, target) for target in action.targets or (None,)]
        before = self._undoer.before(machine, orders) if action.is_at_station else None
        doubts = [text for each in action.targets for text in self._doubts(action, each)]
        results += [self._submit(action, *each, number) for number, each in enumerate(events)]
        _raise_unless_accepted(results)
        subject = names_text(orders, 3) or machine or action.details["operator"]
        if action.is_correction and action.targets and action.targets[0].step:
            subject = f"step {action.targets[0].step} of {subject}"
        text = _EVENTS[action.kind][1].format(subject)
        if before is not None:
            self._undoer.remember(before, text, orders)
        remarks = [each.reason for each in results if each.reason]
        return [text, *doubts, *remarks]

    def _doubts(self, action: PageAction, target: Target) -> Iterator[str]:
        """What looks like a slip of the hand, though the shop has nothing against it."""
        step = self._shop.find_operation(target.order, target.step or 0)
        if step is None or action.kind not in ("pause", "finish", "count"):
            return
        good, ordered = action.details.get("quantity"), step.order.quantity
        if ordered and good and good > ordered:
            yield f"that is {good:,.10g} pieces, and only {ordered:,.10g} are ordered"
        if action.kind != "finish":
            return
        if ordered and good is None and (counted := step.progress.good) and counted < ordered:
            yield f"the last count was {counted:,.10g}, but all {ordered:,.10g} are taken as made"
        run = self._shop.allocation_of(step, action.machine or "")
        if run and is_slip(run, self._shop.now) and not step.progress.has_begun:
            yield f"it had run for only {duration_text(round(self._shop.now - run.start))}"

    def _submit(
        self, action: PageAction, fields: dict[str, Any], event: Event | Request, number: int = 0
    ) -> Result:
        event_id = f"{action.id}-{number}" if number else action.id
        origin = Origin(_topic(action), action.received, fields, event_id, actor=action.actor)
        return self._intake.submit(IncomingEvent(event, origin))

    def _event(
        self, action: PageAction, target: Target | None
    ) -> tuple[dict[str, Any], Event | Request]:
        """The fields get the same checks as those of a message."""
        reader, now, machine = self._intake.reader, self._shop.now, action.machine or ""
        fields = {"event": _EVENTS[action.kind][0], **action.details}
        fields |= target._asdict() if target else {}
        if action.kind in STATION_ACTIONS:
            report = reader.machine_event(machine, fields, now, is_known=True)
            if action.is_correction and isinstance(report, Progressed) and self._is_over(report):
                about = (now, machine, report.order, report.step or 0)
                return fields, Late(
                    *about, "finished", report.quantity, report.scrap, keeps_end=True
                )
            return fields, report
        if action.kind in ("absent", "present"):
            attendance = reader.operator_event(fields["operator"], fields, now)
            if attendance.until is not None and attendance.until <= now:
                raise MessageError("that time has already passed")
            return fields, attendance
        if target is None:
            raise MessageError("order: missing")
        if action.kind == "unstart":
            return fields, self._undoer.never_started(machine, *target)
        if action.kind == "unwait":
            parts, part = open_job(self._shop, target.order).order.after, fields.pop("part")
            fields["after"] = [each for each in parts if each != part]
        return fields, reader.order_event(fields | {"machine": action.machine}, now)

    def _is_over(self, report: Progressed) -> bool:
        steps = dict(enumerate(self._historian.orders.steps_of(report.order), 1))
        return report.step in steps and steps[report.step].is_over

    def _undo(self, action: PageAction, results: list[Result]) -> str:
        machine = action.machine or ""
        last, event = self._undoer.last_action(machine, action.details["last_event"])
        results.append(self._submit(action, {"event": "undone"}, event))
        _raise_unless_accepted(results)
        self._historian.last_actions.take_back(machine, last, self._historian.events.last_seq)
        return f"Undone: {last.text}"

    def _check_start(self, action: PageAction) -> None:
        machine = self._shop.machines[action.machine or ""]
        if machine.allocations and action.details.keys() & {"quantity", "scrap"}:
            raise MessageError("pieces are filled in; press Pause, Finish or Count first")
        if "code" not in action.details:
            for target in action.targets:
                self._check_still_waits(target, machine.name)

    def _check_still_waits(self, target: Target, machine: str) -> None:
        """The screen may have been out of date, and the work has not begun yet."""
        job = self._shop.jobs.get(target.order)
        if job is None:
            raise MessageError(f"{target.order} is no longer open")
        _check_is_active(job)
        step = self._shop.find_operation(target.order, target.step or 0)
        if step is not None and step.is_running and not step.is_running_on(machine):
            raise MessageError(f"{step.running_on} has started {target.order} meanwhile")

    def _scanned(self, action: PageAction) -> PageAction:
        """A scan finishes the order if this machine is running it, and otherwise starts it."""
        machine, name = action.machine or "", self._order_named(action.details["code"])
        job = self._shop.jobs.get(name)
        if job is not None and (step := job.step_running_on(machine)):
            if name not in action.details.get("shown_running", [name]):  # it was meant as a start
                raise RepeatError(f"{name} is already running here; scan it again to finish it")
            return replace(action, kind="finish", targets=(Target(name, step),))
        if job is not None:
            _check_is_active(job)
        step = job.next_step_on(machine) if job else None
        if step is None:
            step = self._step_to_take_up(name, machine)
        return replace(action, kind="start", targets=(Target(name, step),))

    def _step_to_take_up(self, name: str, machine: str) -> int:
        """For an order with no step ahead here: one that ended short, or was presumed over."""
        order, status = self._historian.orders.find(name) or (None, None)
        assert order is not None
        if status == "cancelled":
            raise MessageError(f"{name} is cancelled")
        steps = zip(order.operations, self._historian.orders.steps_of(name), strict=True)
        here = [(n, s) for n, (each, s) in enumerate(steps, 1) if machine in each.machines]
        if not here:
            raise MessageError(f"{name} has no step on {machine}")
        number, last = here[-1]
        if not (last.is_short or last.is_presumed_over):
            raise MessageError(f"{name} is already finished on {machine}")
        return number

    def _order_named(self, code: str) -> str:
        """A scanner may type other capitals, and a label may pad the number with zeros."""
        if self._historian.orders.status(code) is not None:
            return code
        plain = code.casefold().lstrip("0")
        alike = [name for name in self._shop.jobs if name.casefold().lstrip("0") == plain]
        if len(alike) != 1:
            raise MessageError(f"there is no order {quoted(code)}")
        return alike[0]


def _raise_unless_accepted(results: list[Result]) -> None:
    if not any(each.status == "accepted" for each in results):
        problem = RepeatError if results[0].status == "duplicate" else MessageError
        raise problem(results[0].reason)


def _check_is_active(job: Job) -> None:
    if not job.is_active:
        state = "cancelled" if job.is_cancelled else "on hold"
        raise MessageError(f"{job.order.name} is {state}, so it was not started")


def _topic(action: PageAction) -> str:
    """That of a message like it."""
    if action.kind in (*STATION_ACTIONS, "unstart"):
        return f"machines/{action.machine}/events"
    if action.kind in ("absent", "present"):
        return f"operators/{action.details['operator']}/events"
    return "orders"


def _sentence(reason: str) -> str:
    """Names keep their own capitals."""
    field, _, cause = reason.partition(": ")
    text = cause if field in ("order", "step", "ts", "id", "machine", "operator") else reason
    is_word = text.split(" ", 1)[0] in _FIRST_WORDS
    return f"{text[:1].upper() + text[1:] if is_word else text}."
