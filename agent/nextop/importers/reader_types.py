"""What every format's reader takes and returns: `ReadOptions` and `OrderFile`."""

from typing import NamedTuple

from msgspec import Struct

from nextop.shop.disturbances import CALM, Disturbances
from nextop.shop.facilities import PLAIN, Facilities
from nextop.shop.orders import Order
from nextop.shop.routings import AS_NAMED, Routings
from nextop.wire.fields import END_OF_DAY

DATE_ORDERS = ("dmy", "mdy", "ymd")
DECIMAL_SIGNS = {"point": ".", "comma": ","}
DURATION_UNITS = ("s", "min", "h", "d")
INSTANCE_FORMS = ("standard", "flexible")


class ReadOptions(Struct, frozen=True):
    """How to read a file: the user's flags, and what the configuration says of the shop.

    An option that is None is detected from the file's content.
    """

    columns: dict[str, str] = {}  # role to header; an empty header leaves the role out
    date_order: str | None = None
    decimal: str | None = None
    duration_unit: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    instance_form: str | None = None
    timezone: str = "UTC"
    due_time: float = END_OF_DAY
    routings: Routings = AS_NAMED
    facilities: Facilities = PLAIN


DEFAULT_OPTIONS = ReadOptions()


class OrderFile(NamedTuple):
    """What was read from a file: its orders, and whatever it shows of their shop."""

    orders: list[Order]  # by arrival, then as listed
    notes: list[str]  # what was assumed or set aside, for the user to read
    facilities: Facilities = PLAIN
    disturbances: Disturbances = CALM
    actual_flow_time: float | None = None  # the mean per order, where the file is a log
