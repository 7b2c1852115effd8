"""Sends the live shop to the trainer, and takes in its forecasts and quotes.

None of this is stored or changes the shop, so it stands apart from the historian's transactions.
"""

import time
import uuid
from collections.abc import Sequence
from math import inf
from typing import Any, NamedTuple

import msgspec
import structlog
from msgspec.structs import replace

from nextop.config.schema import Config
from nextop.daemon.interface import Input, Publish
from nextop.daemon.state import AgentState
from nextop.errors import MessageError, SettingError
from nextop.health import Health
from nextop.mqtt.connection import Message
from nextop.wire import forecasts
from nextop.wire.actions import PageQuote
from nextop.wire.events import EventId, read_id
from nextop.wire.fields import convert, parse_json
from nextop.wire.forecasts import ForecastMessage, ForecastRequest, QuoteReply, QuoteTask, StatePart
from nextop.wire.messages import encode
from nextop.wire.snapshots import make_chunks
from nextop.wire.topics import Topics

log = structlog.get_logger()

SHORTEST_REST_SECONDS, REST_AFTER_FAULT_SECONDS = 0.2, 60.0
REST_PER_WORK = 50  # encoding the shop holds up offers, so it takes at most a fiftieth of the time
RENEWALS_BEFORE_STALE = 3  # of a forecast for a shop in which nothing happens
REFUSAL_SHOWN_SECONDS = 600.0


class _Asker(NamedTuple):
    """Who waits for a quote."""

    id: EventId | None
    is_page: bool
    deadline: float


class ForecastExchange:
    """The agent's side of forecasts and quotes. Every request for a quote gets one reply."""

    def __init__(self, config: Config, health: Health) -> None:
        self._config = config
        self._health = health
        self._topics = Topics(config.site)
        self.topics = self._topics.about_forecasts
        self._requests: list[str] = []
        self._tasks: list[QuoteTask] = []  # these two are still to be sent
        self._askers: dict[str, _Asker] = {}  # by task
        self._replies: list[Publish | QuoteReply] = []
        self._sent_states = 0
        self._last_asked = (-inf, 0)  # when a forecast was asked for, and after which event
        self._rest_until = 0.0

    @property
    def obstacle(self) -> str | None:
        """Why there can be no forecast or quote now."""
        trainer = self._health.trainer
        if not self._config.asks_for_forecasts:
            return "forecasts are off: they need `forecast.every` and `snapshots` in the agent"
        if trainer is None or trainer.status != "up":
            return "no trainer is running"
        if forecasts.FEATURE not in trainer.features:
            return "the trainer is too old to forecast; upgrade it"
        return None

    def on_reconnect(self) -> None:
        self._last_asked = (-inf, 0)

    def turn(
        self, inputs: Sequence[Input], state: AgentState, is_link_up: bool
    ) -> list[Publish | QuoteReply]:
        """Handle those of the loop's inputs that are about forecasts, and give what is due."""
        parts: list[Publish] = []
        try:
            for given in inputs:
                if isinstance(given, PageQuote):
                    self._handle_quote(given.fields, _asker(given.id, is_page=True), state)
                elif isinstance(given, Message) and given.topic in self.topics:
                    self._handle_message(given, state)
            parts = self._due_state(state, is_link_up)
        except Exception:  # dispatching matters more
            log.exception("fault in forecasts")
            self._rest_until = time.monotonic() + REST_AFTER_FAULT_SECONDS
        replies, self._replies = self._replies, []
        return [*parts, *replies]

    def _handle_message(self, given: Message, state: AgentState) -> None:
        if given.topic in (self._topics.forecast, self._topics.forecast_quotes):
            self._handle_from_trainer(given)
        elif not given.retained:  # which would be an old request
            self._handle_request(given, state)

    def _due_state(self, state: AgentState, is_link_up: bool) -> list[Publish]:
        obstacle, now = self.obstacle, time.monotonic()
        for task, asker in list(self._askers.items()):
            if obstacle or now > asker.deadline:
                self._reply(self._askers.pop(task), QuoteReply(None, obstacle or _NO_ANSWER))
        if obstacle:
            self._requests, self._tasks, self._last_asked = [], [], (-inf, 0)
        elif is_link_up and now >= self._rest_until and not state.is_suspended:
            wants_forecast = bool(self._requests) or self._is_forecast_due(state, now)
            if wants_forecast or self._tasks:
                return self._state_parts(state, wants_forecast)
        return []

    def _is_forecast_due(self, state: AgentState, now: float) -> bool:
        settings, (asked_at, after_event) = self._config.forecast, self._last_asked
        has_changed = state.historian.events.last_seq != after_event
        rest = 0.0 if has_changed else settings.stale_after / RENEWALS_BEFORE_STALE
        return now >= asked_at + max(settings.every or inf, rest)

    def _state_parts(self, state: AgentState, wants_forecast: bool) -> list[Publish]:
        began, shop = time.monotonic(), state.scheduler.shop
        self._sent_states += 1
        parts = [
            StatePart(msgspec.Raw(encode(chunk)), time.time(), self._config.timezone)
            for chunk in make_chunks(state.snapshots.header(self._sent_states), shop, [])
        ]
        parts[-1] = replace(
            parts[-1],
            silent=sorted(shop.silent_machines),
            wants_forecast=wants_forecast,
            requests=self._requests,
            quotes=[task for task in self._tasks if task.id in self._askers],
        )
        self._requests, self._tasks = [], []
        if wants_forecast:
            self._last_asked = began, state.historian.events.last_seq
        messages = [Publish(self._topics.forecast_state, encode(part)) for part in parts]
        work = time.monotonic() - began
        self._rest_until = began + max(SHORTEST_REST_SECONDS, REST_PER_WORK * work)
        return messages

    def _handle_request(self, message: Message, state: AgentState) -> None:
        try:
            fields = parse_json(message.payload, self._config.limits.payload_bytes)
            if message.topic == self._topics.forecast_requests:
                self._requests.append(convert(fields, ForecastRequest).id)
                del self._requests[: -forecasts.MAX_REQUESTS]
                return
            if not isinstance(fields, dict):
                raise MessageError("payload: a request must be a JSON object")
            request_id = read_id(fields)
        except MessageError as error:
            if message.topic == self._topics.quotes:
                self._reply(_asker(None), QuoteReply(None, str(error)))
            return
        self._handle_quote(fields, _asker(request_id), state)

    def _handle_quote(self, fields: dict[str, Any], asker: _Asker, state: AgentState) -> None:
        try:
            order, confidence = forecasts.read_quote(fields, state.reader, state.scheduler.shop)
            if max(len(self._askers), len(self._tasks)) >= forecasts.MAX_REQUESTS:
                raise MessageError(f"{forecasts.MAX_REQUESTS} quotes are waiting; ask again later")
        except MessageError as error:
            self._reply(asker, QuoteReply(None, str(error)))
            return
        self._tasks.append(QuoteTask(uuid.uuid4().hex, order, confidence))
        self._askers[self._tasks[-1].id] = asker

    def _handle_from_trainer(self, message: Message) -> None:
        if not message.payload:  # someone has cleared the retained forecast
            return
        try:
            key = self._config.signing_key()
            if message.topic == self._topics.forecast:
                self._adopt(forecasts.read_signed(*message[:2], ForecastMessage, key))
            else:
                reply = forecasts.read_signed(*message[:2], QuoteReply, key)
                if (asker := self._askers.pop(str(reply.id), None)) is not None:
                    self._reply(asker, reply)
        except (MessageError, SettingError) as error:
            detail = f"a message on {self._topics.local(message.topic)} was refused ({error})"
            self._health.report("forecast_refused", detail, REFUSAL_SHOWN_SECONDS)

    def _adopt(self, forecast: ForecastMessage) -> None:
        """An older one may be a replay, unless the host's clock was put back."""
        known = self._health.forecast
        if known is None or known.made <= forecast.made or known.made > time.time():
            self._health.forecast = forecast
            self._health.clear("forecast_refused")

    def _reply(self, asker: _Asker, reply: QuoteReply) -> None:
        reply = replace(reply, id=asker.id)
        topic = self._topics.quote_replies
        self._replies.append(reply if asker.is_page else Publish(topic, encode(reply)))


_NO_ANSWER = (
    f"the trainer did not answer in {forecasts.ANSWER_SECONDS:g} s; the broker's ACL must allow"
    " forecast/state and forecast/quotes"
)


def _asker(request_id: EventId | None, is_page: bool = False) -> _Asker:
    return _Asker(request_id, is_page, time.monotonic() + forecasts.ANSWER_SECONDS)
