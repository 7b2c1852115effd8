"""A station's screen: what it runs, what it should start and why, and what its buttons act on."""

from typing import NamedTuple

from nextop.historian.tables.last_actions import LastAction
from nextop.planning.candidates import rank_queue
from nextop.planning.reasons import kept_from
from nextop.shop.jobs import JobOperation
from nextop.web.views.shop import MachineView, QueueRow, ShopView
from nextop.wording import rounded_duration

MAX_SHOWN_STEPS = 200  # that a button acts on


class StationView(NamedTuple):
    """What the screen shows beyond the machine's own view."""

    view: MachineView
    offered: list[JobOperation]
    running: list[JobOperation]
    why: str | None
    queue: list[QueueRow]  # without those on offer here, and then those that were skipped
    unlisted: int
    elsewhere: dict[JobOperation, str]  # on offer to these machines
    last_action: LastAction | None

    @property
    def to_start(self) -> list[JobOperation]:
        """A load starts together. A bench starts one step at a press."""
        return self.offered[: MAX_SHOWN_STEPS if self.view.machine.batch else 1]

    @property
    def to_end(self) -> list[JobOperation]:
        """With several steps that end apart, only the buttons beside each can say which."""
        is_plain = self.view.machine.batch or len(self.running) == 1
        return self.running[:MAX_SHOWN_STEPS] if is_plain else []


def station_view(
    shop: ShopView, name: str, last_action: LastAction | None, shows_all: bool
) -> StationView:
    view = shop.machines[name]
    offered = [each.operation for each in view.offered]
    rows = list(view.queue)
    if shows_all:
        listed = {row.operation for row in rows}
        rows += [QueueRow(each, None) for each in view.machine.queue if each not in listed]
    unlisted = view.queue_length - len(rows)
    skipped = [
        each for each in kept_from(shop.live, name) if name in each.current.progress.declined
    ]
    rows += [
        QueueRow(job.current, None) for job in skipped if job.current not in view.machine.queue
    ]
    return StationView(
        view,
        offered,
        [each.operation for each in view.machine.allocations],
        _why_offered(shop, view, offered[0]) if offered else None,
        [row for row in rows if row.operation not in offered],
        unlisted,
        {each.operation: each.machine.name for each in shop.offered if each.machine.name != name},
        last_action,
    )


def _why_offered(shop: ShopView, view: MachineView, step: JobOperation) -> str:
    """In an operator's words. `nextop explain` has the scores."""
    machine = view.machine
    elsewhere = [each for each in shop.offered if each.machine is not machine]
    ranking = rank_queue(shop.live, machine, shop.rule, elsewhere, step.order.name)
    own, count = ranking.find(step.order.name), len(ranking.within_reach)
    if own is not None and own.pinned:
        return "It is pinned to this machine."
    if step.urgency.expedite:
        return "It is expedited."
    if own is None or ranking.winner != own.order:
        return "It came first when it was chosen. An offer stands for a while, so you can prepare."
    if own.reason == "only":
        return "It is the only job that can start here."
    if own.reason == "max_wait":
        return f"It has waited {rounded_duration(own.waited)}, which is too long."
    rivals = [shop.live.jobs[each.order].operation(each.step) for each in ranking.within_reach[1:]]
    facts = _advantages(view, step, rivals)
    return f"The rule puts it first of {count}." + (f" It {' and '.join(facts[:2])}." * any(facts))


def _advantages(view: MachineView, step: JobOperation, rivals: list[JobOperation]) -> list[str]:
    """What is true of it and of no rival. The rule may have weighed other things too."""
    machine, due, name = view.machine, step.urgency.due, view.machine.name
    dues = [each.urgency.due for each in rivals if each.urgency.due is not None]
    facts = {
        "is due first": due is not None and all(due < each for each in dues),
        "needs no changeover": not machine.setup_for(step) and all(map(machine.setup_for, rivals)),
        "is the quickest": all(step.duration_on(name) < each.duration_on(name) for each in rivals),
        "has waited longest": all(step.waiting_since < each.waiting_since for each in rivals),
        "is nearest to completion": all(step.work_left < each.work_left for each in rivals),
    }
    return [text for text, is_true in facts.items() if is_true]
