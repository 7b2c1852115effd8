"""What must hold of a live agent after any message: its shop, its tables and its offers agree."""

from collections import Counter

from msgspec.structs import replace

from nextop.shop.records import record_shop, restore_shop


def derived(shop):
    """All that a shop keeps up to date move by move, and that a restore works out afresh."""

    def held(resources):
        found = {name: sorted(map(_key, each.allocations)) for name, each in resources.items()}
        return {name: keys for name, keys in found.items() if keys}

    machines = shop.machines.items()
    return {
        "queued work": shop.queued_micros,
        "next release": shop.next_release,
        "queues": {
            n: [(op.order.name, op.number) for op in m.queue] for n, m in machines if m.queue
        },
        "totals": {n: (m.queued_work, m.unstarted_work) for n, m in machines if m.unstarted_work},
        "runs": {
            _key(a): (a.start, a.end, a.crew, a.hours.add_work(shop.now, 86400.0))
            for a in shop.allocations
        },
        "operators": held(shop.staff.operators),
        "tools": held(shop.tools),
        "urgency": {
            name: {
                (op.urgency.due, op.urgency.weight, op.urgency.expedite) for op in job.operations
            }
            for name, job in shop.jobs.items()
        },
        "awaited": {name: job.awaited for name, job in shop.jobs.items()},
    }


def _key(run):
    return run.operation.order.name, run.operation.number, run.machine


def assert_consistent(loop):
    shop = loop.scheduler.shop
    assert derived(shop) == derived(restore_shop(record_shop(shop), shop.facilities))
    assert derived(shop) == derived(shop.copy())
    _assert_tables_agree(loop, shop)
    _assert_offers_overbook_nothing(shop, loop.scheduler.offers)


def restart_and_compare(loop, random):
    """From the event log, or from a checkpoint."""
    shop, offers = loop.scheduler.shop, loop.scheduler.offers
    if random.random() < 0.3 and not loop.rows(
        f"SELECT 1 FROM checkpoints WHERE after_event = {loop.historian.events.last_seq}"
    ):
        loop.historian.events.save_checkpoint(shop)
        loop.historian.commit()
    loop.restart()
    assert _state(loop.scheduler.shop) == _state(shop)
    assert derived(loop.scheduler.shop) == derived(shop)
    assert loop.scheduler.offers == offers


def _state(shop):
    record = record_shop(shop)
    return replace(record, machines=sorted(record.machines, key=lambda each: each.name))


def _assert_tables_agree(loop, shop):
    still_open = dict(loop.rows("SELECT name, status FROM orders WHERE status IN ('open', 'held')"))
    jobs = {name: job for name, job in shop.jobs.items() if not job.is_cancelled}
    assert still_open == {name: "held" if job.is_held else "open" for name, job in jobs.items()}
    running = loop.rows("SELECT order_name, step, machine FROM operations WHERE status = 'running'")
    runs = set(map(_key, shop.allocations))
    assert set(running) <= runs
    assert {each[:2] for each in running} == {each[:2] for each in runs}
    for name, job in jobs.items():
        assert loop.historian.orders.find(name)[0] == job.order
        steps = loop.historian.orders.steps_of(name)
        assert [s.is_over for s in steps] == [op.is_finished for op in job.operations], name


def _assert_offers_overbook_nothing(shop, offers):
    """The floor may have overbooked something itself, but an offer adds nothing to that."""
    offered = {
        name: [shop.find_operation(each.order, each.step) for each in offer.steps]
        for name, offer in offers.items()
    }
    every = [operation for operations in offered.values() for operation in operations]
    assert len(every) == len(set(every))
    tools = Counter(tool for operation in every for tool in operation.needs)
    for tool, count in shop.facilities.tools.items():
        in_use = sum(tool in run.operation.needs for run in shop.allocations)
        assert tools[tool] <= max(count - in_use, 0), tool
    for name, operations in offered.items():
        _assert_machine_can_take(shop, shop.machines[name], operations)
    _assert_crews_are_free(shop, offers)


def _assert_machine_can_take(shop, machine, operations):
    assert machine.availability == "up"
    for operation in operations:
        job = shop.jobs[operation.order.name]
        assert operation is job.current
        assert operation.is_routed_to(machine.name)
        assert (operation.is_running, job.is_held, job.awaited) == (False, False, ())
    load = operations + [run.operation for run in machine.allocations]
    if machine.batch is None:
        assert len(load) <= machine.capacity
    elif len(load) > 1:
        assert len({each.family for each in load}) == 1
        assert sum(each.size for each in load) <= machine.batch.size


def _assert_crews_are_free(shop, offers):
    def is_attended(machine):
        return machine.availability == "up" and not machine.is_unattended

    taken = {
        n for run in shop.allocations if is_attended(shop.machines[run.machine]) for n in run.crew
    }
    for name, offer in offers.items():
        machine = shop.machines[name]
        if machine.batch and machine.allocations:  # the crew is at work on that load
            continue
        crews = [each.crew for each in offer.steps]
        for crew in set(crews) if machine.batch else crews:
            assert bool(crew) == bool(machine.operators)
            assert set(crew) <= set(machine.operators)
            assert all(shop.staff.operators[each].absent_until <= shop.now for each in crew), offer
            if is_attended(machine):
                assert not taken & set(crew), offer
                taken |= set(crew)
