"""Makes the forecasts and quotes that a site's agent asks for, in the background."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from datetime import tzinfo
from typing import NamedTuple
from zoneinfo import ZoneInfo

import msgspec
import structlog
from msgspec.structs import replace

from nextop.errors import MessageError, quoted
from nextop.planning.policy import Policy
from nextop.planning.scheduler import VersionedRule
from nextop.shop.orders import Order
from nextop.shop.state import Shop
from nextop.wire.forecasts import (
    MAX_REQUESTS,
    ForecastMessage,
    QuoteReply,
    QuoteTask,
    StatePart,
)
from nextop.wire.messages import parse_rule
from nextop.wire.snapshots import Chunk, check_order, join_shop, read_chunk
from nextop.wording import names_text
from nextop_trainer.evaluation.workers import local_workers
from nextop_trainer.forecasting.correction import Correction, PastForecast
from nextop_trainer.forecasting.forecast import Dates, forecast_of
from nextop_trainer.forecasting.futures import Basis, Futures
from nextop_trainer.forecasting.quotes import quote_of
from nextop_trainer.service.forecast_store import ForecastStore
from nextop_trainer.service.snapshot_store import SnapshotStore
from nextop_trainer.service.turns import Turns

log = structlog.get_logger()


class _Task(NamedTuple):
    """A quote, or else a forecast, for the shop as the agent sent it."""

    shop: Shop
    rule: VersionedRule
    policy: Policy
    zone: tzinfo
    sent: StatePart
    quote: QuoteTask | None


class _Result(NamedTuple):
    message: ForecastMessage | QuoteReply
    for_the_record: list[tuple[Order, PastForecast]]


class ForecastQueue:
    """Runs the forecasts and quotes of all sites one at a time, each with all the cores."""

    def __init__(self, turns: Turns) -> None:
        self._turns = turns
        self._executor = ThreadPoolExecutor(1, thread_name_prefix="forecast")

    def submit(self, basis: Basis, work: Callable[[Futures], _Result]) -> Future[_Result]:
        def run() -> _Result:
            with self._turns.forecast(), local_workers() as workers:
                return work(Futures(basis, workers))

        return self._executor.submit(run)

    def close(self) -> None:
        self._executor.shutdown(cancel_futures=True)


class Forecaster:
    """Joins the parts of a site's live state, and works through what was asked, oldest first."""

    def __init__(self, history: SnapshotStore, record: ForecastStore, queue: ForecastQueue) -> None:
        self._history = history
        self._record = record
        self._queue = queue
        self._chunks: list[Chunk] = []
        self._waiting: deque[_Task] = deque(maxlen=2 * MAX_REQUESTS)
        self._running: tuple[_Task, Future[_Result]] | None = None

    @property
    def is_busy(self) -> bool:
        return self._running is not None or bool(self._waiting)

    def handle_state(self, payload: bytes) -> None:
        """Raises `MessageError`. A state that has lost a part is passed over: another will come."""
        try:
            sent = msgspec.json.decode(payload, type=StatePart)
        except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
            raise MessageError(f"payload: not a live state ({error!s:.200})") from None
        chunk = read_chunk(bytes(sent.chunk))
        earlier = [
            each for each in self._chunks[: chunk.part - 1] if each.snapshot == chunk.snapshot
        ]
        self._chunks = [*earlier, chunk] if len(earlier) == chunk.part - 1 else []
        if len(self._chunks) < chunk.parts:
            return
        chunks, self._chunks = self._chunks, []
        for quote in sent.quotes:
            check_order(quote.order)
        site = chunk.snapshot.site
        how = parse_rule(site.rule), Policy(site.builder, site.period), _zone(sent.timezone)
        task = _Task(join_shop(chunks), *how, sent, None)
        self._waiting += [task._replace(quote=quote) for quote in sent.quotes]
        if sent.wants_forecast:
            self._ask_for_forecast(task)

    def on_tick(self) -> ForecastMessage | QuoteReply | None:
        """Returns what is ready to be published."""
        message = None
        if self._running is not None and self._running[1].done():
            message, self._running = self._finish(*self._running), None
        if self._running is None and self._waiting:
            task = self._waiting.popleft()
            self._running = task, self._start(task)
        return message

    def _ask_for_forecast(self, task: _Task) -> None:
        """It takes the place of one that still waits, and answers that one's requests too."""
        for place, older in enumerate(self._waiting):
            if older.quote is None:
                requests = [*older.sent.requests, *task.sent.requests][-MAX_REQUESTS:]
                self._waiting[place] = task._replace(sent=replace(task.sent, requests=requests))
                return
        self._waiting.append(task)

    def _start(self, task: _Task) -> Future[_Result]:
        orders, seen = self._history.recent_history()
        past = self._record.record_for(task.shop)
        basis = Basis(task.shop, task.rule.rule, task.policy, orders, seen, task.zone)
        return self._queue.submit(basis, lambda futures: _work(task, futures, past))

    def _finish(self, task: _Task, run: Future[_Result]) -> ForecastMessage | QuoteReply | None:
        try:
            message, for_the_record = run.result()
        except Exception as error:  # history must keep coming in, whatever one run made of it
            if not isinstance(error, MessageError):
                log.exception("forecast failed")
            cause = str(error) if isinstance(error, MessageError) else "see the trainer's log"
            return None if task.quote is None else QuoteReply(task.quote.id, cause)
        self._record.add(for_the_record)
        if task.sent.silent:
            note = f"No signal comes from {names_text(task.sent.silent, 5)}; work there goes on."
            message = replace(message, notes=[*message.notes, note])
        return message


def _work(task: _Task, futures: Futures, past: list[PastForecast]) -> _Result:
    correction = Correction(past, futures.now)
    if (quote := task.quote) is not None:
        reply = quote_of(futures, quote.order, quote.confidence, correction)
        return _Result(replace(reply, id=quote.id), [])
    dates, sent = Dates(futures, correction, futures.affordable()), task.sent
    about = {"made": sent.made, "rule": task.rule.version, "answers": sent.requests}
    return _Result(replace(forecast_of(dates), **about), dates.for_the_record())


def _zone(name: str) -> tzinfo:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise MessageError(f"timezone: {quoted(name)} is not a time zone") from None
