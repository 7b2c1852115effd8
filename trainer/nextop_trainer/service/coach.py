"""Decides when a site's rule is due to be challenged, and runs the training in the background."""

import threading
import time
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace

import structlog

from nextop.config.schema import Config
from nextop.planning.policy import Policy
from nextop.wire.messages import parse_rule
from nextop_trainer.evaluation.judge import Workers
from nextop_trainer.mining.budget import Budget, CancelledError, Progress
from nextop_trainer.mining.training import FEWEST_ORDERS, Assignment, Verdict, train
from nextop_trainer.service.rules_base import Contest, RulesBase
from nextop_trainer.service.snapshot_store import SnapshotStore

log = structlog.get_logger()

# An agent's backlog comes oldest first, so training waits for a pause, though not for ever.
QUIET_SECONDS = 1.0
LONGEST_DELAY_SECONDS = 30.0


class Coach:
    def __init__(
        self, config: Config, snapshots: SnapshotStore, rules: RulesBase, workers: Workers
    ) -> None:
        self._config = config
        self._snapshots = snapshots
        self._rules = rules
        self._workers = workers
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="training")
        self._cancelled = threading.Event()
        self._running: tuple[Contest, Future[Verdict]] | None = None
        self._last_news = 0.0
        self._due_since: float | None = None
        self.state, self.detail = "waiting", ""

    def notice_snapshot(self) -> None:
        self._last_news = time.monotonic()

    def step(self) -> None:
        if self._running is not None:
            if not self._running[1].done():
                return
            self._conclude(*self._running)
            self._running = None
        if (lack := self._what_is_lacking()) is not None:
            self.state, self.detail, self._due_since = "waiting", lack, None
            return
        now = time.monotonic()
        self._due_since = self._due_since or now
        if now > min(self._last_news + QUIET_SECONDS, self._due_since + LONGEST_DELAY_SECONDS):
            self._start()

    def close(self) -> None:
        self._cancelled.set()
        self._thread.shutdown()

    def _what_is_lacking(self) -> str | None:
        settings, snapshots = self._config.training, self._snapshots
        if (count := snapshots.whole_snapshots()) < settings.warm_up:
            return f"warming up: {count} of {settings.warm_up} snapshots"
        needed = max(settings.min_orders, FEWEST_ORDERS)
        if (count := snapshots.orders_after(0, needed)) < needed:
            return f"too little data: {count} of {needed} orders"
        runs, last_order = self._rules.trainings()
        count = snapshots.orders_after(last_order, settings.new_orders)
        if runs and count < settings.new_orders:
            return f"{count} of {settings.new_orders} new orders since the last training"
        if self._rules.current() is None:
            return "the agent's rule is not known"
        return None

    def _start(self) -> None:
        settings, stored = self._config.training, self._rules.current()
        assert stored is not None
        seed = settings.seed + self._rules.trainings()[0]
        contest = Contest(parse_rule(stored.message), self._snapshots.last_order(), seed)
        shop, site = self._snapshots.present()
        task = Assignment(
            self._snapshots.latest_orders(settings.window),
            self._config.objective or site.objective,
            contest.current.rule,
            Policy(site.builder, site.period),
            shop,
            Budget(settings.seconds),
            settings.margin,
            seed,
        )
        self.state, self.detail = "training", f"{task.objective} on {len(task.orders)} orders"
        self._due_since = None
        log.info("training", objective=task.objective, orders=len(task.orders), seed=seed)
        self._running = contest, self._thread.submit(train, task, self._workers, self._on_progress)

    def _on_progress(self, progress: Progress) -> None:
        if self._cancelled.is_set():
            raise CancelledError("the trainer is stopping")

    def _conclude(self, contest: Contest, run: Future[Verdict]) -> None:
        try:
            verdict = run.result()
        except Exception as error:  # history must keep coming in, whatever one run made of it
            log.exception("training failed")
            verdict = Verdict(contest.current.rule, f"training failed: {error!r}")
        stored = self._rules.current()
        assert stored is not None
        was = contest.current
        if (stored.message.version, stored.message.expression) != (was.version, was.rule.text):
            verdict = replace(verdict, promoted=False, reason="the site's rule changed meanwhile")
            contest = contest._replace(last_order=0)  # so the new rule is challenged at once
        self._rules.record(contest, verdict)
        log.info(
            "challenger promoted" if verdict.promoted else "current rule kept",
            challenger=verdict.challenger and verdict.challenger.text,
            reason=verdict.reason,
        )
