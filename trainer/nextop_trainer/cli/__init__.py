"""The trainer's commands, which join `nextop` through entry points.

They import the heavy libraries only when run, so that `nextop --help` works in a base install.
"""

from importlib.util import find_spec

from nextop import NextopError

_EXTRA = ("matplotlib", "numba", "numpy", "rich", "scipy")


def missing_libraries() -> list[str]:
    return [name for name in _EXTRA if find_spec(name) is None]


def require_trainer_extra(needed_by: str = "this command") -> None:
    if missing := missing_libraries():
        raise NextopError(
            f"{needed_by} needs {', '.join(missing)}: in nextop's folder, run"
            " pip install '.[trainer]'"
        )
