"""Where simulations run."""

import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from nextop_trainer.evaluation.judge import Workers


@contextmanager
def local_workers(count: int | None = None) -> Iterator[Workers]:
    """A thread per core. The simulator releases the interpreter lock, so they run in parallel."""
    count = count or _usable_cores()
    with ThreadPoolExecutor(count, thread_name_prefix="simulator") as executor:
        yield Workers(executor, count)


def _usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
