"""The configuration's keys and their defaults. docs/configuration.md explains them."""

from pathlib import Path
from typing import Annotated, Literal

from msgspec import Meta, Struct, field
from msgspec.structs import replace

from nextop.config.connection import Mqtt, Signing, Text
from nextop.config.floor import FloorSettings
from nextop.gateways.settings import Gateway, OrderFeed
from nextop.historian.settings import RetentionSettings
from nextop.importers.settings import FileSettings
from nextop.planning.objectives import Objective, default_rule
from nextop.planning.policy import Reschedule
from nextop.rules.catalogue import read_rule
from nextop.rules.rule import Rule
from nextop.wire.limits import MAX_PAYLOAD_BYTES

Preset = Literal["default", "paper"]
Approval = Literal["auto", "manual"]


class Limits(Struct, frozen=True):
    """The most that the agent accepts, which bounds its memory."""

    payload_bytes: Annotated[int, Meta(ge=1000, le=200_000_000)] = MAX_PAYLOAD_BYTES
    open_orders: Annotated[int, Meta(ge=1)] = 50_000
    machines: Annotated[int, Meta(ge=1)] = 5000


class Web(Struct, frozen=True):
    """The address on which the agent serves its page, and whether people may act on it."""

    host: Text = "127.0.0.1"
    port: Annotated[int, Meta(ge=0, le=65535)] = 8080
    actions: bool = False


class ForecastSettings(Struct, frozen=True):
    """How often the agent asks the trainer for a forecast, and for how long one is shown."""

    every: Annotated[float, Meta(ge=1, le=1e6)] | None = 60.0
    stale_after: Annotated[float, Meta(ge=1, le=1e7)] = 900.0

    def __post_init__(self) -> None:
        if self.every is not None and self.stale_after <= self.every:
            raise ValueError("stale_after must be longer than every")


class PaperSettings(Struct, frozen=True):
    """The parameters of the `paper` preset for which the paper gives no value."""

    window: Annotated[int, Meta(ge=2, le=1000)] = 5
    genes: Annotated[int, Meta(ge=1, le=10)] = 3
    patience: Annotated[int, Meta(ge=1)] = 10


class Training(Struct, frozen=True):
    """When the trainer mines a rule, from which orders, and for how long."""

    preset: Preset = "default"
    warm_up: Annotated[int, Meta(ge=1)] = 5
    min_orders: Annotated[int, Meta(ge=1)] = 300
    new_orders: Annotated[int, Meta(ge=1)] = 200
    window: Annotated[int, Meta(ge=1)] = 3000
    seconds: Annotated[float, Meta(gt=0, le=1e6)] = 60.0
    generations: Annotated[int, Meta(ge=1)] | None = None
    margin: Annotated[float, Meta(ge=0, lt=1)] = 0.01
    seed: Annotated[int, Meta(ge=0, le=2**53)] = 0
    cluster: Text | None = None
    paper: PaperSettings = PaperSettings()

    def __post_init__(self) -> None:
        if self.window < self.min_orders:
            raise ValueError("window is smaller than min_orders, so training would never start")


class SiteSettings(Struct, frozen=True):
    """What one of a trainer's sites may set for itself."""

    objective: Objective | None = None
    approval: Approval | None = None
    preset: Preset | None = None


class Config(FloorSettings, frozen=True, kw_only=True):
    """The whole configuration file, for an agent or a trainer."""

    site: str = ""  # only a trainer with `sites` may leave it out
    data_dir: str = ""  # filled in on loading
    mqtt: Mqtt = Mqtt()
    objective: Objective | None = None  # left out, a trainer follows its agent
    rule: str | None = None
    clock: Literal["wall", "events"] = "wall"
    correct_durations: bool = True
    reschedule: Reschedule = Reschedule()
    snapshots: bool = True
    forecast: ForecastSettings = ForecastSettings()
    gateways: list[Gateway] = field(default_factory=list)
    order_feeds: list[OrderFeed] = field(default_factory=list)
    files: FileSettings = FileSettings()
    web: Web | None = None
    retention: RetentionSettings = RetentionSettings()
    limits: Limits = Limits()
    signing: Signing | None = None
    training: Training = Training()
    approval: Approval = "auto"
    sites: dict[str, SiteSettings] | None = None
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    def per_site(self) -> dict[str, "Config"]:
        """The configuration as each of a trainer's sites sees it."""
        sites = ({self.site: SiteSettings()} if self.site else {}) | (self.sites or {})
        return {
            name: replace(
                self,
                site=name,
                objective=own.objective or self.objective,
                approval=own.approval or self.approval,
                training=replace(self.training, preset=own.preset or self.training.preset),
            )
            for name, own in sites.items()
        }

    def signing_key(self) -> bytes | None:
        return None if self.signing is None else self.signing.read_key()

    @property
    def asks_for_forecasts(self) -> bool:
        """Without snapshots, the trainer would have no history, and could score no forecast."""
        return self.snapshots and self.forecast.every is not None

    @property
    def agent_objective(self) -> Objective:
        return self.objective or "flow_time"

    @property
    def starting_rule(self) -> Rule:
        return (
            read_rule(self.rule)
            if self.rule
            else default_rule(self.agent_objective, self.facilities())
        )

    @property
    def historian_path(self) -> Path:
        return Path(self.data_dir, f"{self.site}.historian.db")

    @property
    def users_path(self) -> Path:
        return Path(self.data_dir, f"{self.site}.users.db")

    @property
    def trainer_path(self) -> Path:
        return Path(self.data_dir, f"{self.site}.trainer.db")
