"""The payloads of forecasts and quotes, and the words in which the page and commands show them."""

from typing import Annotated, Any, Literal, TypeVar

import msgspec
from msgspec import Meta, Struct
from msgspec.structs import replace

from nextop.errors import MessageError, quoted, suggestion
from nextop.shop.events import Created
from nextop.shop.order_changes import order_from
from nextop.shop.orders import Order
from nextop.shop.state import Shop
from nextop.wire import limits
from nextop.wire.events import EventId, EventReader, Name, Names, Quantity, Route, Weight
from nextop.wire.fields import Time, convert
from nextop.wire.messages import encode
from nextop.wire.signing import verified
from nextop.wording import count_text, rounded_duration

T = TypeVar("T")

FEATURE = "forecast"  # in the status of an agent or a trainer that takes part
MAX_FORECAST_BYTES = 500_000
MAX_REQUESTS = 20  # that may wait for the trainer at once
ANSWER_SECONDS = 120.0  # for a quote; the first after an installation compiles the simulator
AT_RISK = 0.9  # an order with a lower chance of being on time
LITTLE_RECORD = 100  # orders; with fewer, the share that was met says little
USUAL_CONFIDENCE = 0.9

Confidence = Annotated[float, Meta(ge=0.5, le=0.99)]
Chance = Annotated[float, Meta(ge=0, le=1)]
DateBasis = Literal["forecast", "plan"]  # with no history, simulated dates are only the plan's
Cause = Literal[
    "queue", "closed", "down", "operator", "tool", "load", "resources", "transfer", "release",
    "parts",
]  # fmt: skip

EARLIEST = "These are the earliest dates: the plan knows no new orders or delays."
_CAUSE_TEXTS: dict[Cause, str] = {
    "queue": "behind other work at {}",
    "closed": "until {} opens",
    "down": "while {} is down",
    "operator": "for an operator at {}",
    "tool": "for a tool at {}",
    "load": "for a fuller load at {}",
    "resources": "for an operator, a tool or a fuller load at {}",
    "transfer": "on its way to {}",
    "release": "until it may start at {}",
    "parts": "for its parts, before {}",
}


class Wait(Struct, frozen=True, gc=False):
    """How long one step is expected to wait for one cause: the mean over the futures."""

    step: int
    machine: str
    cause: Cause
    seconds: float

    def __str__(self) -> str:
        where = _CAUSE_TEXTS[self.cause].format(self.machine)
        return f"{rounded_duration(self.seconds)} {where} (step {self.step})"


class OrderForecast(Struct, frozen=True, omit_defaults=True):
    """When one open order will be done."""

    order: str
    p50: float
    p90: float
    on_time: Chance | None  # None without a due date
    due: float | None = None
    at_least: bool = False  # it outlasts the simulated arrivals, so it may take longer still
    waits: list[Wait] = []  # the longest first
    correction: float = 0.0  # the seconds that the record has added to `p50`

    @property
    def is_at_risk(self) -> bool:
        return self.due is not None and self.on_time is not None and self.on_time < AT_RISK

    @property
    def reasons(self) -> list[str]:
        """Where it will wait and for what, the longest first."""
        found = [(wait.seconds, str(wait)) for wait in self.waits]
        if self.correction > max(self.waits[-1].seconds if self.waits else 0.0, 1.0):
            length = rounded_duration(self.correction)
            found.append((self.correction, f"{length} for causes unknown, as earlier orders did"))
        return [text for _, text in sorted(found, reverse=True)]


class Undated(Struct, frozen=True):
    """An open order that gets no date."""

    order: str
    reason: str


class TrackRecord(Struct, frozen=True):
    """How the first 90% date of each order came out, among the latest whose date has come."""

    orders: int = 0
    met: Chance | None = None
    is_corrected: bool = False  # whether enough orders have finished to correct dates by them

    def __str__(self) -> str:
        unchecked = "" if self.is_corrected else " The dates are not yet corrected by experience."
        if self.met is None or not self.orders:
            return f"No 90% date has been checked against the floor.{unchecked}"
        caution = " That is too few to judge by." * (self.orders < LITTLE_RECORD)
        if self.met < 0.9 - max(0.9 / self.orders**0.5, 0.05):  # by three standard errors
            caution = " That is clearly too seldom."
        orders = count_text(self.orders, "order")
        return f"90% dates were met {self.met:.0%} of the time over {orders}.{caution}{unchecked}"


class ForecastMessage(Struct, frozen=True):
    """The forecast for every open order. Those most at risk come first."""

    ts: float  # the shop's time that it starts from
    made: float  # the time at the agent's host then, from which its age counts
    rule: int
    futures: int
    orders: list[OrderForecast]
    undated: list[Undated]
    record: TrackRecord
    notes: list[str]  # what was assumed
    basis: DateBasis = "forecast"
    truncated: bool = False
    answers: list[str] = []  # the ids of the requests that it was made for

    def age(self, now: float) -> float:
        """After the host's clock was put back, it is at least as old as it seems new."""
        return abs(now - self.made)


class ForecastRequest(Struct, frozen=True):
    """Asks for a forecast from the shop as it is now."""

    id: Annotated[str, Meta(min_length=1, max_length=limits.MAX_NAME_LENGTH)]


class QuoteRequest(Struct, frozen=True, omit_defaults=True):
    """Asks when a new order could be done. The order's fields are those of a `created` event."""

    id: EventId | None = None
    product: Name | None = None
    quantity: Quantity | None = None
    operations: Route | None = None
    confidence: Confidence | None = None
    due: Time | None = None
    release: Time | None = None
    weight: Weight | None = None
    after: Names | None = None


class Endangered(Struct, frozen=True):
    """An open order whose chance of being on time would fall."""

    order: str
    due: float
    on_time_before: Chance
    on_time_after: Chance


class QuotedDate(Struct, frozen=True):
    """What one way of taking the new order would give, and cost."""

    date: float  # it is done by then, at the confidence that was asked for
    p50: float
    on_time: Chance | None  # for a `due` in the request
    at_least: bool
    endangered: list[Endangered]  # the first few
    endangered_count: int
    more_late: float  # by how many the open orders that are late would rise, on average
    more_late_margin: float  # half of that figure's 95% interval

    @property
    def effect(self) -> str:
        count, listed = self.endangered_count, len(self.endangered)
        named = (
            f"It endangers {count_text(count, 'order')}"
            if count
            else "It endangers no open order clearly"
        )
        named += f", of which these are the first {listed}" * (listed < count)
        if self.more_late < max(self.more_late_margin, 0.05):
            return f"{named}."
        return f"{named}. On average, {self.more_late:.1f} more of the open orders would be late."


class QuoteReply(Struct, frozen=True, omit_defaults=True):
    """The answer to a request for a quote. It has either an `error` or all the rest."""

    id: EventId | None
    error: str | None = None
    ts: float | None = None
    confidence: Confidence | None = None
    due: float | None = None  # the due date with which the order was simulated
    normal: QuotedDate | None = None
    expedited: QuotedDate | None = None
    futures: int | None = None
    record: TrackRecord | None = None
    basis: DateBasis | None = None
    notes: list[str] = []

    def sureness(self) -> str:
        return "at the earliest" if self.basis == "plan" else f"at {self.confidence:.0%} confidence"


class QuoteTask(Struct, frozen=True):
    """A request for a quote as the agent passes it on, with its route worked out."""

    id: str  # the agent's own
    order: Order
    confidence: Confidence


class StatePart(Struct, frozen=True):
    """One chunk of the live shop, on its way to the trainer. The last has the requests."""

    chunk: msgspec.Raw  # as in a snapshot, with no history
    made: float
    timezone: str
    silent: list[str] = []
    wants_forecast: bool = False
    requests: Annotated[list[str], Meta(max_length=MAX_REQUESTS)] = []
    quotes: Annotated[list[QuoteTask], Meta(max_length=MAX_REQUESTS)] = []


def chance_text(chance: float) -> str:
    """A few hundred futures cannot show that something is certain."""
    return "over 99%" if chance > 0.99 else "under 1%" if chance < 0.01 else f"{chance:.0%}"


def forecast_payload(forecast: ForecastMessage) -> bytes:
    """Cut to size. The orders that are safest lose their waits first, and then their rows."""
    orders, undated = forecast.orders, forecast.undated
    explained = len(orders)
    while len(payload := encode(forecast)) > MAX_FORECAST_BYTES:
        if explained > 100:
            explained //= 2
            orders = orders[:explained] + [replace(each, waits=[]) for each in orders[explained:]]
            forecast = replace(forecast, orders=orders)
        else:
            most = max(len(orders), len(undated)) * 3 // 4
            orders, undated = orders[:most], undated[:most]
            forecast = replace(forecast, orders=orders, undated=undated, truncated=True)
    return payload


def read_quote(fields: dict[str, Any], reader: EventReader, shop: Shop) -> tuple[Order, float]:
    """The order that a request asks about, and the confidence."""
    request = convert(fields, QuoteRequest)
    details = {name: fields[name] for name in QuoteRequest.__struct_fields__ if name in fields}
    created = reader.order_event(details | {"event": "created", "order": "quote"}, shop.now)
    assert isinstance(created, Created)
    for index, step in enumerate(created.operations if request.operations else ()):
        for name in step.machines.keys() - shop.machines.keys():  # it would seem to be always free
            hint = suggestion(name, shop.machines)
            raise MessageError(f"operations[{index}]: no machine is called {quoted(name)}{hint}")
    for part in created.after:
        if part not in shop.jobs:
            raise MessageError(f"after: {quoted(part)} is not an open order")
    return order_from(created), request.confidence or USUAL_CONFIDENCE


def read_signed(topic: str, payload: bytes, shape: type[T], key: bytes | None) -> T:
    """A forecast or a quote from the trainer. With a `key`, it must be signed as a rule is."""
    if len(payload) > limits.MAX_PAYLOAD_BYTES:
        raise MessageError(f"payload: {len(payload)} bytes is too long")
    try:
        return msgspec.json.decode(verified(payload, topic, key) if key else payload, type=shape)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise MessageError(f"payload: cannot be read ({error!s:.200})") from None
