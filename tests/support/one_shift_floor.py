"""A job shop with one shift, a vendor, and names as long as real ones."""

from random import Random

from tests.support.loop import created
from tests.support.site import MONDAY

HOUR, DAY = 3600, 86400
FRIDAY = MONDAY + 4 * DAY
NAMES = [
    "Haas VF-2 No. 2", "Surface grinder", "Final inspection", "Bandsaw", "Mazak Quick Turn 250MSY",
    "Haas VF-2 No. 1", "Wire EDM", "Deburr", "DMG MORI NLX 2500", "Koordinatenmessmaschine",
    "Press brake", "Heat treatment (outside)",
]  # fmt: skip
UNATTENDED, VENDOR = NAMES[6], NAMES[11]
PARTS = ["Hydraulic manifold block", "Shaft 25 x 310", "BRK-4471-B", "Bearing housing, left"]
CUSTOMERS = ["Northfield Agricultural Machinery", "Pumpenwerk Süd", None]


def machine_names(count):
    return [f"{NAMES[n % 12]}{f' bay {n // 12}' * (n >= 12)}" for n in range(count)]


def settings(count=12):
    own = {
        UNATTENDED: {"unattended": True},
        VENDOR: {"capacity": "unlimited", "calendar": "always"},
    }
    return {
        "calendars": {"days": {"shifts": ["Mon-Fri 07:00-15:30"]}},
        "calendar": "days",
        "machines": {name: own.get(name, {}) for name in machine_names(count)},
    }


def run_one_shift_floor(site, start, now):
    """Four orders for each machine arrive at `start`, and every offer is started until `now`."""
    random, names, shop = Random(1), site.config.machine_names(), site.scheduler.shop
    hours = {VENDOR: 60, UNATTENDED: 9}
    orders = [
        created(
            f"WO-2026-{104511 + index}",
            *(
                (name, round(hours.get(name, 2) * 60 * random.uniform(0.5, 1.5)) * 60)
                for name in random.sample(names, min(4, len(names)))
            ),
            ts=start,
            due=start - start % DAY + random.randint(1, 9) * DAY,
            quantity=random.choice([4, 250, 12000]),
            part=random.choice(PARTS),
            customer=random.choice(CUSTOMERS),
        )
        for index in range(4 * len(names))
    ]
    assert {result.status for result in site.send("orders", orders)} == {"accepted"}
    for time in range(start, now, HOUR // 2):
        site.tick(time)
        for run in [run for run in shop.allocations if run.end <= time]:
            site.report(run.machine, "finished", run.operation.order.name, ts=time)
        while site.offers:
            machine, order = site.offers.popitem()
            site.report(machine, "started", order, ts=time)
    site.tick(now)
