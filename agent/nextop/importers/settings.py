"""How a shop's order files are read: the `files` section of the configuration, and its flags."""

from typing import Annotated, Literal, get_args

from msgspec import Meta, Struct

Role = Literal[
    "order", "step", "task", "machine", "vendor", "tool", "family", "parent", "routing",
    "duration", "piece-time", "setup", "lead-time", "unit", "quantity", "base-quantity",
    "status", "order-status", "hours-done", "setup-done", "hours-left",
    "pieces-done", "pieces-left", "percent-done",
    "start", "end", "start-date", "end-date", "lifecycle", "timestamp", "activity",
    "arrival", "due", "release", "weight", "product", "customer",
]  # fmt: skip
State = Literal["open", "partial", "running", "held", "finished", "cancelled"]
DateOrder = Literal["dmy", "mdy", "ymd"]
DecimalSign = Literal["point", "comma"]
DurationUnit = Literal["s", "min", "h", "d"]
Header = Annotated[str, Meta(min_length=0)]  # an empty one leaves its role out
TableKind = Literal["log", "orders"]

ROLES: tuple[Role, ...] = get_args(Role)
STATES: tuple[State, ...] = get_args(State)
DATE_ORDERS: tuple[DateOrder, ...] = get_args(DateOrder)
DURATION_UNITS: tuple[DurationUnit, ...] = get_args(DurationUnit)
TABLE_KINDS: tuple[TableKind, ...] = get_args(TableKind)
DECIMAL_SIGNS = {"point": ".", "comma": ","}


class FileSettings(Struct, frozen=True):
    """What a user has settled about the shop's exports. What is None is detected."""

    columns: dict[str, Header] = {}  # by role
    statuses: dict[str, State] = {}  # what the ERP's own words and codes mean
    date_order: DateOrder | None = None
    decimal: DecimalSign | None = None
    duration_unit: DurationUnit | None = None
    encoding: str | None = None
    sheet: str | None = None
    routings_sheet: str | None = None
    read_as: TableKind | None = None

    def __post_init__(self) -> None:
        for role in self.columns:
            if role not in ROLES:
                raise ValueError(f"columns: {role!r} is not one of {', '.join(ROLES)}")
        if self.encoding is not None and not is_encoding(self.encoding):
            raise ValueError(f"encoding: {self.encoding!r} is not an encoding such as cp1250")


def is_encoding(name: str) -> bool:
    try:
        "text".encode(name)
    except (LookupError, ValueError):
        return False
    return True
