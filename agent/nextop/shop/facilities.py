"""What is fixed about a shop: its working hours, changeovers and transfer time."""

from collections.abc import Iterable

from msgspec import Struct

from nextop.shop.calendars import Calendar
from nextop.shop.orders import Order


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


class Station(Struct, frozen=True, omit_defaults=True):
    """One machine's working hours and changeovers."""

    calendar: Calendar | None = None
    changeovers: Changeovers | None = None


class Facilities(Struct, frozen=True, omit_defaults=True):
    """Every machine's working hours and changeovers, and the settings for the shop as a whole."""

    stations: dict[str, Station] = {}
    default_station: Station = Station()
    transfer: float = 0.0  # from one operation's machine to the next
    max_wait: float | None = None  # after this long in a queue, an operation goes first

    def station(self, machine: str) -> Station:
        return self.stations.get(machine, self.default_station)

    @property
    def has_changeovers(self) -> bool:
        return any(each.changeovers for each in (self.default_station, *self.stations.values()))

    @property
    def has_calendars(self) -> bool:
        return any(each.calendar for each in (self.default_station, *self.stations.values()))

    def ignored_changeovers(self, orders: Iterable[Order]) -> str | None:
        """Why no changeover will be counted for these orders, if someone seems to expect one."""
        has_families = any(step.family for order in orders for step in order.operations)
        if has_families and not self.has_changeovers:
            return "Operations have a family, but no changeover times are configured."
        if self.has_changeovers and not has_families:
            return "Changeover times are configured, but no operation has a family."
        return None


PLAIN = Facilities()
