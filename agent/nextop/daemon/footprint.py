"""Process-wide settings that keep the agent within its 60 MB. Only `nextop agent` applies them."""

import ctypes
import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from types import ModuleType
from typing import Any

_M_MMAP_THRESHOLD = -3
LARGE_BLOCK_BYTES = 65536


class _LoadedOnUse(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        if sys.modules.get(self.__name__) is self:
            del sys.modules[self.__name__]
        return getattr(import_module(self.__name__), name)


@contextmanager
def slim_imports() -> Iterator[None]:
    """sqlite-utils and structlog load these for features that the agent never uses."""
    stand_ins: dict[str, Any] = dict.fromkeys(["numpy", "pandas", "rich"])  # None fails an import
    stand_ins["asyncio"] = _LoadedOnUse("asyncio")
    added = {name: each for name, each in stand_ins.items() if name not in sys.modules}
    sys.modules.update(added)
    try:
        yield
    finally:
        for name, each in added.items():
            if sys.modules.get(name) is each:
                del sys.modules[name]


def tune_memory() -> None:
    """Call once the code is imported."""
    gc.collect()
    gc.freeze()  # a collection need not walk that code, or run for every few events
    gc.set_threshold(10_000)
    with suppress(AttributeError):  # glibc would otherwise keep large blocks once they are freed
        ctypes.CDLL(None).mallopt(_M_MMAP_THRESHOLD, LARGE_BLOCK_BYTES)
