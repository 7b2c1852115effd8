"""`nextop demo --watch`: runs a shop slowly enough to follow on the page, until it is stopped."""

import shlex
import time
from contextlib import suppress

from nextop.config.loading import load_config
from nextop_trainer.demo.floor import SimulatedFloor
from nextop_trainer.demo.processes import HOST, free_port, wait_until_listening
from nextop_trainer.demo.sample_shop import (
    BENCH,
    BENCH_ORDERS,
    MEAN_GAP_SECONDS,
    SHOP_CONFIG,
    SampleShop,
)
from nextop_trainer.demo.system import (
    SITE,
    STARTING_RULE,
    DemoSystem,
    Echo,
    new_rule_text,
    start_demo_system,
)
from nextop_trainer.progress import progress_bar

ORDERS_BEFORE_TRAINING = 3  # after the history, so that both rules are seen
LONGEST_LAG_SECONDS = 2.0  # after a suspend, the shop does not rush to catch up


def watch_demo(history_orders: int, seconds: float, seed: int, speed: float, echo: Echo) -> None:
    port, needed = free_port(), history_orders + BENCH_ORDERS + ORDERS_BEFORE_TRAINING
    settings = SHOP_CONFIG | {
        "forecast": {"every": 5},  # as its hours pass in seconds
        "web": {"host": HOST, "port": port, "actions": True},
        "reschedule": {"period": 1800},
        "training": {
            "min_orders": needed,
            "window": max(3000, needed),
            "seconds": seconds,
            "seed": seed,
        },
    }
    with suppress(KeyboardInterrupt), start_demo_system(settings, echo, reads_plan=True) as system:
        wait_until_listening(system.agent, port)
        system.floor.now = float(max(round(time.time()) - history_orders * MEAN_GAP_SECONDS, 0))
        shop = SampleShop(system.floor, load_config(system.config).facilities(), seed)
        echo("\n".join(_instructions(system, port)))
        with progress_bar("History") as report:
            while shop.arrived < history_orders:
                shop.step()
                report(shop.arrived / history_orders, f"{shop.arrived} orders by {STARTING_RULE}")
        shop.admit_visitor()
        echo(f"The {BENCH} is yours. Nothing starts there until you press Start:")
        echo(f"  http://{HOST}:{port}/station?name={BENCH}")
        echo(f"You are also the supervisor, at http://{HOST}:{port}/orders")
        echo(f"The shop now runs at {speed:g} times the real pace.")
        echo(f"The trainer waits until it has heard of {needed} orders, and then mines a rule.")
        _run_at_speed(system.floor, shop, speed, echo)


def _instructions(system: DemoSystem, port: int) -> list[str]:
    config = shlex.quote(str(system.config))
    return [
        "",
        f"The page is at http://{HOST}:{port}/",
        "",
        "In another terminal, try:",
        f"  nextop status --config {config}",
        f"  nextop explain --config {config} --machine mill",
        f"  mosquitto_sub -h {HOST} -p {system.port} -v -t 'nextop/{SITE}/machines/+/next'",
        "",
        "Ctrl-C stops everything and removes the demo's files.",
    ]


def _run_at_speed(floor: SimulatedFloor, shop: SampleShop, speed: float, echo: Echo) -> None:
    due, version = time.monotonic(), 0
    while True:
        due = max(due, time.monotonic() - LONGEST_LAG_SECONDS)
        due += (shop.next_time - floor.now) / speed
        floor.poll_until(due)
        shop.step()
        if floor.rule_version not in (None, version):
            version = floor.rule["version"]
            echo(new_rule_text(floor))
