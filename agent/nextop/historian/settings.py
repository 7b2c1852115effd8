"""The `retention` section of the configuration."""

from typing import Annotated

from msgspec import Meta, Struct


class RetentionSettings(Struct, frozen=True):
    """The limits on the age and the size of the history."""

    days: Annotated[float, Meta(gt=0, le=1e5)] | None = 730.0
    megabytes: Annotated[float, Meta(ge=1, le=1e7)] = 1000.0

    @property
    def size(self) -> float:
        return self.megabytes * 1e6
