"""A shop as plain data, for checkpoints, snapshots and undoing. Its stored field names stay."""

from msgspec import Struct

from nextop.shop.orders import Order, RouteProgress
from nextop.shop.resources import Crew


class RunRecord(Struct, frozen=True, omit_defaults=True):
    """An allocation."""

    step: int
    machine: str
    start: float
    end: float
    setup: float = 0.0
    crew: Crew = ()
    is_unloading: bool = False
    is_overtime: bool = False  # its crew started it, or took it over, outside their shifts


class JobRecord(Struct, frozen=True, omit_defaults=True):
    """An open order and its progress.

    `running_on`, `started` and `setup` are those of its current operation, which then ends when
    its machine's work does. Where that does not say it all, `runs` has every allocation.
    """

    order: Order
    number: int  # its order of receipt
    ready: float
    done: int = 0  # how many operations are finished
    running_on: str | None = None
    started: float = 0.0
    held: bool = False
    cancelled: bool = False
    setup: float = 0.0
    progress: RouteProgress = {}
    runs: tuple[RunRecord, ...] = ()
    awaited: tuple[str, ...] = ()


class MachineRecord(Struct, frozen=True, omit_defaults=True):
    """A machine's state. Its queue follows from the jobs."""

    name: str
    busy_until: float = 0.0
    down_since: float | None = None
    down_until: float | None = None
    family: str | None = None
    reported_up: float = 0.0
    finish_score: int = 0


class OperatorRecord(Struct, frozen=True, omit_defaults=True):
    """An operator's absence or overtime."""

    name: str
    absent_until: float | None = 0.0  # None if no end was given
    present_until: float = 0.0
    reported_at: float = 0.0


class ShopRecord(Struct, frozen=True, omit_defaults=True):
    """All that a restart needs to know of a shop, beside its facilities."""

    now: float
    orders_received: int
    machines: list[MachineRecord]
    jobs: list[JobRecord]
    operators: list[OperatorRecord] = []
