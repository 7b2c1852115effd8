"""What can happen to a shop. The historian's event log stores these types."""

from typing import Literal

from msgspec import UNSET, Struct, UnsetType

from nextop.shop.orders import Operation, Order


class _Event(Struct, frozen=True, omit_defaults=True, tag_field="event", tag=str.lower):
    at: float


class Created(_Event, frozen=True):
    order: str
    operations: tuple[Operation, ...]
    due: float | None = None
    weight: float = 1.0
    release: float | None = None


class Updated(_Event, frozen=True):
    """Fields left unset keep their value. `operations` is the whole route, done steps included."""

    order: str
    operations: tuple[Operation, ...] | UnsetType = UNSET
    due: float | UnsetType | None = UNSET
    weight: float | UnsetType = UNSET
    release: float | UnsetType | None = UNSET


class Held(_Event, frozen=True):
    order: str


class Resumed(_Event, frozen=True):
    order: str


class Cancelled(_Event, frozen=True):
    order: str


class Started(_Event, frozen=True):
    machine: str
    order: str
    step: int | None = None


class Finished(_Event, frozen=True):
    machine: str
    order: str
    step: int | None = None


class Down(_Event, frozen=True):
    """`until` is only an expectation: the machine is down until it says otherwise."""

    machine: str
    until: float | None = None


class Up(_Event, frozen=True):
    machine: str


class Late(_Event, frozen=True):
    """A report of a step that the shop has already moved past. It only completes the record."""

    machine: str
    order: str
    step: int
    report: Literal["started", "finished"]


class Revived(_Event, frozen=True):
    """A machine has started a step of a cancelled order, which the shop may have forgotten."""

    machine: str
    order: str
    step: int
    details: Order


class Tick(_Event, frozen=True):
    """Time has passed and nothing else has happened."""


OrderEvent = Created | Updated | Held | Resumed | Cancelled
MachineEvent = Started | Finished | Down | Up
Event = OrderEvent | MachineEvent | Late | Revived | Tick


def kind_of(event: Event) -> str:
    return type(event).__name__.lower()
