"""Runs the pilot of docs/pilot.md on a simulated floor, with only what a user has.

The one addition is `clock: events`, with ticks on the `clock` topic, so that days pass quickly.
"""

import json
import shutil
import sys
from collections import Counter
from contextlib import ExitStack, closing
from datetime import date, datetime, time, timedelta
from functools import partial
from random import Random
from zoneinfo import ZoneInfo

import yaml
from click.testing import CliRunner

from nextop.cli.main import main
from nextop_trainer.demo.processes import (
    HOST,
    Child,
    free_port,
    start_broker,
    start_daemon,
    wait_until_listening,
)
from tests.benchmarks.rig.clients import Caller
from tests.support.browser import PHONE, WALL
from tests.support.files import ROOT
from tests.support.pilot.erp import Erp
from tests.support.pilot.floor import Floor
from tests.support.pilot.reporters import Operator, Plc, Supervisor
from tests.support.pilot.screens import BrowserScreen, FormScreen
from tests.support.plant import eventually

CONFIG, SPREADSHEET = ROOT / "config" / "pilot.yaml", ROOT / "config" / "pilot.csv"
FIRST_DAY, SHIFT_START = date(2026, 3, 16), time(7)
COUNT_EVERY_MINUTES = 25
STEERING_TIMES = (1 / 8, 5 / 8)  # as shares of the shift
MEAN_UPTIME_MINUTES, REPAIR_MINUTES = 3000, (20, 120)
OWN_CHOICE_SHARE = 0.3  # of the starts, which take any waiting job


class Pilot(ExitStack):
    """With a `browser`, operators press in it at phone size, and the supervisor at desktop size."""

    def __init__(self, folder, mosquitto, seed, slip_share, browser=None, shift_hours=8):
        super().__init__()
        self._shift_hours = shift_hours
        self.tally = Counter()
        self._folder, self._mosquitto, self._browser = folder, mosquitto, browser
        self._seed, self._slip_share = seed, slip_share
        self._random = Random(seed)
        self.floor = Floor(SPREADSHEET, self._random)
        self._erp = Erp(self.floor, self.tally)
        self._repaired_at = {}  # by machine, in working minutes
        self._days = self._minute = self._told_time = 0

    def __enter__(self):
        super().__enter__()
        try:
            self._start_programs()
            self._staff_floor()
        except BaseException:
            self.close()
            raise
        return self

    def run_day(self, new_orders):
        today = FIRST_DAY + timedelta(self._days // 5 * 7 + self._days % 5)
        opening = datetime.combine(today, SHIFT_START, self._zone).timestamp()
        self._now = opening
        self._import_export(today, new_orders)
        if not self._days:
            for machine, reporter in self._reporters.items():
                reporter.connect(self.floor.running_on(machine))
        for minute in range(1, shift := 60 * self._shift_hours):
            self._now, self._minute = opening + 60 * minute, self._minute + 1
            if minute / shift in STEERING_TIMES:
                self._steer()
            for machine, reporter in self._reporters.items():
                self._work_a_minute(machine, reporter)
        for reporter in self._reporters.values():
            reporter.end_shift()
        self._supervisor.settle_doubts(self.floor)
        self._days += 1

    def floors_orders(self):
        """Each open order's status, expediting, due day, and its steps' states and counts."""
        return {
            order.name: (
                "held" if order.is_held or order.is_held_in_erp else "open",
                order.is_expedited,
                order.due,
                [(s.state, None if s.state == "finished" else s.counted) for s in order.steps],
            )
            for order in self.floor.open_orders()
        }

    def agents_orders(self):
        """The same, from `nextop export`. Pieces count only where the floor has reported them."""
        orders = {}
        for row in json.loads(self.command("export", "--json")):
            if row["order_status"] in ("open", "held"):
                due = datetime.fromtimestamp(row["due"] - 1, self._zone).date()
                facts = row["order_status"], bool(row["expedite"]), due, []
                step = self.floor.orders[row["order"]].steps[row["step"] - 1]
                is_counted = step.counted is not None and row["status"] != "finished"
                steps = orders.setdefault(row["order"], facts)[-1]
                steps.append((row["status"], row["good"] if is_counted else None))
        return orders

    def command(self, *words, typed=None):
        arguments = [*map(str, words), "--config", str(self.config)]
        result = CliRunner().invoke(main, arguments, typed, catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return result.stdout

    def _start_programs(self):
        port, web_port = free_port(), free_port()
        self._settings = settings = yaml.safe_load(CONFIG.read_text())
        settings["mqtt"]["port"], settings["web"]["port"] = port, web_port
        hours = f"{SHIFT_START:%H:%M}-{SHIFT_START.hour + self._shift_hours:02}:00"
        settings["calendars"]["shop"]["shifts"] = [f"Mon-Fri {hours}"]
        self.config, self.address = self._folder / "pilot.yaml", f"http://{HOST}:{web_port}/"
        self.config.write_text(yaml.safe_dump(settings | {"clock": "events", "data_dir": "."}))
        self._zone, self._root = ZoneInfo(settings["timezone"]), f"nextop/{settings['site']}/"
        self.enter_context(start_broker(self._mosquitto, port, self._folder))
        self.agent = self.enter_context(start_daemon("agent", self.config))
        (exports := self._folder / "exports").mkdir()
        command = [sys.executable, "-m", "nextop", "import", str(exports), "--watch", "--json"]
        command += ["--config", str(self.config), "--settle", "0.05"]
        self._importer = self.enter_context(Child("import", command, self._folder / "import.log"))
        self._passwords = {"planner": "a long password"}
        for number, name in enumerate(self._stations(), 4711):
            self._passwords[name] = str(number)
        for name, password in self._passwords.items():
            role = "supervisor" if name == "planner" else "operator"
            self.command("user", "add", name, "--role", role, typed=password)
        with closing(Caller(port, [status := f"{self._root}status/agent"])) as caller:
            caller.wait_for(status, b'"up"')
        wait_until_listening(self.agent, web_port)
        self._caller = self.enter_context(closing(Caller(port, [f"{self._root}results"])))

    def _stations(self):
        connected = self._settings["gateways"][0]["machines"]
        return [name for name in self._settings["machines"] if name not in connected]

    def _staff_floor(self):
        def person(name, size):
            kind = partial(BrowserScreen, self._browser, size) if self._browser else FormScreen
            screen = self.screens[name] = kind(self.address, name, self._passwords[name])
            return screen, Random(f"{self._seed} {name}"), self.tally, self._keep_time

        self.screens, (gateway,) = {}, self._settings["gateways"]
        publish = partial(self._publish_tags, gateway["topic"])
        self._reporters = {name: Plc(tags, publish) for name, tags in gateway["machines"].items()}
        for name in self._stations():
            operator = Operator(name, self.floor, self._slip_share, *person(name, PHONE))
            self._reporters[name] = operator
        self._supervisor = Supervisor(*person("planner", WALL))

    def _keep_time(self):
        if self._now != self._told_time:
            self._tick()

    def _tick(self):
        """Its result also shows that the agent has taken all that was published before it."""
        self._told_time, name = self._now, f"tick-{self.tally['ticks']}"
        self.tally["ticks"] += 1
        self._caller.publish(f"{self._root}clock", json.dumps({"id": name, "ts": self._now}))
        self._caller.wait_for(f"{self._root}results", f'"{name}"'.encode())

    def _publish_tags(self, topic, tags):
        self._keep_time()
        self.tally["gateway messages"] += 1
        stamp = round(1000 * self._now)
        values = [{"id": tag, "v": value, "q": True, "t": stamp} for tag, value in tags.items()]
        self._caller.publish(topic, json.dumps({"timestamp": stamp, "values": values}))
        self._tick()

    def _import_export(self, today, new_orders):
        self._keep_time()
        path = self._folder / "exports" / f"orders-{today}.csv"
        if self._days:
            self._erp.change_orders(today, self._minute, new_orders)
            self._erp.export(path)
        else:
            shutil.copyfile(SPREADSHEET, path)
        self._erp.book_progress()

        def reports():
            self._importer.check_alive()
            lines = self._importer.log.read_text().splitlines(keepends=True)
            return [line for line in lines if line[0] == "{" and line[-1] == "\n"][self._days :]

        counts = json.loads(eventually(reports)[0])["counts"]
        assert "refused" not in counts, reports()
        self.tally.update({f"imports: {action}": count for action, count in counts.items()})

    def _steer(self):
        floor, supervisor = self.floor, self._supervisor
        for order in floor.open_orders():
            if order.is_held:
                supervisor.resume(order)
        waiting = [each for each in floor.open_orders() if each.is_waiting]
        if len(plain := [each for each in waiting if not each.is_expedited]) > 1:
            held, rushed = self._random.sample(plain, 2)
            supervisor.hold(held)
            supervisor.expedite(rushed)

    def _work_a_minute(self, machine, reporter):
        floor, random = self.floor, self._random
        if machine in self._repaired_at:
            if self._minute >= self._repaired_at[machine]:
                del self._repaired_at[machine]
                reporter.repair()
            return
        order, queue = floor.running_on(machine), floor.queue(machine)
        if random.random() < 1 / MEAN_UPTIME_MINUTES:
            self._repaired_at[machine] = self._minute + random.randint(*REPAIR_MINUTES)
            reporter.break_down()
            self.tally["breakdowns"] += 1
        elif order is not None:
            self._go_on_with(order, reporter, any(each.is_expedited for each in queue))
        elif queue:
            is_free = not queue[0].is_expedited and random.random() < OWN_CHOICE_SHARE
            order = random.choice(queue) if is_free else queue[0]
            reporter.start(order)
            order.step.state = "running"

    def _go_on_with(self, order, reporter, is_rush_job_waiting):
        step = order.step
        step.share_done = min(step.share_done + 1 / step.minutes, 1)
        if step.share_done == 1:
            reporter.finish(order)
            step.state, order.waiting_since = "finished", self._minute
            self.tally["steps finished"] += 1
        elif is_rush_job_waiting and not order.is_expedited and 0.2 < step.share_done < 0.7:
            reporter.pause(order)
            step.state = "paused"
            self.tally["pauses"] += 1
        elif self._minute % COUNT_EVERY_MINUTES == 0:
            reporter.count(order)
