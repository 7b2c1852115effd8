"""Follows a change of the configuration: a machine is renamed, or a machine or tool is gone."""

import time

import structlog

from nextop.config.schema import Config
from nextop.daemon.intake.recorder import EventRecorder
from nextop.errors import quoted
from nextop.health import Health
from nextop.historian.store import Historian
from nextop.historian.tables.event_log import Provenance
from nextop.historian.tables.machine_names import rename_in_early_reports, rename_in_tables
from nextop.planning.scheduler import Scheduler
from nextop.shop.events import Paused, Renamed
from nextop.shop.state import Shop

log = structlog.get_logger()

MOST_NAMED = 5


def follow_aliases(
    config: Config, scheduler: Scheduler, recorder: EventRecorder, historian: Historian
) -> None:
    """Rename each machine that the shop still knows by an alias."""
    shop, source = scheduler.shop, Provenance("", None, None, time.time())
    for old, new in config.aliases().items():
        event = Renamed(shop.now, new, old)
        rename_in_early_reports(historian.sql, event)  # they may be all that has named it
        if old not in shop.machines:
            continue
        running = [each for each in shop.allocations if each.machine in (old, new)]
        latest = max(running, key=lambda each: each.start, default=None)
        for left in [each for each in running if latest and each.machine != latest.machine]:
            # It ran under both names, and has left one step for the other.
            order, step = left.operation.order.name, left.operation.number
            recorder.record(Paused(shop.now, left.machine, order, step, presumed=True), source)
        recorder.record(event, source)
        rename_in_tables(historian.sql, event, historian.events.last_seq)
        scheduler.plan, scheduler.pending.intervention = None, True  # the plan has the old name
        log.info("machine renamed", old=old, new=new)


class RemovedMachines:
    """Reports a problem for as long as open work names a machine that is no longer configured."""

    def __init__(self, config: Config, shop: Shop, health: Health) -> None:
        self._shop = shop
        self._health = health
        removed = shop.machines.keys() - config.machine_names()
        self._names = [] if config.machines is None else sorted(removed)

    def check(self) -> None:
        machines = [self._shop.machines[name] for name in self._names]
        names = [each.name for each in machines if each.has_work or each.unstarted_work]
        if not names:
            self._health.clear("machine_removed")
            return
        more = " and more" if len(names) > MOST_NAMED else ""
        listed = ", ".join(map(quoted, names[:MOST_NAMED])) + more
        self._health.report(
            "machine_removed",
            f"open orders have work for {listed}, which the configuration no longer has. If a"
            " machine has a new name, list the old one in machines.<new name>.aliases",
        )


class RemovedTools:
    """Reports a problem for as long as open work needs a tool that is no longer configured."""

    def __init__(self, shop: Shop, health: Health) -> None:
        self._shop = shop
        self._health = health
        self._orders = [name for name in shop.jobs if self._unknown_tool(name)]
        health.clear("tool_removed")

    def check(self) -> None:
        while self._orders:
            if tool := self._unknown_tool(order := self._orders[-1]):
                self._health.report(
                    "tool_removed",
                    f"open orders such as {quoted(order)} need {quoted(tool)}, which is no longer"
                    " under resources, so it is taken to be always free",
                )
                return
            self._orders.pop()
            if not self._orders:
                self._health.clear("tool_removed")

    def _unknown_tool(self, order: str) -> str | None:
        job = self._shop.jobs.get(order)
        needs = (name for each in job.unstarted for name in each.needs) if job else ()
        return next((name for name in needs if name not in self._shop.tools), None)
