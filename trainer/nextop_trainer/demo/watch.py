"""`nextop demo --watch`: a shop at a human pace, for as long as someone cares to look."""

import shlex
import time
from contextlib import suppress

from nextop.config.loading import load_config
from nextop_trainer.demo import workshop
from nextop_trainer.demo.endless_floor import EndlessFloor
from nextop_trainer.demo.floor import SimulatedFloor
from nextop_trainer.demo.processes import HOST, free_port, wait_until_listening
from nextop_trainer.demo.system import SITE, STARTING_RULE, Say, Stage, open_stage
from nextop_trainer.progress import progress_bar

WATCHED_ORDERS = 3  # after the history and before the training, so that both rules are seen
LONGEST_LAG_SECONDS = 2.0  # after a suspend, the shop does not rush to catch up


def watch_demo(history_orders: int, seconds: float, seed: int, speed: float, say: Say) -> None:
    port, needed = free_port(), history_orders + WATCHED_ORDERS
    settings = workshop.SETTINGS | {
        "web": {"host": HOST, "port": port},
        "reschedule": {"period": 1800},
        "training": {
            "min_orders": needed,
            "window": max(3000, needed),
            "seconds": seconds,
            "seed": seed,
        },
    }
    with suppress(KeyboardInterrupt), open_stage(settings, say) as stage:
        wait_until_listening(stage.agent, port)
        stage.floor.now = float(round(time.time()) - history_orders * workshop.MEAN_GAP_SECONDS)
        stage.floor.now = max(stage.floor.now, 0.0)
        shop = EndlessFloor(stage.floor, load_config(stage.config).facilities(), seed)
        say("\n".join(_directions(stage, port)))
        with progress_bar("History") as report:
            while shop.arrived < history_orders:
                shop.step()
                report(shop.arrived / history_orders, f"{shop.arrived} orders by {STARTING_RULE}")
        say(f"The shop now runs at {speed:g} times the real pace.")
        say(f"The trainer waits until it has heard of {needed} orders, and then mines a rule.")
        _keep_pace(stage.floor, shop, speed, say)


def _directions(stage: Stage, port: int) -> list[str]:
    config = shlex.quote(str(stage.config))
    return [
        "",
        f"The page is at http://{HOST}:{port}/",
        "",
        "In another terminal, try:",
        f"  nextop status --config {config}",
        f"  nextop explain --config {config} --machine mill",
        f"  mosquitto_sub -h {HOST} -p {stage.port} -v -t 'nextop/{SITE}/machines/+/next'",
        "",
        "Ctrl-C stops everything and removes the demo's files.",
    ]


def _keep_pace(floor: SimulatedFloor, shop: EndlessFloor, speed: float, say: Say) -> None:
    due, version = time.monotonic(), 0
    while True:
        due = max(due, time.monotonic() - LONGEST_LAG_SECONDS)
        due += (shop.next_time - floor.now) / speed
        floor.listen_until(due)
        shop.step()
        if floor.rule_version not in (None, version):
            rule = floor.latest[floor.topics.agent_status]["rule"]
            version = rule["version"]
            say(f"Rule {version} has arrived, and the agent runs it: {rule['expression']}")
