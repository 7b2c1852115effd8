"""A simulated PLC runs known work, and a gateway garbles its tags."""

import random

import pytest

from tests.support.gateways import TAGS, GatewayBench

ROUTES = {
    name: ["mill"] * visits for name, visits in zip("ABCDEF", (1, 1, 2, 1, 3, 1), strict=True)
}


def scans(kind, work, chance):
    """The tags that change together, from one second or more to the next."""
    is_packml, count, job = kind == "packml", chance.choice([0, 41, 65533]), ""
    run, stop = ({"state": 6}, {"state": 4}) if is_packml else ({"run": 1}, {"run": 0})
    yield stop | {"job": job, "fault": 0, "done": 0, "n": count}
    for order in work:
        if order != job and chance.random() < 0.5:
            yield {"job": order}
        yield run | {"job": (job := order), "done": 0}
        for _ in range(chance.randrange(3)):
            if kind == "bits" or chance.random() < 0.5:
                yield {"state": 9} if is_packml else {"run": 0, "fault": 1}
                yield stop | {"fault": 0}
            else:
                yield {"state": chance.choice([2, 5, 11])} if is_packml else stop
            yield run
        count = (count + 1) % 65536
        end = {"state": chance.choice([17, 17, 4])} if is_packml else stop | {"done": 1, "n": count}
        if chance.random() < 0.3:
            end["job"] = job = ""
        yield end
        if chance.random() < 0.5:
            yield stop | {"done": 0}


def publish(bench, tags, changes, style, chance):
    readings = list((tags if style == "polled" else changes).items())
    chance.shuffle(readings)
    readings = [(tag, f"{v:<8}" if tag == "job" else v, bench.now) for tag, v in readings]
    if style == "one by one":
        for tag, value, _ in readings:
            bench.batch((tag, value))
            bench.wait(0.05)
    elif style == "batched":
        return readings
    else:
        bench.batch(*readings)
    return []


@pytest.mark.parametrize("style", ["polled", "on change", "one by one", "batched"])
@pytest.mark.parametrize("kind", ["packml", "bits", "done", "counter"])
def test_the_events_are_exactly_the_work_that_was_done(tmp_path, kind, style):
    for seed in range(3):
        chance = random.Random(f"{kind} {style} {seed}")
        work = [name for name, route in ROUTES.items() for _ in route]
        chance.shuffle(work)
        with GatewayBench(tmp_path / str(seed), TAGS[kind]) as bench:
            for name, route in ROUTES.items():
                bench.order(name, *((machine, chance.randrange(9, 99)) for machine in route))
            tags, unsent = {}, []
            for changes in scans(kind, work, chance):
                tags |= changes
                unsent += publish(bench, tags, changes, style, chance)
                bench.wait(chance.uniform(1.1, 60))
                if chance.random() < 0.3:
                    bench.batch(*unsent)
                    bench.batch(*unsent)  # as a gateway does when it misses the acknowledgement
                    unsent = []
                    bench.batch(*((tag, ...) for tag in tags))
                    if chance.random() < 0.2:
                        bench.restart()
                        bench.batch(*tags.items(), retained=True)
                    bench.batch(*tags.items())
                    bench.wait(2)
            bench.batch(*unsent)
            bench.wait(2)
            steps = [f"{name}{work[: at + 1].count(name)}" for at, name in enumerate(work)]
            events = [word for word in bench.events.split() if word not in ("down", "up")]
            assert events == [sign + step for step in steps for sign in "+-"], seed
            assert bench.rows("SELECT anomaly FROM events WHERE anomaly IS NOT NULL") == []
            assert bench.scheduler.shop.state_of(bench.scheduler.shop.machines["mill"]) == "idle"


def piece_scans(kind, lots, chance):
    """Each lot is an order and the pieces made of it at one go."""
    is_packml, is_reset = "state" in TAGS[kind], chance.random() < 0.5
    run, stop = ({"state": 6}, {"state": 4}) if is_packml else ({"run": 1}, {"run": 0})
    count = 0 if is_reset else chance.choice([41, 65530])
    yield stop | {"job": "", "done": 0, "n": count}
    for order, pieces in lots:
        count = 0 if is_reset else count
        if chance.random() < 0.5:
            yield {"job": order, "n": count}
        for _ in range(pieces):
            yield run | {"job": order, "done": 0, "n": count}
            if chance.random() < 0.2:
                yield {"n": 777777}
                yield {"n": count}
            count = (count + 1) % 65536
            end = {"state": chance.choice([17, 4])} if is_packml else stop
            yield end | {"done": 1, "n": count}
            if chance.random() < 0.5:
                yield stop | {"done": 0}


@pytest.mark.parametrize("style", ["polled", "on change", "one by one"])
@pytest.mark.parametrize("kind", ["cycles", "cycles by bit", "cycles by done", "pieces"])
def test_the_counts_are_exactly_the_pieces_that_were_made(tmp_path, kind, style):
    products = {"pin": {"steps": [{"machine": "mill", "per_piece": 60}]}}
    for seed in range(3):
        chance = random.Random(f"{kind} {style} {seed}")
        lots = [("A", 2), ("B", 3), ("C", 1), ("A", 3), ("D", 2)]
        with GatewayBench(tmp_path / str(seed), TAGS[kind], products=products) as bench:
            for name, quantity in {"A": 5, "B": 3, "C": 1, "D": 9}.items():
                bench.edit("created", name, product="pin", quantity=quantity)
            tags = {}
            for changes in piece_scans(kind, lots, chance):
                tags |= changes
                publish(bench, tags, changes, style, chance)
                bench.wait(chance.uniform(1.1, 60))
                if chance.random() < 0.1:
                    bench.restart()
                    bench.batch(*tags.items(), retained=True)
            counts = bench.rows("SELECT status, good FROM operations ORDER BY order_name")
            assert counts == [("finished", 5), ("finished", 3), ("finished", 1), ("running", 2)]
            assert bench.rows("SELECT anomaly FROM events WHERE anomaly IS NOT NULL") == [], seed
