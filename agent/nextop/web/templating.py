"""Loads the templates and static files, for the live page and for `nextop plan --gantt`."""

from pathlib import Path
from urllib.parse import quote

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from nextop.planning.reasons import pieces_text
from nextop.wire.forecasts import EARLIEST, chance_text
from nextop.wording import count_text, rounded_duration, shortened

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
    templates.filters.update(
        chance=chance_text,
        duration=rounded_duration,
        counted=count_text,
        shortened=shortened,
        link=_link,
    )
    templates.globals.update(pieces_text=pieces_text, EARLIEST=EARLIEST)
    return templates


def static_text(name: str) -> str:
    return (_FOLDER / "static" / name).read_text(encoding="utf-8")


def _link(name: str, page: str = "machine") -> str:
    """The address of a name's page. In a path, browsers would resolve the names `.` and `..`."""
    return f"{page}?name={quote(name, safe='')}"
