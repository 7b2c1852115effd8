"""`nextop check --listen`: which tags arrive, what they mean, and which never came."""

import signal
import time
from contextlib import closing, suppress
from math import inf

import click

from nextop.cli import options
from nextop.cli.tables import format_table, printable
from nextop.config.schema import Config
from nextop.daemon.gateways.listener import Listener
from nextop.daemon.logs import configure_logging
from nextop.errors import NextopError
from nextop.gateways.survey import Sighting, Survey

JSON_SECONDS = 10.0  # a script cannot press Ctrl-C


def listen(config: Config, seconds: float | None, as_json: bool) -> None:
    if not (config.gateways or config.order_feeds):
        raise NextopError(
            "there is nothing to listen to: the config has no gateways or order_feeds"
        )
    configure_logging("error")
    if seconds is None:
        seconds = JSON_SECONDS if as_json else inf
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with closing(Listener(config)) as listener, suppress(KeyboardInterrupt):
            for news in listener.listen(seconds):
                if not as_json:
                    click.echo(f"{time.strftime('%H:%M:%S')}  {printable(_line(news))}")
    finally:
        signal.signal(signal.SIGTERM, before)
    (_print_json if as_json else _print_summary)(listener.survey)


def _line(news: Sighting | str) -> str:
    if isinstance(news, str):
        return news
    sender = "" if news.source in ("", news.tag) else f"[{news.source}] "
    use = " ".join(filter(None, (news.machine, news.role)))
    meaning = f"{use}: {news.meaning}" if use else "not configured"
    return f"{sender}{news.tag} = {news.value}  ->  {meaning}"


def _print_summary(survey: Survey) -> None:
    sightings = survey.sightings.values()
    rows = [["Machine", "Role", "Tag", "Heard", "Last meaning"]]
    rows += sorted(
        [each.machine, each.role or "", each.tag, str(each.count), each.meaning or ""]
        for each in sightings
        if each.machine is not None
    )
    missing = survey.missing()
    rows += [[each.machine or "", each.role, each.tag, "0", "NEVER CAME"] for each in missing]
    click.echo("\n" + format_table(rows, "<<<><"))
    click.echo(
        f"\nNever came: {len(missing)}."
        f" Not configured: {sum(each.role is None for each in sightings)}."
        f" Orders: {sum(each.role == 'orders' for each in sightings)}."
        f" Unreadable: {sum(survey.faults.values())}."
    )


def _print_json(survey: Survey) -> None:
    tags = [
        {name: getattr(each, name) for name in each.__struct_fields__}
        | {"source": printable(each.source), "tag": printable(each.tag)}
        for each in survey.sightings.values()
    ]
    faults = [{"reason": printable(text), "count": n} for text, n in survey.faults.items()]
    options.print_json({"tags": tags, "missing": survey.missing(), "unreadable": faults})
