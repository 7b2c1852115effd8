"""What is remembered of one machine's work. It is stored: add fields, but rename none."""

from typing import Any, NamedTuple

from msgspec import Struct

from nextop.gateways.floor import Work
from nextop.gateways.moments import Stamp
from nextop.gateways.values import has_counted

_DONE_WAS_MISSED = (("ending", "idle"), ("ending", "running"))


class Pending(NamedTuple):
    """The machine runs, and what it runs is not settled."""

    since: Stamp
    is_sure: bool  # it was seen to begin; otherwise it may be about to report that it has stopped


class Run(Struct, omit_defaults=True):
    levels: dict[str, Any] = {}  # by role, all but the order
    before_reset: int | None = None  # the counter

    order: str | None = None  # in the tag
    order_since: Stamp | None = None  # None while it is the first value heard
    is_order_spent: bool = False  # it has been run since it was put there
    is_order_unreadable: bool = False

    work: Work | None = None  # started, and not finished
    pending: Pending | None = None
    has_run: bool = False  # since the last finish, whether or not it is known what
    is_interrupted: bool = False
    restarted: Stamp | None = None  # another job that is heard just after this finishes nothing
    stopped: Stamp | None = None  # the running bit fell, which is a finish if it stays so
    closed: Stamp | None = None
    closed_by: list[str] = []  # the roles that have signalled that finish
    past_orders: list[str] = []

    @property
    def phase(self) -> str | None:
        if self.levels.get("fault"):
            return "down"
        if "running" in self.levels:
            return "running" if self.levels["running"] else "idle"
        return self.levels.get("state")

    def take_levels(self, changes: dict[str, Any]) -> list[str]:
        """Returns the roles that signal a finish. A first value is no signal."""
        signals = []
        for role, new in changes.items():
            old = self.levels.get(role)
            if new == "ending" and old not in ("running", "paused"):
                continue  # no run was seen, so it is the step to done that must tell of one
            self.levels[role] = new
            if old is None or old == new:
                continue
            if role == "counter":
                signals += [role] if has_counted(old, new, self.before_reset) else []
                self.before_reset = old if new == 0 else None
            elif new == "done" or (role == "done" and new) or (old, new) in _DONE_WAS_MISSED:
                signals.append(role)
        return signals
