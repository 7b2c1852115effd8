"""The payloads with which `nextop import` brings an agent's orders into line with a file."""

from typing import Annotated, Any, Literal

from msgspec import Meta, Struct

from nextop.wire.limits import MAX_NAME_LENGTH

FEATURE = "import"  # in the status of an agent that takes these requests

ListedState = Literal["open", "held", "finished", "cancelled"]
Action = Literal[
    "created", "updated", "reopened", "held", "resumed", "closed", "cancelled",
    "kept",  # nextop knows better than the file
    "refused",  # the change does not fit the shop
    "invalid",  # the order cannot be read, so its whole request changes nothing
]  # fmt: skip
Label = Annotated[str, Meta(min_length=1, max_length=MAX_NAME_LENGTH)]


class ListedStep(Struct, frozen=True, omit_defaults=True):
    """How far a step has got, by the file."""

    state: Literal["waiting", "running", "finished"] = "waiting"
    share_left: Annotated[float, Meta(ge=0, le=1e6)] = 1.0
    since: float | None = None  # when a running step had that share left


class ListedOrder(Struct, frozen=True, omit_defaults=True):
    """An order as the file has it. One that is over needs only its name and state."""

    order: str
    state: ListedState = "open"
    details: dict[str, Any] = {}  # the fields of a `created` event
    steps: list[ListedStep] = []  # from the first to the last that has begun


class ImportRequest(Struct, frozen=True, omit_defaults=True):
    """Some of a file's orders. With none, it asks which orders of its source are open."""

    id: Label
    source: Label  # names the export, as a shop may have several
    dry_run: bool = False
    orders: list[ListedOrder] = []


class Change(Struct, frozen=True, omit_defaults=True):
    """What an import did to one order, or would do."""

    order: str
    action: Action
    detail: str = ""


class ImportReply(Struct, frozen=True, omit_defaults=True):
    """The answer to a request, sent once its changes are on disk."""

    id: str
    changes: list[Change] = []
    open_orders: list[str] = []
    error: str | None = None  # why the request could not be read
