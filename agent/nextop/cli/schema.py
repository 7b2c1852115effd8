"""`nextop schema`: prints or writes the JSON Schemas of the payloads and the configuration."""

import json
from pathlib import Path

import click

from nextop.cli import options
from nextop.cli.output_files import write_errors
from nextop.config.json_schema import config_schema
from nextop.wire.schemas import PAYLOADS

_SCHEMAS = PAYLOADS | {"config": config_schema}
_DIALECT = "https://json-schema.org/draft/2020-12/schema"


@click.command()
@click.argument("name", required=False, type=click.Choice(list(_SCHEMAS)), metavar="[NAME]")
@click.option(
    "--output",
    "folder",
    type=click.Path(file_okay=False, path_type=Path),
    help="Write NAME.json, or every schema, to this folder.",
)
@options.json_option
def schema(name: str | None, folder: Path | None, as_json: bool) -> None:
    """Print the JSON Schema of a payload or of the configuration. Without NAME, list the names."""
    if name is not None and folder is None:
        click.echo(_schema_text(name), nl=False)
        return
    names = list(_SCHEMAS) if name is None else [name]
    lines = names if folder is None else [str(_write_schema(each, folder)) for each in names]
    if as_json:
        options.print_json(lines)
    else:
        click.echo("\n".join(lines))


def _schema_text(name: str) -> str:
    heading = {"$schema": _DIALECT, "title": f"nextop {name.replace('-', ' ')}"}
    return json.dumps(heading | _SCHEMAS[name](), indent=1) + "\n"


def _write_schema(name: str, folder: Path) -> Path:
    path = folder / f"{name}.json"
    with write_errors(path):
        folder.mkdir(parents=True, exist_ok=True)
        path.write_text(_schema_text(name))
    return path
