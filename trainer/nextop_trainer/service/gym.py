"""Where the sites' trainings take turns, each with all the workers."""

import threading
from concurrent.futures import Future, ThreadPoolExecutor

from nextop_trainer.evaluation.workers import open_workers
from nextop_trainer.mining.assignment import Assignment, Verdict
from nextop_trainer.mining.budget import CancelledError, Progress
from nextop_trainer.mining.training import train


class Gym:
    def __init__(self, cluster: str | None, stop: threading.Event) -> None:
        self._cluster = cluster
        self._stop = stop
        self._turns = ThreadPoolExecutor(1, thread_name_prefix="training")

    def submit(self, task: Assignment) -> Future[Verdict]:
        return self._turns.submit(self._train, task)

    def close(self) -> None:
        self._turns.shutdown(cancel_futures=True)

    def _train(self, task: Assignment) -> Verdict:
        with open_workers(self._cluster) as workers:  # anew each time: a cluster may come and go
            return train(task, workers, self._stop_if_asked)

    def _stop_if_asked(self, progress: Progress) -> None:
        if self._stop.is_set():
            raise CancelledError("the trainer is stopping")
