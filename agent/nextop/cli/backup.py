"""`nextop backup`: copies this host's databases, or restores one."""

from pathlib import Path

import click

from nextop.cli import options
from nextop.config.loading import load_config
from nextop.config.schema import Config
from nextop.errors import NextopError, quoted
from nextop.historian.recovery import backups
from nextop.historian.swap import timestamp

_FILE_SUFFIXES = (".db", ".sqlite", ".sqlite3", ".bak")


@click.command()
@options.config_option
@click.argument("dest", required=False, type=click.Path(path_type=Path))
@click.option("--site", help="Only this one of a trainer's sites.")
@click.option("--force", is_flag=True, help="Replace DEST if it is a file that exists.")
@click.option(
    "--restore",
    "copy",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="Put this backup in place instead. Stop the daemon first.",
)
@options.json_option
def backup(
    config_path: Path,
    dest: Path | None,
    site: str | None,
    force: bool,
    copy: Path | None,
    as_json: bool,
) -> None:
    """Copy this host's databases, also while the daemons run.

    DEST is a folder, by default the current one, in which each copy gets a dated name. To name a
    single copy yourself, end DEST with .db.
    """
    sites = _chosen_sites(load_config(config_path, for_trainer=True), site)
    if copy is None:
        _back_up(sites, dest or Path(), force, as_json)
    elif dest is not None:
        raise click.UsageError("--restore takes no DEST.")
    else:
        _restore(sites, copy, as_json)


def _chosen_sites(config: Config, site: str | None) -> list[Config]:
    sites = config.per_site()
    if site is not None and site not in sites:
        raise NextopError(f"--site: {quoted(site)} is not one of {', '.join(sites)}")
    return [each for name, each in sites.items() if site in (None, name)]


def _back_up(sites: list[Config], dest: Path, force: bool, as_json: bool) -> None:
    places = [path for each in sites for path in (each.historian_path, each.trainer_path)]
    if not (paths := [path for path in places if _exists(path)]):
        raise NextopError(f"there is no database in {places[0].parent}: no daemon has run here")
    if dest.is_file() or (dest.suffix in _FILE_SUFFIXES and not dest.is_dir()):
        if len(paths) > 1:
            raise NextopError(f"there are {len(paths)} databases to copy, so DEST must be a folder")
        if dest.resolve() in [place.resolve() for place in places]:
            raise NextopError(f"{dest} is a daemon's own database; choose another name")
        copies = {paths[0]: dest}
    else:
        copies = {path: dest / f"{path.stem}.{timestamp()}.db" for path in paths}
    made = []
    for path, copy in copies.items():
        backups.back_up(path, copy, force)
        size = copy.stat().st_size
        made.append({"database": str(path), "backup": str(copy.absolute()), "bytes": size})
        if not as_json:
            click.echo(f"Copied {path} to {copy} ({size / 1e6:.1f} MB, checked).")
    if as_json:
        options.print_json({"backups": made})


def _exists(path: Path) -> bool:
    try:
        return path.exists()
    except OSError as error:
        raise NextopError(f"cannot read {path}: {error.strerror}") from None


def _restore(sites: list[Config], copy: Path, as_json: bool) -> None:
    if len(sites) > 1:
        raise NextopError("the configuration has several sites; choose one with --site")
    kind = backups.kind_of_database(copy)
    path = sites[0].historian_path if kind == "historian" else sites[0].trainer_path
    named, marked, _ = copy.name.partition(f".{kind}.")
    if marked and named != sites[0].site:
        raise NextopError(f"{copy} is named for the site {quoted(named)}; rename it to use it here")
    aside = backups.restore(copy, path)
    if as_json:
        options.print_json({"database": str(path), "replaced": aside and str(aside)})
    else:
        kept = f" The file that was there is kept as {aside}." if aside else ""
        click.echo(f"Restored {path} from {copy}.{kept}")
