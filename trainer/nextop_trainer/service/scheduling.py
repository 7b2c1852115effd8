"""Decides when each site trains, and runs the trainings in the background."""

import threading
import time
from concurrent.futures import Future, ThreadPoolExecutor

import structlog

from nextop.config.schema import Config
from nextop.planning.policy import Policy
from nextop.wire.messages import parse_rule
from nextop_trainer.evaluation.workers import open_workers
from nextop_trainer.mining.request import Budget, CancelledError, TrainingRequest, TrainingResult
from nextop_trainer.mining.training import FEWEST_ORDERS, train
from nextop_trainer.service.rules_base import RulesBase, TrainingStart
from nextop_trainer.service.snapshot_store import SnapshotStore
from nextop_trainer.service.turns import Turns

log = structlog.get_logger()

# An agent's backlog comes oldest first, so training waits for a pause, though not for ever.
QUIET_SECONDS = 1.0
LONGEST_DELAY_SECONDS = 30.0
RETRY_SECONDS = 300.0


class TrainingQueue:
    """Runs the trainings of all sites one at a time, each with all the workers."""

    def __init__(self, cluster: str | None, stop: threading.Event, turns: Turns) -> None:
        self._cluster = cluster
        self._turns = turns
        self._stop = stop
        self._executor = ThreadPoolExecutor(1, thread_name_prefix="training")

    def submit(self, request: TrainingRequest) -> Future[TrainingResult]:
        return self._executor.submit(self._train, request)

    def close(self) -> None:
        self._executor.shutdown(cancel_futures=True)

    def _train(self, request: TrainingRequest) -> TrainingResult:
        with open_workers(self._cluster) as workers:  # anew each time: a cluster may come and go
            own = workers if self._cluster else self._turns.for_training(workers)
            return train(request, own, self._cancel_if_stopping)

    def _cancel_if_stopping(self, share: float, generation: int) -> None:
        if self._stop.is_set():
            raise CancelledError("the trainer is stopping")


class TrainingScheduler:
    """Starts a training when one site has enough new history, and records its result."""

    def __init__(
        self, config: Config, snapshots: SnapshotStore, rules: RulesBase, queue: TrainingQueue
    ) -> None:
        self._config = config
        self._snapshots = snapshots
        self._rules = rules
        self._queue = queue
        self._running: tuple[TrainingStart, Future[TrainingResult]] | None = None
        self._last_snapshot_at = 0.0
        self._due_since: float | None = None
        self._failure = (0.0, "")  # when to try again, and what went wrong
        self.state, self.detail = "waiting", ""

    def on_snapshot(self) -> None:
        self._last_snapshot_at = time.monotonic()

    def on_tick(self) -> None:
        if self._running is not None:
            if not self._running[1].done():
                return
            self._record_result(*self._running)
            self._running = None
        if (reason := self._reason_to_wait()) is not None:
            self.state = "waiting" if self._rules.pending() is None else "awaiting approval"
            self.detail, self._due_since = reason, None
            return
        now = time.monotonic()
        self._due_since = self._due_since or now
        is_quiet = now > self._last_snapshot_at + QUIET_SECONDS
        if is_quiet or now > self._due_since + LONGEST_DELAY_SECONDS:
            self._start_training()

    def _reason_to_wait(self) -> str | None:
        settings, snapshots = self._config.training, self._snapshots
        if self._rules.is_pinned:
            return "the rule is pinned"
        if time.monotonic() < self._failure[0]:
            return self._failure[1]
        if (count := snapshots.complete_snapshots()) < settings.warm_up:
            return f"warming up: {count} of {settings.warm_up} snapshots"
        last = self._rules.last_training()
        if last is not None and last.fate == "overtaken":
            last = None  # the rule that runs now has not been challenged
        if settings.preset == "paper":
            is_unchanged = last is not None and last.last_snapshot == count
            return "no snapshot since the last training" if is_unchanged else None
        needed = max(settings.min_orders, FEWEST_ORDERS)
        if (count := snapshots.orders_after(0, needed)) < needed:
            return f"too little data: {count} of {needed} orders"
        needed = settings.new_orders
        if last is not None and (count := snapshots.orders_after(last.last_order, needed)) < needed:
            return f"{count} of {needed} new orders since the last training"
        return None

    def _start_training(self) -> None:
        settings, store = self._config.training, self._snapshots
        stored, last = self._rules.current(), self._rules.last_training()
        assert stored is not None  # every snapshot names the agent's rule
        seed = settings.seed + (last.number if last else 0)
        start = TrainingStart(
            parse_rule(stored.message), store.last_order(), store.complete_snapshots(), seed
        )
        snapshots = store.latest_snapshots(
            settings.paper.window if settings.preset == "paper" else 1
        )
        if not snapshots:
            self._failure = time.monotonic() + RETRY_SECONDS, "no usable snapshot"
            return
        site = snapshots[-1].site
        orders = store.latest_orders(settings.window)
        request = TrainingRequest(
            orders,
            self._config.objective or site.objective,
            start.current.rule,
            Policy(site.builder, site.period),
            [snapshot.shop for snapshot in snapshots],
            Budget(settings.seconds, settings.generations),
            settings.margin,
            seed,
            settings.preset,
            settings.paper,
            snapshots[-1].shop.facilities,
            store.disturbances_since(min((order.arrival for order in orders), default=0.0)),
        )
        self.state, self.detail = "training", f"{request.objective} on {len(request.orders)} orders"
        self._due_since = None
        log.info("training", objective=request.objective, orders=len(request.orders), seed=seed)
        self._running = start, self._queue.submit(request)

    def _record_result(self, start: TrainingStart, run: Future[TrainingResult]) -> None:
        try:
            result = run.result()
        except CancelledError:
            return
        except Exception as error:  # history must keep coming in, whatever one run made of it
            log.exception("training failed")
            self._failure = time.monotonic() + RETRY_SECONDS, f"training failed: {error}"
            return
        with self._rules.transaction():
            outcome = self._rules.record_training(start, result, self._config.approval == "manual")
        challenger = result.challenger and result.challenger.text
        log.info("trained", outcome=outcome, challenger=challenger, reason=result.reason)
