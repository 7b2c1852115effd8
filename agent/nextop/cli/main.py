"""The `nextop` command. Subcommands load only when called, to keep the agent small."""

from importlib import import_module
from importlib.metadata import entry_points
from typing import Any

import click

from nextop import NextopError, __version__

# Each command's module in `nextop.cli`, which has a function of the same name.
_BUILT_IN_COMMANDS = {
    "agent": "agent",
    "backup": "backup",
    "check": "check",
    "explain": "explain",
    "export": "export",
    "import": "import_orders",
    "init": "init",
    "plan": "plan",
    "schema": "schema",
    "status": "status",
    "user": "user",
}
_PLUGIN_GROUP = "nextop.commands"


class _LazyGroup(click.Group):
    """Imports each subcommand on demand, and shows nextop's errors without a traceback."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted({*_BUILT_IN_COMMANDS, *entry_points(group=_PLUGIN_GROUP).names})

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        command: click.Command | None = None
        if module := _BUILT_IN_COMMANDS.get(cmd_name):
            command = getattr(import_module(f"nextop.cli.{module}"), module)
        else:
            for entry in entry_points(group=_PLUGIN_GROUP, name=cmd_name):
                command = entry.load()
        return command

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except NextopError as error:
            raise click.ClickException(f"{str(error).rstrip('.')}.") from None


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="nextop")
def main() -> None:
    """Tell every machine in a job shop what to run next."""
