"""Makes what was salvaged of a historian agree with itself, so that an agent can start from it.

The shop is stored twice: as a checkpoint with the events since, and as the `orders` and
`operations` tables. Each fills the other's holes.
"""

import sqlite3
import time
import zlib
from contextlib import suppress

import msgspec
from msgspec.structs import replace

from nextop.errors import MessageError
from nextop.historian.recovery.essentials import decode_checkpoint, decode_event
from nextop.historian.store import Historian
from nextop.historian.tables.event_log import EventLog, Provenance
from nextop.historian.tables.order_tables import OrderTables
from nextop.shop.events import Tick
from nextop.shop.facilities import Facilities
from nextop.shop.jobs import Job
from nextop.shop.outcomes import Outcome, StepChange
from nextop.shop.records import JobRecord, record_shop, restore_shop
from nextop.shop.state import Shop
from nextop.shop.transitions import apply_event

_MENTIONS_OF_EVENTS = {
    "events": "seq",
    "orders": "edited_by",
    "timings": "event",
    "breakdowns": "event",
    "checkpoints": "after_event",
    "decisions": "after_event",
    "snapshots": "after_event",
}


def mend(sql: sqlite3.Connection, damaged: set[str]) -> tuple[int, bool]:
    """Returns the number of open orders, and whether they are sure to be as they were."""
    sql.execute("DELETE FROM state WHERE key IN ('plan', 'unsettled')")  # it is made again
    last = max(
        sql.execute(f"SELECT coalesce(max({column}), 0) FROM {table}").fetchone()[0]
        for table, column in _MENTIONS_OF_EVENTS.items()
    )
    sql.commit()
    shop, is_whole = _replay(sql, Historian(sql).facilities(), last)
    if not is_whole or "events" in damaged:  # the very last events may be among the lost
        replayed, shop = shop, _corrected_by_tables(sql, shop)
        is_whole &= _progress(replayed) == _progress(shop)
        is_whole &= not damaged & {"orders", "operations"}
        last = _begin_anew(sql, shop, last)
    _complete_tables(sql, shop, last)
    if not is_whole:  # or a lost order, sent again with its id, would be taken for a repeat
        sql.execute(
            "UPDATE events SET event_id = NULL"
            " WHERE kind = 'created' AND order_name NOT IN (SELECT name FROM orders)"
        )
    return len(shop.jobs), is_whole


def _progress(shop: Shop) -> dict[str, tuple[int, str | None]]:
    return {name: (job.current.number, job.current.running_on) for name, job in shop.jobs.items()}


def _replay(sql: sqlite3.Connection, facilities: Facilities, last: int) -> tuple[Shop, bool]:
    query = "SELECT after_event, shop FROM checkpoints ORDER BY after_event DESC LIMIT 1"
    start, shop, applied = 0, Shop(0.0, facilities), 0
    if row := sql.execute(query).fetchone():
        start, shop = row[0], restore_shop(decode_checkpoint(row[1]), facilities)
    query = "SELECT body, clock FROM events WHERE seq > ? ORDER BY seq"
    for body, clock in sql.execute(query, (start,)):
        with suppress(MessageError, LookupError, TypeError, ValueError):
            apply_event(shop, decode_event(body), clock)
            applied += 1
    return shop, start + applied == last


def _corrected_by_tables(sql: sqlite3.Connection, replayed: Shop) -> Shop:
    record = record_shop(replayed)
    known = {job.order.name: job for job in record.jobs}
    query = "SELECT name FROM orders WHERE status IN ('open', 'held') ORDER BY number"
    names = dict.fromkeys([*known, *(name for (name,) in sql.execute(query))])
    found = (_job_from_tables(sql, name, known.get(name)) for name in names)
    jobs = _one_to_a_machine([job for job in found if job is not None])
    (number,) = sql.execute("SELECT coalesce(max(number), 0) FROM orders").fetchone()
    now = max([record.now, *(max(job.order.arrival, job.started) for job in jobs)])
    received = max(record.orders_received, number)
    record = replace(record, now=now, orders_received=received, jobs=jobs)
    shop = restore_shop(record, replayed.facilities)
    ends = {name: min(machine.busy_until, now) for name, machine in shop.machines.items()}
    for each in shop.allocations:
        machine, was = shop.machines[each.machine], known.get(each.operation.order.name)
        ends[each.machine] = each.end
        if was is None or was.started != each.start:
            ends[each.machine] = machine.add_work(
                each.start, each.operation.duration_on(each.machine)
            )
    machines = [replace(m, busy_until=ends[m.name]) for m in record_shop(shop).machines]
    return restore_shop(replace(record, machines=machines), replayed.facilities)


def _job_from_tables(sql: sqlite3.Connection, name: str, job: JobRecord | None) -> JobRecord | None:
    """`job` is the replay's, which stands where the tables have nothing to say."""
    if found := OrderTables(sql).find(name):
        order, status = found
        if status not in ("open", "held"):
            return job if job and job.cancelled and job.running_on else None
        if job is None or order.operations:
            (number,) = sql.execute("SELECT number FROM orders WHERE name = ?", (name,)).fetchone()
            job = job or JobRecord(order, number, order.arrival)
            job = replace(job, order=order, number=number, held=status == "held")
    query = "SELECT status, machine, started, finished FROM operations WHERE order_name = ?"
    steps = sql.execute(f"{query} ORDER BY step", (name,)).fetchall()
    if job is None or not job.order.operations:
        return None
    if len(steps) != len(job.order.operations):
        return job
    over = [n for n, step in enumerate(steps, 1) if step[0] in ("finished", "skipped")]
    if (done := max(over, default=0)) == len(steps):
        return None
    status, machine, started, _ = steps[done]
    running_on = machine if status == "running" else None
    if (done, running_on) == (job.done, job.running_on):
        return job
    ready = (done and steps[done - 1][3]) or job.ready
    return replace(job, done=done, running_on=running_on, started=started or ready, ready=ready)


def _one_to_a_machine(jobs: list[JobRecord]) -> list[JobRecord]:
    """A machine that has started something else is done with what it ran before."""
    latest = {job.running_on: job for job in sorted(jobs, key=lambda job: job.started)}
    settled = [
        job
        if job.running_on is None or latest[job.running_on] is job
        else replace(job, done=job.done + 1, running_on=None)
        for job in jobs
    ]
    return [job for job in settled if job.done < len(job.order.operations)]


def _begin_anew(sql: sqlite3.Connection, shop: Shop, last: int) -> int:
    """A checkpoint, after an event that marks the place and keeps lost numbers from reuse."""
    log = EventLog(sql)
    log.last_seq = last
    source = Provenance("", None, None, time.time())
    seq = log.append(Tick(shop.now), source, shop.now, "the historian was rebuilt after damage")
    packed = zlib.compress(msgspec.json.encode(record_shop(shop)), 1)
    sql.execute("INSERT INTO checkpoints VALUES (?, ?)", (seq, packed))
    return seq


def _complete_tables(sql: sqlite3.Connection, shop: Shop, last: int) -> None:
    tables = OrderTables(sql)
    for name, job in shop.jobs.items():
        found = tables.find(name)
        if found is None or len(found[0].operations) != len(job.operations):
            outcome = Outcome()
            outcome.edited = job
            if len(tables.steps_of(name)) != len(job.operations):
                outcome.steps += _steps_so_far(shop, job)
            tables.record(Tick(shop.now), outcome, last)
    # What is left of a lost order must not stand in the way of its being sent again.
    query = "SELECT name FROM orders WHERE status IN ('open', 'held')"
    lost = [row for row in sql.execute(query) if row[0] not in shop.jobs]
    sql.executemany("DELETE FROM orders WHERE name = ?", lost)
    sql.execute("DELETE FROM orders WHERE name NOT IN (SELECT order_name FROM operations)")
    sql.execute("DELETE FROM operations WHERE order_name NOT IN (SELECT name FROM orders)")


def _steps_so_far(shop: Shop, job: Job) -> list[StepChange]:
    step = job.current.number
    steps = [StepChange(job, number, "finished", None, None) for number in range(1, step)]
    if allocation := shop.allocation_of(job.current):
        steps.append(StepChange(job, step, "running", allocation.machine, allocation.start))
    return steps
