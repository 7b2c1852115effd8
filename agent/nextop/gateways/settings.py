"""The `gateways` and `order_feeds` sections of the configuration."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

Text = Annotated[str, Meta(min_length=1)]
Seconds = Annotated[float, Meta(ge=0, le=1e6)]
Period = Annotated[float, Meta(gt=0, le=1e6)]
Values = list[str | int]
Vocabulary = Literal["packml", "mtconnect"]
Format = Literal[
    "kepware", "sparkplug", "neuron", "siemens", "opcua", "telegraf", "hivemq", "umh", "node-red",
    "json",
]  # fmt: skip

READ_ROLES = ("state", "running", "fault", "done", "counter", "pieces", "order")
WRITTEN_ROLES = ("next_step", "next_order")  # as written: a PLC acts on the order
ONE_TAG_A_TOPIC = ("hivemq", "umh", "node-red")
MOST_DIGITS = 30


class States(Struct, frozen=True):
    """By meaning, the values of a state tag. They overrule those of the vocabulary it is `like`."""

    like: Vocabulary | None = None
    idle: Values = []
    running: Values = []
    paused: Values = []
    ending: Values = []
    done: Values = []
    down: Values = []
    unavailable: Values = []
    ignored: Values = []


class MachineTags(Struct, frozen=True):
    """One machine's tags by role, and how to read and address them."""

    state: Text | None = None
    states: Vocabulary | States | None = None
    running: Text | None = None
    fault: Text | None = None
    done: Text | None = None
    counter: Text | None = None
    order: Text | None = None
    next_order: Text | None = None
    next_step: Text | None = None
    node: Text | None = None
    device: Text | None = None
    group: Text | None = None
    write_topic: Text | None = None
    order_type: Literal["text", "number"] = "text"
    order_prefix: str = ""
    order_digits: Annotated[int, Meta(ge=0, le=MOST_DIGITS)] = 0
    debounce: Seconds = 0.0
    cycle: Literal["operation", "piece"] = "operation"
    pieces: Text | None = None

    def tags(self, roles: tuple[str, ...] = READ_ROLES + WRITTEN_ROLES) -> dict[str, str]:
        """By role."""
        return {role: tag for role in roles if (tag := getattr(self, role)) is not None}

    @property
    def source(self) -> str:
        """Whose tags these are. Empty: anyone's on the gateway's topic."""
        return "/".join(filter(None, (self.node, self.device)))


class FieldPaths(Struct, frozen=True):
    """Where things are in the payloads of `format: json`."""

    items: Text | None = None
    tag: Text | None = None
    value: Text = "value"
    time: Text | None = None
    node: Text | None = None
    quality: Text | None = None
    good: Values = []


class Will(Struct, frozen=True):
    """The message that says that a gateway has gone."""

    topic: Text
    payload: Text


class Gateway(Struct, frozen=True):
    """One gateway: its format, its topics and its machines."""

    format: Format
    machines: dict[str, MachineTags]
    topic: Text | None = None
    write_topic: Text | None = None
    group: Text | None = None
    host_id: Text | None = None
    alias_only: bool | None = None
    metadata_topic: Text | None = None
    reply_topic: Text | None = None
    fields: FieldPaths | None = None
    will: Will | None = None
    stale_after: Period | None = None
    settle: Seconds = 1.0
    rewrite_every: Period | None = 60.0
    timestamps: bool = True

    def read_topics(self) -> dict[str, str]:
        """By key. Sparkplug's own are not among them: it has its own connection."""
        topics = {
            "metadata_topic": self.metadata_topic,  # first, so that it comes before retained data
            "will.topic": self.will.topic if self.will else None,
            "topic": self.topic,
            "reply_topic": self.reply_topic,
        }
        if self.format in ONE_TAG_A_TOPIC:
            for name, machine in self.machines.items():
                tags = machine.tags(READ_ROLES)
                topics |= {f"machines.{name}.{role}": tag for role, tag in tags.items()}
        return {key: topic for key, topic in topics.items() if topic is not None}

    def write_topics(self) -> dict[str, str]:
        """By key."""
        topics = {"write_topic": self.write_topic}
        for name, machine in self.machines.items():
            topics[f"machines.{name}.write_topic"] = machine.write_topic
            if self.format in ONE_TAG_A_TOPIC:
                tags = machine.tags(WRITTEN_ROLES)
                topics |= {f"machines.{name}.{role}": tag for role, tag in tags.items()}
        return {key: topic for key, topic in topics.items() if topic is not None}


class OperationStatuses(Struct, frozen=True):
    """By meaning, the values of an operation's status field. Any other means still to do."""

    running: Values = []
    finished: Values = []


class OperationPaths(Struct, frozen=True):
    """Where an order's operations are in an ERP's JSON."""

    items: Text
    machine: Text
    duration: Text
    unit: Literal["seconds", "minutes", "hours"] = "seconds"
    per_piece: bool = False
    sequence: Text | None = None
    family: Text | None = None
    number: Text | None = None
    remaining: Text | None = None
    needs: Text | None = None
    size: Text | None = None
    status: Text | None = None
    statuses: OperationStatuses | None = None


class Statuses(Struct, frozen=True):
    """By meaning, the values of an ERP's status field."""

    open: Values = []
    held: Values = []
    cancelled: Values = []
    closed: Values = []
    ignored: Values = []


class OrderFeed(Struct, frozen=True):
    """An ERP's topic and its JSON. Apart from `topic` and `statuses`, each is a field path."""

    topic: Text
    order: Text
    items: Text | None = None
    id: Text | None = None
    ts: Text | None = None
    due: Text | None = None
    release: Text | None = None
    weight: Text | None = None
    product: Text | None = None
    quantity: Text | None = None
    part: Text | None = None
    customer: Text | None = None
    after: Text | None = None
    operations: OperationPaths | None = None
    status: Text | None = None
    statuses: Statuses | None = None
