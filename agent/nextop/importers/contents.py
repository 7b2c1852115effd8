"""What a file tells of a shop."""

from typing import NamedTuple

from nextop.shop.disturbances import CALM, Disturbances
from nextop.shop.facilities import PLAIN, Facilities
from nextop.shop.orders import Order


class OrderFile(NamedTuple):
    orders: list[Order]  # by arrival, then as listed
    notes: list[str]  # what was assumed or set aside, for the user to read
    facilities: Facilities = PLAIN
    disturbances: Disturbances = CALM
    actual_flow_time: float | None = None  # the mean per order, where the file tells it
