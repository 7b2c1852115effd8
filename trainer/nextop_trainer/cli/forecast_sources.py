"""Finds what a forecast on this host starts from: a file of orders, a log, or a daemon's file."""

import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from types import MappingProxyType
from typing import NamedTuple
from zoneinfo import ZoneInfo

from msgspec.structs import replace

from nextop.cli.file_options import print_notes
from nextop.cli.options import choose_objective, choose_policy, choose_rule
from nextop.config.schema import Config
from nextop.errors import FileError, StorageError, as_file_error
from nextop.historian.database import read_database
from nextop.historian.queries.floor_history import read_floor_history
from nextop.historian.store import open_read_only
from nextop.importers.formats.historians import is_database
from nextop.importers.open_work import history, open_work
from nextop.importers.order_files import OrderFile, ReadOptions, merge_facilities, read_order_file
from nextop.planning.floor_history import FloorHistory
from nextop.planning.policy import Policy
from nextop.rules.rule import Rule
from nextop.shop.facilities import Facilities
from nextop.shop.state import Shop
from nextop.wire.forecasts import Undated
from nextop.wire.messages import parse_rule
from nextop.wording import time_text
from nextop_trainer.evaluation.scenarios import OperatingConditions
from nextop_trainer.evaluation.simulator import run_until, simulate
from nextop_trainer.forecasting.backtest import record_from
from nextop_trainer.forecasting.correction import Correction, PastForecast
from nextop_trainer.forecasting.futures import LATEST_ORDERS, LATEST_TIMINGS, Basis, Futures
from nextop_trainer.forecasting.past_shops import PastShops, history_of_schedule
from nextop_trainer.review.logs import history_of_log
from nextop_trainer.service.forecast_store import ForecastStore
from nextop_trainer.service.snapshot_store import SnapshotStore
from nextop_trainer.service.trainer_file import migrations

REPLAYED_ORDERS = 3000  # of a historian, for its record and for a backtest


class Source(NamedTuple):
    """A shop to forecast, and what is known of its past."""

    path: Path
    basis: Basis
    notes: list[str]
    # The facilities that it would have under another configuration's.
    facilities_under: Callable[[Facilities], Facilities] = lambda configured: configured
    floor_history: Callable[[], FloorHistory] | None = None  # what really happened
    record: Sequence[PastForecast] = ()  # the trainer's
    has_dates: bool = True
    is_replayed: bool = False  # its past is only a simulation
    steps: Mapping[str, list[int]] = MappingProxyType({})  # see `OpenWork.steps`
    held: tuple[Undated, ...] = ()

    def correction(self, futures: Futures) -> Correction:
        """By the trainer's record, or else by forecasting the floor's own past."""
        past = (
            self.record
            if self.floor_history is None
            else record_from(self.floor_history(), futures)
        )
        return Correction(past, self.basis.history_end)

    def past(self) -> FloorHistory:
        """For a backtest."""
        basis = self.basis
        if self.floor_history is not None:
            return self.floor_history()
        if not self.is_replayed:
            raise FileError(
                f"{self.path} does not say how earlier orders went; --backtest needs a historian, a"
                " production log, or a file of arrivals with no --start"
            )
        conditions = OperatingConditions(basis.policy, basis.shop.facilities)
        slots = simulate(conditions.workload(basis.history), basis.rule.tree)
        return history_of_schedule(basis.history, slots, basis.shop.facilities)


def read_source(
    file: Path, reading: ReadOptions, config: Config | None, rule: Rule | None, past: Path | None
) -> Source:
    """`past` is another file, which gives the arrivals, the disturbances and the record."""
    source = _read(file, reading, config, rule)
    if past is not None:
        own_columns = (config or Config()).files.columns
        earlier = _read(past, replace(reading, start=None, columns=own_columns), config, rule)
        known, shop = earlier.basis, source.basis.shop
        named = {
            name for order in known.history for step in order.operations for name in step.machines
        }
        if shop.machines and named.isdisjoint(shop.machines):
            raise FileError(f"--history: {past} names none of the machines of {file}")
        until = min(known.history_end, shop.now)
        basis = source.basis._replace(
            history=known.history, disturbances=known.disturbances, observed_until=until
        )
        source = source._replace(
            basis=basis,
            notes=[f"The history is that of {past}."],
            floor_history=earlier.floor_history,
            record=earlier.record,
        )
    shop = source.basis.shop
    steps = (step for order in source.basis.history for step in order.operations)
    for name in (*(config or Config()).machine_names(), *(n for s in steps for n in s.machines)):
        shop.machine(name)
    return source


def _read(file: Path, reading: ReadOptions, config: Config | None, rule: Rule | None) -> Source:
    if is_database(file):
        read = _read_trainer_file if _is_trainer_file(file) else _read_historian
        source = read(file, reading, config)
        return source._replace(basis=source.basis._replace(rule=rule or source.basis.rule))
    orders, reading = _read_orders(file, reading)
    rule = rule or choose_rule(config, choose_objective(config, None), orders.facilities)
    policy = choose_policy(config, None, None, orders.facilities)
    basis = Basis(Shop(), rule, policy, zone=ZoneInfo(reading.timezone))
    if orders.runs is not None and (orders.has_dates or reading.start is None):
        source = _of_log(file, orders, history_of_log(orders, orders.runs), basis, reading.start)
    elif orders.statuses is None and reading.start is None:
        source = _of_arrivals(file, orders, basis)
    else:
        source = _of_open_work(file, orders, basis, reading)

    def facilities_under(configured: Facilities) -> Facilities:
        return read_order_file(file, replace(reading, facilities=configured)).facilities

    has_dates = orders.has_dates or reading.start is not None
    return source._replace(facilities_under=facilities_under, has_dates=has_dates)


def _read_orders(file: Path, reading: ReadOptions) -> tuple[OrderFile, ReadOptions]:
    """With the options that read it. A log that goes on after --start looks like planned work."""
    try:
        return read_order_file(file, reading), reading
    except FileError:
        if reading.start is None or reading.read_as or not _is_log(file, reading):
            raise
    as_log = replace(reading, read_as="log")
    return read_order_file(file, as_log), as_log


def _is_log(file: Path, reading: ReadOptions) -> bool:
    with suppress(FileError):
        return read_order_file(file, replace(reading, start=None)).runs is not None
    return False


def _of_arrivals(file: Path, source: OrderFile, basis: Basis) -> Source:
    print_notes(source)
    orders = source.orders
    shop = Shop(orders[0].arrival, source.facilities)
    run_until(shop, orders, basis.policy, basis.rule, orders[-1].arrival)
    basis = basis._replace(shop=shop, history=orders, disturbances=source.disturbances)
    note = f"The orders were run by {basis.rule.label} up to the last arrival."
    return Source(file, basis, [note], is_replayed=True)


def _of_log(
    file: Path, source: OrderFile, floor: FloorHistory, basis: Basis, start: float | None
) -> Source:
    """The orders that were open at `start`, or else at the last arrival, as the log has them."""
    print_notes(source)
    now = source.orders[-1].arrival if start is None else start
    basis = PastShops(floor).basis_at(now, basis.rule, basis.policy, basis.zone)
    note = "A log has no plan, so each step is planned to take what such steps took before."
    return Source(file, basis, [note], floor_history=lambda: floor)


def _of_open_work(file: Path, source: OrderFile, basis: Basis, reading: ReadOptions) -> Source:
    with as_file_error(f"{file}: "):
        work, earlier = open_work(source, reading), history(source).orders
    print_notes(work.source)
    shop, coming = work.shop_at_start()
    for order in coming:  # they are known already
        shop.admit(
            replace(order, arrival=work.start, release=max(order.release or 0, order.arrival))
        )
    notes = []
    if earlier[-1].arrival > work.start or not source.has_dates:
        earlier = []  # what it lists is all that is to come
    elif earlier[0].arrival < earlier[-1].arrival:
        notes.append(
            "New orders are taken to come as the file's did. If it leaves out finished orders, that"
            " is too few: give a log or a historian with --history."
        )
    basis = basis._replace(shop=shop, history=earlier, disturbances=source.disturbances)
    held = tuple(Undated(each.name, "it is on hold, or needs a part that is") for each in work.held)
    return Source(file, basis, notes, steps=work.steps, held=held)


def _read_historian(file: Path, reading: ReadOptions, config: Config | None) -> Source:
    with open_read_only(file) as historian:
        facilities = merge_facilities(reading.facilities, historian.facilities())
        shop = historian.events.shop_after(historian.events.last_seq, facilities)
        first = historian.orders.before_latest(LATEST_ORDERS)
        records, seen = historian.orders.edited_after(first), historian.actuals.since(first)
        cached = historian.decisions.last_rule()
    orders = [each.order for each in records if not (each.cancelled or each.order.is_parked)]
    orders.sort(key=lambda order: order.arrival)
    last_event = shop.now
    is_live = config and config.clock == "wall" and file == config.historian_path
    if (start := time.time() if is_live and reading.start is None else reading.start) is not None:
        if start < last_event and not is_live:
            last = time_text(last_event, ZoneInfo(reading.timezone))
            raise FileError(f"--start: {file} goes on to {last}; --backtest forecasts its past")
        shop.advance_live(max(start, last_event))
    objective = choose_objective(config, None)
    rule = choose_rule(config, objective, facilities) if cached is None else parse_rule(cached).rule
    seen = replace(seen, timings=seen.timings[-LATEST_TIMINGS:])
    policy, zone = choose_policy(config, None, None, facilities), ZoneInfo(reading.timezone)
    basis = Basis(shop, rule, policy, orders, seen, zone, None if is_live else last_event)
    since = orders[-REPLAYED_ORDERS:][0].arrival if orders else 0.0
    return Source(file, basis, [], floor_history=partial(_floor_history, file, facilities, since))


def _floor_history(file: Path, facilities: Facilities, since: float) -> FloorHistory:
    with open_read_only(file) as historian:
        return read_floor_history(historian, facilities, since)


def _is_trainer_file(file: Path) -> bool:
    try:
        with read_database(file, migrations):
            return True
    except StorageError:
        return False


def _read_trainer_file(file: Path, reading: ReadOptions, _config: Config | None) -> Source:
    with read_database(file, migrations) as db:
        store = SnapshotStore(db.conn)
        if not (snapshots := store.latest_snapshots(1, as_sent=True)):
            raise FileError(f"{file} holds no snapshot yet")
        shop, site = snapshots[0]
        orders, seen = store.recent_history()
        record = ForecastStore(db.conn).record_for(shop) if db["forecasts"].exists() else []
    zone, policy = ZoneInfo(reading.timezone), Policy(site.builder, site.period)
    basis = Basis(shop, parse_rule(site.rule).rule, policy, orders, seen, zone)
    note = f"This is the shop of the trainer's last snapshot, at {time_text(shop.now, zone)}."
    return Source(file, basis, [note], record=record)
