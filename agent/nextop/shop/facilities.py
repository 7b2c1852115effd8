"""What is fixed about a shop: its machines' settings, its operators and its tools."""

from collections.abc import Iterable

from msgspec import Struct

from nextop.shop.calendars import Calendar
from nextop.shop.orders import PARKED_SECONDS, Order

UNLIMITED = 10**9  # the capacity of a vendor


class Changeovers(Struct, frozen=True, omit_defaults=True):
    """Seconds to change a machine from one family to another. The most specific entry counts."""

    default: float = 0.0
    to: dict[str, float] = {}
    between: dict[str, dict[str, float]] = {}  # from, then to

    def time(self, old: str | None, new: str | None) -> float:
        """Nothing is counted for an operation without a family, or for a machine's first."""
        if old is None or new is None or old == new:
            return 0.0
        return self.between.get(old, {}).get(new, self.to.get(new, self.default))


class Batch(Struct, frozen=True, omit_defaults=True):
    """How much goes into one load, and how long a load under `min_size` waits for more."""

    size: float
    min_size: float | None = None  # by default, a full load
    max_wait: float = 0.0


class OperatorProfile(Struct, frozen=True, omit_defaults=True):
    """The machines that one person can run, and that person's shifts."""

    machines: tuple[str, ...]
    calendar: Calendar | None = None


class Station(Struct, frozen=True, omit_defaults=True):
    """One machine's settings."""

    calendar: Calendar | None = None
    changeovers: Changeovers | None = None
    capacity: int = 1  # operations at once, each by itself
    batch: Batch | None = None
    unattended: bool = False  # started work needs no operator, and runs on through closed time
    reports: bool = True  # if not, its work is presumed


class Facilities(Struct, frozen=True, omit_defaults=True):
    """The settings of every machine, operator and tool, and of the shop as a whole."""

    stations: dict[str, Station] = {}
    default_station: Station = Station()
    transfer: float = 0.0  # from one operation's machine to the next
    max_wait: float | None = None  # after this long in a queue, an operation goes first
    operators: dict[str, OperatorProfile] = {}
    tools: dict[str, int] = {}  # how many there are of each
    horizon: float = PARKED_SECONDS  # how far ahead a published plan reaches

    def station(self, machine: str) -> Station:
        return self.stations.get(machine, self.default_station)

    @property
    def has_changeovers(self) -> bool:
        return any(each.changeovers for each in (self.default_station, *self.stations.values()))

    @property
    def has_calendars(self) -> bool:
        return any(each.calendar for each in (self.default_station, *self.stations.values()))

    @property
    def shared_resources(self) -> list[str]:
        """The settings by which a start depends on more than one machine being free."""
        stations = (self.default_station, *self.stations.values())
        found = {
            "operators": bool(self.operators),
            "resources": bool(self.tools),
            "capacity": any(each.capacity > 1 for each in stations),
            "batch": any(each.batch for each in stations),
        }
        return [key for key, is_used in found.items() if is_used]

    def ignored_changeovers(self, orders: Iterable[Order]) -> str | None:
        """Why no changeover will be counted for these orders, if someone seems to expect one."""
        has_families = any(step.family for order in orders for step in order.operations)
        if has_families and not (self.has_changeovers or "batch" in self.shared_resources):
            return "Operations have a family, but no changeover times are configured."
        if self.has_changeovers and not has_families:
            return "Changeover times are configured, but no operation has a family."
        return None


PLAIN = Facilities()
