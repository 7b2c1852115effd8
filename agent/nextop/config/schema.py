"""Every configuration key and its default. docs/configuration.md explains them."""

from pathlib import Path
from typing import Annotated, Literal

from msgspec import Meta, Struct

from nextop.planning.objectives import DEFAULT_RULES, Objective
from nextop.planning.settings import Dispatch, Reschedule
from nextop.rules.catalogue import read_rule
from nextop.rules.rule import Rule

Port = Annotated[int, Meta(ge=1, le=65535)]
Text = Annotated[str, Meta(min_length=1)]


class Mqtt(Struct, frozen=True):
    host: Text = "127.0.0.1"
    port: Port = 1883
    protocol: Literal["auto", "5", "3.1.1"] = "auto"
    keepalive: Annotated[int, Meta(ge=5, le=65535)] = 60


class Web(Struct, frozen=True):
    host: Text = "127.0.0.1"
    port: Annotated[int, Meta(ge=0, le=65535)] = 8080


class MachineSettings(Struct, frozen=True):
    """A machine has no settings beyond its name."""


class Training(Struct, frozen=True):
    warm_up: Annotated[int, Meta(ge=1)] = 5
    min_orders: Annotated[int, Meta(ge=1)] = 300
    new_orders: Annotated[int, Meta(ge=1)] = 200
    window: Annotated[int, Meta(ge=1)] = 3000
    seconds: Annotated[float, Meta(gt=0, le=1e6)] = 60.0
    margin: Annotated[float, Meta(ge=0, lt=1)] = 0.01
    seed: Annotated[int, Meta(ge=0)] = 0

    def __post_init__(self) -> None:
        if self.window < self.min_orders:
            raise ValueError("window is smaller than min_orders, so training would never start")


class Config(Struct, frozen=True):
    site: str
    data_dir: str = ""  # filled in on loading
    mqtt: Mqtt = Mqtt()
    objective: Objective | None = None  # left out, a trainer follows its agent
    rule: str | None = None
    clock: Literal["wall", "events"] = "wall"
    machines: dict[str, MachineSettings] | None = None
    dispatch: Dispatch = Dispatch()
    reschedule: Reschedule = Reschedule()
    snapshots: bool = True
    web: Web | None = None
    training: Training = Training()
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    @property
    def agent_objective(self) -> Objective:
        return self.objective or "flow_time"

    @property
    def starting_rule(self) -> Rule:
        return read_rule(self.rule or DEFAULT_RULES[self.agent_objective])

    @property
    def historian_path(self) -> Path:
        return Path(self.data_dir, f"{self.site}.historian.db")

    @property
    def trainer_path(self) -> Path:
        return Path(self.data_dir, f"{self.site}.trainer.db")
