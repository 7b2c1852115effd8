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
    """The agent's libraries load these for features that it never uses."""
    optional = ["numpy", "pandas", "rich"]
    stand_ins: dict[str, Any] = dict.fromkeys(optional)  # None fails an import
    stand_ins |= {name: _LoadedOnUse(name) for name in ("asyncio", "dateutil")}
    stand_ins["dateutil"].parser = _LoadedOnUse("dateutil.parser")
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
    gc.freeze()  # a collection need not walk that code
    gc.set_threshold(2000, 3, 3)  # less often than Python would, but sooner in full
    with suppress(AttributeError):  # glibc would otherwise keep large blocks once they are freed
        ctypes.CDLL(None).mallopt(_M_MMAP_THRESHOLD, LARGE_BLOCK_BYTES)
