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
    number: str | None = None  # the ERP's own, such as "0020"
    needs: tuple[str, ...] = ()  # one of each of these tools
    size: float = 1.0  # its share of a batch machine's load


class StepProgress(Struct, frozen=True, gc=False, omit_defaults=True):
    """What has been reported of one step, beyond its start: work, pieces, a pin or a refusal."""

    share_left: float = 1.0  # of its planned duration, on whichever machine
    machine: str | None = None  # that last worked on it
    worked: float | None = 0.0  # seconds so far; None if they cannot be known
    good: float | None = None  # pieces so far
    scrap: float | None = None
    reported_at: float | None = None  # an older report is out of date
    is_presumed: bool = False  # the agent inferred its pause
    is_finished: bool = False  # though an earlier step is not
    is_reopened: bool = False  # a person sent the order back to it, which an ERP may not know
    pinned: str | None = None  # the machine on which it is to run next
    declined: dict[str, float] = {}  # by machine: until when it is not to be offered there
    shares: dict[str, tuple[float, float] | None] = {}  # a split lot's good and scrap, by machine

    @property
    def has_begun(self) -> bool:
        return self.machine is not None or self.share_left != 1.0

    def good_on(self, machine: str) -> float | None:
        """The count that a machine goes on from: the step's, or its own share of a split lot."""
        return (self.shares[machine] or (0.0,))[0] if machine in self.shares else self.good


NO_PROGRESS = StepProgress()
RouteProgress = dict[int, StepProgress]  # by step, for those that have any


class Urgency(Struct, frozen=True, gc=False):
    """What rules see in place of a part's own due date, weight and `expedite`."""

    due: float | None
    weight: float
    expedite: bool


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
    after: tuple[str, ...] = ()  # the orders that must finish before it starts
    part: str | None = None  # these two are only for people to read
    customer: str | None = None

    @property
    def makes(self) -> str | None:
        return self.part or self.product

    @property
    def work(self) -> float:
        """Its seconds on the fastest machines."""
        return sum(min(step.machines.values()) for step in self.operations)

    @property
    def is_parked(self) -> bool:
        """Whether its release is so far off as to mean "not yet known", as the year 9999 does."""
        return self.release is not None and self.release > self.arrival + PARKED_SECONDS
