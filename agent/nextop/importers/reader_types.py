"""What every format's reader takes and returns: `ReadOptions` and `OrderFile`."""

from pathlib import Path
from typing import Literal, NamedTuple

from msgspec import Struct

from nextop.importers.settings import FileSettings
from nextop.planning.floor_history import Run
from nextop.shop.disturbances import CALM, Disturbances
from nextop.shop.facilities import PLAIN, Facilities
from nextop.shop.orders import Order
from nextop.shop.routings import AS_NAMED, Routings
from nextop.wire.fields import END_OF_DAY

INSTANCE_FORMS = ("standard", "flexible")


class ReadOptions(FileSettings, frozen=True):
    """How to read a file: the user's flags, and what the configuration says of the shop."""

    instance_form: str | None = None
    routings_file: Path | None = None
    start: float | None = None  # the moment from which the open work is to be planned
    timezone: str = "UTC"
    due_time: float = END_OF_DAY
    routings: Routings = AS_NAMED
    facilities: Facilities = PLAIN


DEFAULT_OPTIONS = ReadOptions()


class StepStatus(Struct, frozen=True):
    """How far one step has got."""

    state: Literal["waiting", "running", "finished"] = "waiting"
    share_left: float = 1.0  # of its duration; a running step's counts from `since`
    since: float | None = None  # when a running step had that share left, if the file says
    machine: str | None = None  # on which it runs, if the file says


class OrderStatus(Struct, frozen=True):
    """How far one order has got."""

    state: Literal["open", "held", "finished", "cancelled"] = "open"
    steps: dict[int, StepStatus] = {}  # by place in the route, from 1, for those that have begun

    def step(self, number: int) -> StepStatus:
        return self.steps.get(number, NOT_BEGUN)


NOT_BEGUN = StepStatus()
UNTOUCHED = OrderStatus()


class OrderFile(NamedTuple):
    """What was read from a file: its orders, and whatever it shows of their shop."""

    orders: list[Order]  # with their whole routes; by arrival, then as listed
    notes: list[str]  # what was assumed or set aside, for the user to read
    facilities: Facilities = PLAIN
    disturbances: Disturbances = CALM
    actual_flow_time: float | None = None  # the mean per order, where the file is a log
    statuses: dict[str, OrderStatus] | None = None  # None unless the file lists open work
    recorded_until: float | None = None  # the latest past moment in a list of open work
    has_dates: bool = True  # if not, its times count from 0
    warnings: tuple[str, ...] = ()  # what may make a plan wrong
    runs: dict[str, list[Run]] | None = None  # by order, one for each step, where it is a log

    def status(self, order: str) -> OrderStatus:
        return (self.statuses or {}).get(order, UNTOUCHED)
