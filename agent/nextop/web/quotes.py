"""The page `/quote`: reads its form, asks the agent's loop, and gives what the template shows."""

import threading
import uuid
from collections.abc import Mapping
from typing import Any

from nextop.config.schema import Config
from nextop.errors import MessageError
from nextop.importers.route_text import EXAMPLE, in_typed_words, operations_from
from nextop.web.action_queue import ActionQueue, UnconfirmedError
from nextop.web.forms import read_count
from nextop.wire.actions import PageQuote
from nextop.wire.forecasts import QuoteReply
from nextop.wording import TimeFormatter

MOST_WAITING = 2  # each keeps one of the server's threads, which the stations need too


class QuotePage:
    """Answers the form. It is sent by GET, as a quote changes nothing."""

    def __init__(self, config: Config, queue: ActionQueue) -> None:
        self._config = config
        self._queue = queue
        self._places = threading.Semaphore(MOST_WAITING)

    def context(self, form: Mapping[str, str]) -> dict[str, Any]:
        config, problem, reply = self._config, None, None
        try:
            reply = self._ask(_fields(form)) if form else None
        except (MessageError, UnconfirmedError) as error:
            problem = str(error)
        times = reply and TimeFormatter(config.zone(), reply.ts or 0.0, config.due_seconds())
        given = {"form": form, "products": list(config.products), "example": EXAMPLE}
        return given | {"problem": problem, "reply": reply, "times": times}

    def _ask(self, fields: dict[str, Any]) -> QuoteReply:
        if not self._places.acquire(blocking=False):
            raise MessageError("others are waiting for theirs; ask again in a moment")
        try:
            reply = self._queue.quote(PageQuote(uuid.uuid4().hex, fields))
        finally:
            self._places.release()
        if reply.error is not None:
            raise MessageError(in_typed_words(reply.error))
        return reply


def _fields(form: Mapping[str, str]) -> dict[str, Any]:
    product, route = form.get("product"), form.get("route", "").strip()
    quantity = form.get("quantity", "").strip()
    if route and (product or quantity):
        raise MessageError(
            "give a product with its quantity, or a route with the whole lot's times"
        )
    fields: dict[str, Any] = {"due": form.get("due") or None}
    fields["confidence"] = read_count(form.get("confidence", "90"), "Confidence") / 100
    if not product:
        return fields | {"operations": operations_from(route)}
    return fields | {"product": product, "quantity": read_count(quantity, "Quantity")}
