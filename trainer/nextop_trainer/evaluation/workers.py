"""Where simulations run: this host's cores, the calling thread, or a Dask cluster."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from typing import Any, NamedTuple, TypeVar

from nextop import NextopError

T = TypeVar("T")

CONNECT_SECONDS = 20


class Workers(NamedTuple):
    """An executor for simulations, and how many it runs at once."""

    executor: Executor
    threads: int


class _InlineExecutor(Executor):
    """Runs each task at once, on the calling thread."""

    def submit(self, fn: Callable[..., T], /, *args: Any, **kwargs: Any) -> Future[T]:
        done: Future[T] = Future()
        done.set_result(fn(*args, **kwargs))
        return done


INLINE = Workers(_InlineExecutor(), 1)


def open_workers(cluster: str | None) -> AbstractContextManager[Workers]:
    return local_workers() if cluster is None else _cluster_workers(cluster)


@contextmanager
def local_workers(count: int | None = None) -> Iterator[Workers]:
    """A thread per core. The simulator releases the interpreter lock, so they run in parallel."""
    count = count or usable_cores()
    with ThreadPoolExecutor(count, thread_name_prefix="simulator") as executor:
        yield Workers(executor, count)


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def _cluster_workers(address: str) -> Iterator[Workers]:
    try:
        import distributed
    except ImportError:
        raise NextopError("a cluster needs Dask: run pip install '.[cluster]'") from None
    connect: Any = distributed.Client
    try:
        client = connect(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise NextopError(f"cannot reach the Dask scheduler at {address}: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=CONNECT_SECONDS)
        except TimeoutError:
            raise NextopError(f"the Dask scheduler at {address} has no workers") from None
        yield Workers(client.get_executor(pure=False), sum(client.nthreads().values()))
