"""What a person does on the page, as it goes to the agent's loop, and the loop's answer."""

from typing import Any, Literal, NamedTuple, get_args

from msgspec import Struct

from nextop.wire.messages import Verdict

StationAction = Literal["start", "pause", "finish", "count", "skip", "scan", "down", "up", "undo"]
SupervisorAction = Literal[
    "hold", "resume", "expedite", "unexpedite", "pin", "unpin", "due", "close", "cancel", "reopen",
    "unstart",  # a step that is shown as running was never started
    "unwait",  # an assembly no longer waits for a part
    "absent", "present",
]  # fmt: skip
STATION_ACTIONS: tuple[StationAction, ...] = get_args(StationAction)
SUPERVISOR_ACTIONS: tuple[SupervisorAction, ...] = get_args(SupervisorAction)


class Target(NamedTuple):
    """An order that an action is about, and maybe one of its steps."""

    order: str
    step: int | None = None


class PageAction(Struct, frozen=True):
    """One press of a button, or one scan."""

    id: str  # the same for a double press or a resend
    kind: StationAction | SupervisorAction
    actor: str
    received: float
    machine: str | None = None
    targets: tuple[Target, ...] = ()  # several for a load
    details: dict[str, Any] = {}  # further fields, by their names in the event
    is_correction: bool = False  # a supervisor says how a step stands, away from its station

    @property
    def is_at_station(self) -> bool:
        """An operator may do these, and the station's Undo takes them back."""
        return self.kind in STATION_ACTIONS and not self.is_correction


class PageQuote(NamedTuple):
    """A request for a quote from the page. It changes nothing, so anyone may make one."""

    id: str
    fields: dict[str, Any]


class ActionResult(NamedTuple):
    """What became of an action. It is given once the action is on disk."""

    id: str
    status: Verdict
    text: str  # for the person who pressed
    has_remark: bool = False  # it was accepted, but the agent had to assume something
