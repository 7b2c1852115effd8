"""What the shop is asked to make. These types are also part of the stored formats."""

from msgspec import Struct

PARKED_SECONDS = 10 * 365 * 86400
MAX_DURATION = 100_000_000  # about three years


class Operation(Struct, frozen=True, gc=False, omit_defaults=True):
    """One step of a route: the machines that can do it, each with its duration."""

    machines: dict[str, float]
    family: str | None = None
    transfer: float | None = None  # on to the next step; by default, the shop's
    rework: bool = False


class Order(Struct, frozen=True, gc=False, omit_defaults=True):
    """A route to be worked in sequence. It may revisit a machine.

    The shop learns of the order at `arrival`, and may not work on it before `release`.
    """

    name: str
    arrival: float
    operations: tuple[Operation, ...]
    due: float | None = None
    weight: float = 1.0
    release: float | None = None
    expedite: bool = False
    product: str | None = None  # these two where the route came from a routing
    quantity: float | None = None

    @property
    def is_parked(self) -> bool:
        """Whether its release is so far off as to mean "not yet known", as the year 9999 does."""
        return self.release is not None and self.release > self.arrival + PARKED_SECONDS
