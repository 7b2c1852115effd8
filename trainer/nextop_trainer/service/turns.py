"""Shares the trainer's cores between forecasts, which are short and urgent, and trainings."""

import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager
from typing import Any, TypeVar

from nextop_trainer.evaluation.workers import Workers

T = TypeVar("T")


class Turns:
    """Holds a training's simulations back during a forecast, for at most half of the time."""

    def __init__(self) -> None:
        self._may_train = threading.Event()
        self._may_train.set()
        self._training_turn_until = 0.0

    @contextmanager
    def forecast(self) -> Iterator[None]:
        """One that follows too soon on the last shares the cores with the training instead."""
        if (began := time.monotonic()) < self._training_turn_until:
            yield
            return
        self._may_train.clear()
        try:
            yield
        finally:
            self._may_train.set()
            self._training_turn_until = 2 * time.monotonic() - began

    def for_training(self, workers: Workers) -> Workers:
        return workers._replace(executor=_GatedExecutor(workers.executor, self._may_train))


class _GatedExecutor(Executor):
    """Starts each task only while the gate is set."""

    def __init__(self, executor: Executor, gate: threading.Event) -> None:
        self._executor = executor
        self._gate = gate

    def submit(self, fn: Callable[..., T], /, *args: Any, **kwargs: Any) -> Future[T]:
        def run() -> T:
            self._gate.wait()
            return fn(*args, **kwargs)

        return self._executor.submit(run)
