"""What can happen to a shop.

The historian's event log stores these types as JSON, so their tags and field names never change.
"""

from typing import Literal

from msgspec import UNSET, Struct, UnsetType

from nextop.shop.orders import Operation, Order


class _Event(Struct, frozen=True, omit_defaults=True, tag_field="event"):
    at: float


class Created(_Event, frozen=True, tag="created"):
    """A new order."""

    order: str
    operations: tuple[Operation, ...]
    due: float | None = None
    weight: float = 1.0
    release: float | None = None
    expedite: bool = False
    product: str | None = None
    quantity: float | None = None


class Updated(_Event, frozen=True, tag="updated"):
    """A change to an order. Unset fields stay. `operations` is the whole route, from step 1."""

    order: str
    operations: tuple[Operation, ...] | UnsetType = UNSET
    due: float | UnsetType | None = UNSET
    weight: float | UnsetType = UNSET
    release: float | UnsetType | None = UNSET
    expedite: bool | UnsetType = UNSET
    product: str | UnsetType | None = UNSET
    quantity: float | UnsetType | None = UNSET


class Rework(_Event, frozen=True, tag="rework"):
    """Steps to be done next. It is applied and logged as an update, or as a reopening."""

    order: str
    operations: tuple[Operation, ...]


class Reopened(_Event, frozen=True, tag="reopened"):
    """A finished order has been given further steps."""

    order: str
    details: Order
    done: int


class Held(_Event, frozen=True, tag="held"):
    """An order is to get no offers until it is resumed."""

    order: str


class Resumed(_Event, frozen=True, tag="resumed"):
    """A held order may be worked on again."""

    order: str


class Cancelled(_Event, frozen=True, tag="cancelled"):
    """An order is no longer wanted."""

    order: str


class Started(_Event, frozen=True, tag="started"):
    """A machine has begun a step. Without `step`, the shop works out which."""

    machine: str
    order: str
    step: int | None = None


class Finished(_Event, frozen=True, tag="finished"):
    """A machine has ended a step. Without `step`, the shop works out which."""

    machine: str
    order: str
    step: int | None = None


class Down(_Event, frozen=True, tag="down"):
    """A machine has broken down. `until` is only an expectation: it is down until it reports.

    With `restart`, its running step goes back to the queue, to be done again from the start.
    """

    machine: str
    until: float | None = None
    restart: bool = False


class Up(_Event, frozen=True, tag="up"):
    """A machine works again."""

    machine: str


class Late(_Event, frozen=True, tag="late"):
    """A report of a step that the shop has already moved past. It only completes the record."""

    machine: str
    order: str
    step: int
    report: Literal["started", "finished"]


class Revived(_Event, frozen=True, tag="revived"):
    """A machine has started a step of a cancelled order, which the shop may have forgotten."""

    machine: str
    order: str
    step: int
    details: Order


class Presumed(_Event, frozen=True, tag="presumed"):
    """A machine's step is so long overdue that it is taken to have finished."""

    machine: str


class SetBack(_Event, frozen=True, tag="setback"):
    """The host's clock has jumped back to this time."""


class Tick(_Event, frozen=True, tag="tick"):
    """Time has passed and nothing else has happened."""


OrderEvent = Created | Updated | Held | Resumed | Cancelled
ORDER_DETAILS = tuple(name for name in Created.__struct_fields__ if name not in ("at", "order"))
MachineEvent = Started | Finished | Down | Up
Event = OrderEvent | MachineEvent | Late | Revived | Reopened | Presumed | SetBack | Tick


def kind_of(event: Event | Rework) -> str:
    """The event's tag, which is also the `kind` column of the event log."""
    return str(event.__struct_config__.tag)
