"""Takes in the orders of an ERP that speaks its own JSON."""

import json
from typing import Any

from nextop.daemon.intake import Intake
from nextop.errors import MessageError
from nextop.gateways.gists import Gists
from nextop.gateways.order_feed import map_order, order_events
from nextop.gateways.paths import objects_at
from nextop.gateways.settings import OrderFeed
from nextop.historian.tables.gateway_state import GatewayState
from nextop.mqtt.connection import Message
from nextop.shop.state import Shop
from nextop.wire.fields import parse_json
from nextop.wire.messages import Result


class FeedIntake:
    def __init__(self, intake: Intake, shop: Shop, state: GatewayState) -> None:
        self._intake = intake
        self._shop = shop
        self._state = state
        # An ERP may send its whole list every minute. What has not changed is not applied again,
        # as that would undo a planner's hold or rework.
        self._gists = Gists(state.load())

    def take(self, feed: OrderFeed, message: Message) -> list[Result]:
        if not message.payload:
            return []
        try:
            items = objects_at(parse_json(message.payload), feed.items)
        except MessageError as error:
            return [self._intake.refuse(message, None, error, message.payload)]
        results = [result for item in items for result in self._take_order(feed, message, item)]
        for key, page in self._gists.to_store():
            self._state.save(key, page)
        return results

    def _take_order(self, feed: OrderFeed, message: Message, item: dict[str, Any]) -> list[Result]:
        try:
            status, fields = map_order(feed, item)
        except MessageError as error:
            return [self._intake.refuse(message, None, error, json.dumps(item).encode())]
        job = self._shop.jobs.get(fields["order"])
        subject, gist = (feed.topic, fields["order"]), (status, fields | {"id": None, "ts": None})
        if self._gists.has(subject, gist):
            return [Result(fields.get("id"), "duplicate", "order: nothing has changed", "orders")]
        if status == "cancelled" and job is None:  # an ERP lists its closed orders for long
            return [Result(fields.get("id"), "duplicate", "order: it is not open", "orders")]
        results = []
        for event in order_events(feed, status, fields, job):
            results.append(self._intake.take_translated(Message(message.topic, b""), event, None))
            # A change that cannot be made must not keep an open order from being held.
            if results[-1].status not in (("accepted", "rejected") if job else ("accepted",)):
                break
        if results and all(result.status != "rejected" for result in results):
            self._gists.note(subject, gist)
        return results
