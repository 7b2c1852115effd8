"""The `mqtt` and `signing` sections: how to reach the broker, and whose rules to trust."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

Port = Annotated[int, Meta(ge=1, le=65535)]
Text = Annotated[str, Meta(min_length=1)]


class Mqtt(Struct, frozen=True):
    host: Text = "127.0.0.1"
    port: Port = 1883
    protocol: Literal["auto", "5", "3.1.1"] = "auto"
    keepalive: Annotated[int, Meta(ge=5, le=65535)] = 60


class Signing(Struct, frozen=True):
    key_file: Text | None = None
