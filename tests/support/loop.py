"""The agent's intake, scheduler and historian on a real file, without the broker."""

import json
from contextlib import ExitStack

import msgspec

from nextop.config.schema import Config
from nextop.daemon.intake import Intake
from nextop.daemon.resume import resume_scheduler
from nextop.health import Health
from nextop.historian.store import open_historian
from nextop.mqtt.connection import Message


def created(name, *route, **more):
    operations = [{"machine": machine, "duration": duration} for machine, duration in route]
    return {"event": "created", "order": name, "operations": operations, **more}


class LoopDriver:
    def __init__(self, folder, config=None, **settings):
        defaults = {"site": "s", "data_dir": str(folder), "clock": "events", "rule": "SPT"}
        self.config = config or msgspec.convert(
            defaults | {"dispatch": {"offer_hold": 0}} | settings, Config
        )
        self._stack = ExitStack()
        self.restart()

    def restart(self):
        self.close()
        self.historian = self._stack.enter_context(open_historian(self.config.historian_path))
        self.health = Health()
        self.scheduler = resume_scheduler(self.config, self.historian, self.health)
        self.intake = Intake(self.config, self.scheduler, self.historian, self.health)

    def close(self):
        self._stack.close()

    def send(self, topic, payload, retained=False):
        body = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
        message = Message(f"nextop/s/{topic}", body, retained)
        self.intake.keep_time()
        results = (self.intake.take_rule if topic == "rule" else self.intake.take_events)(message)
        self.intake.give_up_on_overdue()
        self.decision = self.scheduler.decide()
        self.historian.decisions.add_decision(self.decision, self.historian.events.last_seq)
        self.historian.decisions.save_followed_plan(self.scheduler)
        self.historian.commit()
        return results

    def order(self, name, *route, **more):
        return self.send("orders", created(name, *route, **more))[0]

    def edit(self, event, name, **more):
        return self.send("orders", {"event": event, "order": name, **more})[0]

    def report(self, machine, event, order=None, step=None, **more):
        fields = {"event": event, "order": order, "step": step, **more}
        return self.send(f"machines/{machine}/events", fields)[0]

    def tick(self, ts):
        self.send("clock", {"ts": ts})
        return self.decision.trigger

    @property
    def offers(self):
        return {machine: offer.order for machine, offer in self.scheduler.offers.items()}

    def rows(self, query):
        return self.historian.sql.execute(query).fetchall()
