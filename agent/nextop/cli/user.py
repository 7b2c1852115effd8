"""`nextop user`: manages who may act on the agent's page."""

import sys
from pathlib import Path

import click

from nextop.cli import options
from nextop.cli.terminal import format_table, printable
from nextop.config.loading import load_config
from nextop.web.users import ROLES, Role, User, Users

_NO_USERS = "There is no user, so only a browser on the agent's host can act, with no sign-in."


@click.group()
def user() -> None:
    """Manage who may act on the page. Run it on the agent's host; it needs no restart."""


@user.command()
@click.argument("name")
@click.option(
    "--role",
    type=click.Choice(ROLES),
    required=True,
    help="An operator works the station screens. A supervisor may do everything.",
)
@options.config_option
def add(name: str, role: Role, config_path: Path) -> None:
    """Add a user, or give one a new password and role.

    It asks for the password, or reads one line from a pipe. An operator's may be a PIN.
    """
    config = load_config(config_path)
    if sys.stdin.isatty():
        password = click.prompt("Password", hide_input=True, confirmation_prompt=True)
    else:
        password = sys.stdin.readline().rstrip("\r\n")
    was_known = Users(config.users_path).add(User(name, role), password)
    done = "Replaced" if was_known else "Added"
    click.echo(f"{done} the {role} {printable(name)} in {config.users_path}.")
    if not (config.web and config.web.actions):
        click.echo("The page stays read-only until `web` has `actions: true`.", err=True)


@user.command()
@click.argument("name")
@options.config_option
def remove(name: str, config_path: Path) -> None:
    """Remove a user, and end that user's sessions."""
    users = Users(load_config(config_path).users_path)
    users.remove(name)
    click.echo(f"Removed {printable(name)}." + ("" if users.all() else f" {_NO_USERS}"))


@user.command("list")
@options.config_option
@options.json_option
def list_users(config_path: Path, as_json: bool) -> None:
    """List the users and their roles."""
    users = Users(load_config(config_path).users_path).all()
    if as_json:
        options.print_json({"users": [each._asdict() for each in users]})
    else:
        click.echo(format_table(users, "<<") if users else _NO_USERS)
