"""What the user says about a file, and what is known of its shop."""

from msgspec import Struct

from nextop.shop.facilities import PLAIN, Facilities
from nextop.shop.routings import AS_NAMED, Routings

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
    routings: Routings = AS_NAMED
    facilities: Facilities = PLAIN


DEFAULT_OPTIONS = ReadOptions()
