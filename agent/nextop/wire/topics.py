"""The topics of one site."""

from functools import lru_cache


class Topics:
    """Builds and recognises the topics under `nextop/<site>/`."""

    def __init__(self, site: str) -> None:
        self.root = f"nextop/{site}/"
        self.orders = f"{self.root}orders"
        self.clock = f"{self.root}clock"
        self.results = f"{self.root}results"
        self.plan = f"{self.root}plan"
        self.rule = f"{self.root}rule"
        self.snapshots = f"{self.root}snapshots"
        self.snapshot_acks = f"{self.root}snapshots/ack"
        self.imports = f"{self.root}imports"
        self.import_replies = f"{self.root}imports/replies"
        self.forecast = f"{self.root}forecast"
        self.forecast_requests = f"{self.root}forecast/requests"
        self.forecast_state = f"{self.root}forecast/state"
        self.forecast_quotes = f"{self.root}forecast/quotes"
        self.quotes = f"{self.root}quotes"
        self.quote_replies = f"{self.root}quotes/replies"
        self.roll_call = f"{self.root}roll-call"
        self.check = f"{self.root}check"
        self.agent_status = f"{self.root}status/agent"
        self.trainer_status = f"{self.root}status/trainer"

    @property
    def about_forecasts(self) -> tuple[str, ...]:
        """Those of them that the agent reads."""
        return self.forecast, self.forecast_requests, self.forecast_quotes, self.quotes

    def events(self, machine: str) -> str:
        return f"{self.root}machines/{machine}/events"

    def operator_events(self, operator: str) -> str:
        return f"{self.root}operators/{operator}/events"

    def offer(self, machine: str) -> str:
        return f"{self.root}machines/{machine}/next"

    def queue(self, machine: str) -> str:
        return f"{self.root}machines/{machine}/queue"

    def local(self, topic: str) -> str:
        """A topic without the site's prefix."""
        return topic.removeprefix(self.root)

    def reporting_machine(self, topic: str) -> str | None:
        """The machine whose events topic this is, if it is one."""
        return _name_in(self.root, topic, "machines", "events")

    def reporting_operator(self, topic: str) -> str | None:
        return _name_in(self.root, topic, "operators", "events")

    def offered_machine(self, topic: str) -> str | None:
        return _name_in(self.root, topic, "machines", "next")


@lru_cache(maxsize=1024)
def _name_in(root: str, topic: str, kind: str, leaf: str) -> str | None:
    levels = topic.removeprefix(root).split("/")
    return levels[1] if len(levels) == 3 and levels[::2] == [kind, leaf] else None
