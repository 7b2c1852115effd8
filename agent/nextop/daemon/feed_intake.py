"""Takes in the orders of an ERP that speaks its own JSON."""

import json
from typing import Any

from nextop.daemon.connection import Message
from nextop.daemon.intake import Intake
from nextop.errors import MessageError
from nextop.gateways.order_feed import map_order, order_events
from nextop.gateways.paths import objects_at
from nextop.gateways.settings import OrderFeed
from nextop.shop.state import Shop
from nextop.wire.fields import parse_json
from nextop.wire.messages import Result

REMEMBERED_ORDERS = 20_000


class FeedIntake:
    def __init__(self, intake: Intake, shop: Shop) -> None:
        self._intake = intake
        self._shop = shop
        # An ERP may send its whole list every minute. What has not changed is not stored again.
        self._last_taken: dict[str, int] = {}

    def take(self, feed: OrderFeed, message: Message) -> list[Result]:
        if not message.payload:
            return []
        try:
            items = objects_at(parse_json(message.payload), feed.items)
        except MessageError as error:
            return [self._intake.refuse(message, None, error, message.payload)]
        return [result for item in items for result in self._take_order(feed, message, item)]

    def _take_order(self, feed: OrderFeed, message: Message, item: dict[str, Any]) -> list[Result]:
        try:
            status, fields = map_order(feed, item)
        except MessageError as error:
            return [self._intake.refuse(message, None, error, json.dumps(item).encode())]
        order, gist = fields["order"], hash(repr((status, fields | {"id": None, "ts": None})))
        if self._last_taken.get(order) == gist:
            return [Result(fields.get("id"), "duplicate", "order: nothing has changed", "orders")]
        results = []
        for event in order_events(feed, status, fields, self._shop.jobs.get(order)):
            results.append(self._intake.take_translated(Message(message.topic, b""), event, None))
            if results[-1].status != "accepted":
                break
        if results and results[-1].status != "rejected":
            self._last_taken[order] = gist
            if len(self._last_taken) > REMEMBERED_ORDERS:
                del self._last_taken[next(iter(self._last_taken))]
        return results
