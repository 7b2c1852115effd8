"""Shows progress on standard error: a bar on a terminal, and otherwise a line now and then."""

import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager
from typing import Any, TypeVar

from rich.console import Console
from rich.markup import escape
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

T = TypeVar("T")
Report = Callable[[float, str], None]  # the share done, and a few words on where things stand

_LINES_WITHOUT_TERMINAL = 5
_LONGEST_SILENCE_SECONDS = 30.0  # a fifth of a study takes far longer


@contextmanager
def progress_bar(title: str) -> Iterator[Report]:
    console = Console(stderr=True)
    if not console.is_interactive:
        yield _line_reporter(console, title)
        return
    columns = (BarColumn(20), TaskProgressColumn(), TimeElapsedColumn())
    with Progress(TextColumn(title), *columns, "{task.description}", console=console) as bar:
        task = bar.add_task("", total=1.0)
        yield lambda share, words: bar.update(task, completed=share, description=escape(words))
        bar.update(task, completed=1.0)


def _line_reporter(console: Console, title: str) -> Report:
    printed, printed_at = -1, time.monotonic()

    def report(share: float, words: str) -> None:
        nonlocal printed, printed_at
        step, now = int(share * _LINES_WITHOUT_TERMINAL), time.monotonic()
        if step > printed or now - printed_at > _LONGEST_SILENCE_SECONDS:
            printed, printed_at = step, now
            console.out(f"{title} {share:4.0%}  {words}", highlight=False)

    return report


class ReportingExecutor(Executor):
    """Reports the share of its tasks that are done, for work that cannot report by itself."""

    def __init__(self, executor: Executor, fewest_tasks: int, report: Report, words: str) -> None:
        self._executor = executor
        self._fewest_tasks = fewest_tasks
        self._report, self._words = report, words
        self._submitted = self._done = 0
        self._lock = threading.Lock()

    def submit(self, fn: Callable[..., T], /, *args: Any, **kwargs: Any) -> Future[T]:
        self._submitted += 1
        task = self._executor.submit(fn, *args, **kwargs)
        task.add_done_callback(self._count)
        return task

    def _count(self, _: Future[Any]) -> None:
        with self._lock:
            self._done += 1
            self._report(self._done / max(self._submitted, self._fewest_tasks), self._words)
