"""What can happen to a shop.

The historian's event log stores these types as JSON, so their tags and field names never change.
"""

from typing import Literal

from msgspec import UNSET, Struct, UnsetType

from nextop.shop.orders import Operation, Order, RouteProgress
from nextop.shop.record_types import JobRecord, MachineRecord


class _Event(Struct, frozen=True, omit_defaults=True, tag_field="event"):
    at: float


class Created(_Event, frozen=True, tag="created"):
    """A new order. It may arrive part done: `done` steps are over, and others have `progress`."""

    order: str
    operations: tuple[Operation, ...]
    due: float | None = None
    weight: float = 1.0
    release: float | None = None
    expedite: bool = False
    product: str | None = None
    quantity: float | None = None
    after: tuple[str, ...] = ()
    finished_parts: tuple[str, ...] = ()  # those of `after` that the historian has as finished
    done: int = 0
    progress: RouteProgress = {}
    running: int | None = None  # the step that the sender says is running
    reopens: bool = False  # a feed has released it, so a cancelled order of this name goes on
    listed: float | None = None  # when that feed last listed it, if it has not withdrawn it since
    part: str | None = None
    customer: str | None = None


class Updated(_Event, frozen=True, tag="updated"):
    """A change to an order. Unset fields stay.

    As received, `operations` may be part of the route, and `done`, `progress` and `running` are as
    in `Created`. As applied and logged, it is the whole route, and goes with `route_progress`.
    """

    order: str
    operations: tuple[Operation, ...] | UnsetType = UNSET
    due: float | UnsetType | None = UNSET
    weight: float | UnsetType = UNSET
    release: float | UnsetType | None = UNSET
    expedite: bool | UnsetType = UNSET
    product: str | UnsetType | None = UNSET
    quantity: float | UnsetType | None = UNSET
    after: tuple[str, ...] | UnsetType = UNSET
    finished_parts: tuple[str, ...] = ()
    done: int = 0
    progress: RouteProgress = {}
    running: int | None = None
    route_progress: RouteProgress | None = None  # without it, progress follows similar steps
    part: str | UnsetType | None = UNSET
    customer: str | UnsetType | None = UNSET


class Rework(_Event, frozen=True, tag="rework"):
    """Steps to be done next. It is applied and logged as an update, or as a reopening."""

    order: str
    operations: tuple[Operation, ...]


class Reopen(_Event, frozen=True, tag="reopen"):
    """A request to open an order again. It is applied and logged as `Reopened`."""

    order: str
    step: int | None = None
    if_cancelled: bool = False  # a feed's release never opens finished work
    by_import: bool = False  # so the ERP's statuses may finish these steps again


class Reopened(_Event, frozen=True, tag="reopened"):
    """An order, open or closed, goes on after its first `done` steps, with this progress."""

    order: str
    details: Order
    done: int
    progress: RouteProgress = {}
    finished_parts: tuple[str, ...] = ()


class Closed(_Event, frozen=True, tag="closed"):
    """An order is complete, whatever has been reported."""

    order: str


class Pinned(_Event, frozen=True, tag="pinned"):
    """A step is to run next on one machine. Without `step`, it is the order's next one there."""

    order: str
    machine: str
    step: int | None = None


class Unpinned(_Event, frozen=True, tag="unpinned"):
    """A pin is lifted. Without `step` and `machine`, all the order's pins are."""

    order: str
    machine: str | None = None
    step: int | None = None


class Held(_Event, frozen=True, tag="held"):
    """An order is to get no offers until it is resumed."""

    order: str


class Resumed(_Event, frozen=True, tag="resumed"):
    """A held order may be worked on again."""

    order: str


class Cancelled(_Event, frozen=True, tag="cancelled"):
    """An order is no longer wanted."""

    order: str


class _StepEvent(_Event, frozen=True):
    machine: str
    order: str
    step: int | None = None  # without it, the agent works out which
    operation: str | None = None  # the ERP's number, in place of `step`
    presumed: bool = False  # the agent has inferred this, and no one has reported it


class _StepReport(_StepEvent, frozen=True, kw_only=True):
    """A report ends the order's other runs up to its step, apart from those that go on `beside`.

    The agent fills in what is not reported, so that a replay does not depend on the configuration.
    """

    operator: str | None = None
    relief: tuple[str, ...] = ()
    beside: tuple[tuple[int, str], ...] = ()  # a step and a machine each

    @property
    def crew(self) -> tuple[str, ...]:
        return () if self.operator is None else (self.operator, *self.relief)


class Started(_StepReport, frozen=True, tag="started"):
    """A machine has begun a step, or has resumed it."""

    shares_machine: bool = False  # the machine's other work goes on


class Progressed(_StepReport, frozen=True, tag="progress"):
    """The good and the scrap pieces of a step so far."""

    quantity: float | None = None
    scrap: float | None = None


class Paused(_StepReport, frozen=True, tag="paused"):
    """A machine has left a step unfinished, and is free."""

    quantity: float | None = None
    scrap: float | None = None
    reason: str | None = None


class Finished(_StepReport, frozen=True, tag="finished"):
    """A machine has ended a step."""

    quantity: float | None = None
    scrap: float | None = None


class Declined(_StepEvent, frozen=True, tag="declined"):
    """A step is not to be offered to this machine for now: by default, for a working hour."""

    until: float | None = None
    reason: str | None = None


class Down(_Event, frozen=True, tag="down"):
    """A machine has broken down. `until` is only an expectation: it is down until it reports.

    With `restart`, its running step goes back to the queue, to be done again from the start.
    """

    machine: str
    until: float | None = None
    restart: bool = False
    reason: str | None = None


class Up(_Event, frozen=True, tag="up"):
    """A machine works again."""

    machine: str


class Absent(_Event, frozen=True, tag="absent"):
    """An operator is away: until that time, or else until reported present."""

    operator: str
    until: float | None = None


class Present(_Event, frozen=True, tag="present"):
    """An operator is back. With `until`, it is overtime until then, whatever the shifts."""

    operator: str
    until: float | None = None


class Late(_Event, frozen=True, tag="late"):
    """A report of a step that the shop has already moved past. It only completes the record."""

    machine: str
    order: str
    step: int
    report: Literal["started", "finished"]
    quantity: float | None = None
    scrap: float | None = None
    keeps_end: bool = False  # it says that the step was done, and not when


class Revived(_Event, frozen=True, tag="revived"):
    """A machine has started a step of a cancelled order, which the shop may have forgotten."""

    machine: str
    order: str
    step: int
    details: Order
    shares_machine: bool = False


class Presumed(_Event, frozen=True, tag="presumed"):
    """A machine's step is so long overdue that it is taken to have finished."""

    machine: str
    order: str | None = None  # these two, where it runs several
    step: int | None = None


class Undone(_Event, frozen=True, tag="undone"):
    """A report is taken back. These orders and machines are as they were before it."""

    machine: str
    order: str | None  # that the report was about
    jobs: tuple[JobRecord, ...] = ()
    closed: tuple[str, ...] = ()  # the orders that it had opened again
    machines: tuple[MachineRecord, ...] = ()


class Renamed(_Event, frozen=True, tag="renamed"):
    """The machine that was called `old` has this name from now on."""

    machine: str
    old: str


class SetBack(_Event, frozen=True, tag="setback"):
    """The host's clock has jumped back to this time."""


class Tick(_Event, frozen=True, tag="tick"):
    """Time has passed and nothing else has happened."""


ORDER_DETAILS = tuple(name for name in Order.__struct_fields__ if name in Updated.__struct_fields__)

OrderEvent = Created | Updated | Held | Resumed | Cancelled | Closed | Pinned | Unpinned
StepReport = Started | Progressed | Paused | Finished
MachineEvent = StepReport | Declined | Down | Up
OperatorEvent = Absent | Present
_OwnEvent = Late | Revived | Reopened | Presumed | Undone | Renamed | SetBack | Tick
Event = OrderEvent | MachineEvent | OperatorEvent | _OwnEvent
Request = Rework | Reopen  # the historian is needed to make an event of these


def kind_of(event: Event | Request) -> str:
    """The event's tag, which is also the `kind` column of the event log."""
    return str(event.__struct_config__.tag)
