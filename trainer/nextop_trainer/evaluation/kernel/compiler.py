"""Compiles the simulator's functions with numba, and caches the machine code on disk."""

import copy
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

import nextop

F = TypeVar("F", bound=Callable[..., Any])

# `_nrt` is a private option, and the reason for the upper bound on numba in pyproject.toml. It
# turns off reference counting: the simulator allocates nothing, and counting the references to its
# arrays would cost more than its work.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy"}
_INNER_OPTIONS: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def compiled(function: F) -> F:
    """Compile a function that only compiled code calls, and inline it there."""
    return cast(F, numba.njit(forceinline=True, **_INNER_OPTIONS)(function))


def compiled_out_of_line(function: F) -> F:
    """The same without inlining, so that what many shops never need does not slow the rest."""
    return cast(F, numba.njit(**_INNER_OPTIONS)(function))


def compiled_with_caller(function: F) -> F:
    """Compile a large function only as part of its one caller.

    Every function is optimised with all that it calls, so each level of these would add seconds.
    """
    return cast(F, numba.njit(inline="always", **_INNER_OPTIONS)(function))


@compiled
def variable(value: int) -> int:
    """The same number as a plain integer. For a constant, numba would compile each callee again."""
    return int(np.int64(value))


def compiled_entry_point(function: F) -> F:
    """Compile a function that Python calls, always with the same types, on any thread."""
    try:
        dispatcher: Any = numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
    except RuntimeError:  # there is nowhere to write the cache
        dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    machine_code: list[F] = []

    def call(*arguments: Any) -> None:
        # Working out the types on every call would take longer than a small run.
        if not machine_code:
            type_of: Any = numba.typeof
            writable = copy.deepcopy(arguments)  # arrays from a cluster may be read-only
            machine_code.append(dispatcher.compile(tuple(map(type_of, writable))))
        machine_code[0](*arguments)

    return cast(F, call)


def digest_of_sources() -> int:
    """For an entry point's closure: numba's cache sees changes to that, but not to other files."""
    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    digest = hashlib.sha256(nextop.__version__.encode() + sources).digest()
    return int.from_bytes(digest[:7])
