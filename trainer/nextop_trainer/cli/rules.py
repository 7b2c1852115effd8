"""`nextop rules`: lists and manages a site's rules."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from nextop.cli import options
from nextop.config.schema import Config
from nextop.errors import NextopError, suggestion
from nextop_trainer.cli import require_trainer_extra

if TYPE_CHECKING:
    from nextop_trainer.service.rules_base import RulesBase

_ACTIONS = ("list", "show", "rollback", "pin", "unpin", "approve", "reject")
_ACTIONS_WITH_VERSION = ("show", "rollback", "pin")


@click.command()
@click.argument("action", type=click.Choice(_ACTIONS), default="list", metavar="[ACTION]")
@click.argument("version", type=click.IntRange(0, 2**53), required=False)
@options.config_option
@click.option("--site", help="Which site, if the trainer serves several.")
@options.json_option
def rules(
    action: str, version: int | None, config_path: Path, site: str | None, as_json: bool
) -> None:
    """List and manage a site's rules, on the trainer's host.

    \b
    list                every version, and what waits for approval (the default)
    show [VERSION]      a rule and its evidence
    rollback [VERSION]  run an earlier rule again; by default, the one before
    pin [VERSION]       keep this rule, and stop training
    unpin               train again
    approve, reject     decide on the challenger, with `approval: manual`

    The running trainer publishes a change within seconds; a stopped one, when it starts.
    """
    if version is not None and action not in _ACTIONS_WITH_VERSION:
        raise click.UsageError(f"{action} takes no version.")
    require_trainer_extra()
    from nextop.config.loading import load_config
    from nextop.historian.database import open_database
    from nextop_trainer.service.rules_base import RulesBase
    from nextop_trainer.service.trainer_file import migrations

    path = _choose_site(load_config(config_path, for_trainer=True), site).trainer_path
    if not path.exists():
        raise NextopError(f"there is no rules base at {path}: the trainer has not run here")
    with open_database(path, migrations) as db:
        base = RulesBase(db.conn)
        with base.transaction():
            value, text = _run_action(base, action, version)
    if as_json:
        options.print_json(value)
    else:
        click.echo(text)


def _choose_site(config: Config, site: str | None) -> Config:
    sites = config.per_site()
    if site is None and len(sites) > 1:
        raise NextopError(f"choose a site with --site: {', '.join(sites)}")
    if site is not None and site not in sites:
        raise NextopError(f"{site!r} is not a site of this trainer{suggestion(site, sites)}")
    return sites[site or next(iter(sites))]


def _run_action(base: "RulesBase", action: str, version: int | None) -> tuple[object, str]:
    """Returns the outcome both as a JSON value and as text."""
    from nextop_trainer.reports.console import list_rules, show_rule

    if action == "show":
        rule = base.current() if version is None else base.get(version)
        if rule is None:
            raise NextopError("the site has no rules yet")
        return rule, show_rule(rule)
    if action == "rollback" or (action == "pin" and version is not None):
        base.roll_back(version)
    if action in ("pin", "unpin"):
        base.set_pinned(action == "pin")
    elif action == "approve":
        base.approve()
    elif action == "reject":
        base.reject()
    current = base.current()
    listing = {
        "current": current and current.version,
        "pinned": base.is_pinned,
        "pending": base.pending(),
        "last_training": base.last_training(),
        "rules": base.rules(),
    }
    return listing, list_rules(base)
