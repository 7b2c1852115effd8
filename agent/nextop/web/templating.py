"""The templates and static files that ship in the package."""

from pathlib import Path
from urllib.parse import quote

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from nextop.web.words import duration, shortened
from nextop.wording import count_text

_FOLDER = Path(__file__).parent


def make_templates() -> Environment:
    templates = Environment(
        loader=FileSystemLoader(_FOLDER / "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    templates.filters.update(duration=duration, counted=count_text, shortened=shortened, link=_link)
    return templates


def static_text(name: str) -> str:
    return (_FOLDER / "static" / name).read_text(encoding="utf-8")


def _link(machine: str) -> str:
    """In a path, browsers would resolve the names `.` and `..`, however they were escaped."""
    return f"machine?name={quote(machine, safe='')}"
