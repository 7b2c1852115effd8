"""The `gateways` and `order_feeds` sections of the configuration."""

from msgspec import Struct

from nextop.shop.routings import Routings


class Gateway(Struct, frozen=True):
    format: str


class OrderFeed(Struct, frozen=True):
    topic: str


def check_gateways(gateways: list[Gateway], feeds: list[OrderFeed], routings: Routings) -> None:
    """Raises `SettingError`."""
