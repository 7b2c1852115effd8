"""`nextop reproduce`: runs the paper's study again."""

from pathlib import Path

import click

from nextop.cli import options
from nextop.errors import FileError
from nextop_trainer.cli import require_trainer_extra


@click.command()
@click.option("--quick", is_flag=True, help="32 of the smaller instances instead of all 320.")
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    default="reproduction",
    show_default=True,
    help="The folder for the results. A run resumes from what is in it.",
)
@click.option(
    "--train-every",
    type=click.IntRange(min=1),
    default=5,
    show_default=True,
    help="Periodic points between the paper preset's trainings.",
)
@options.seed_option
@options.json_option
def reproduce(quick: bool, out: Path, train_every: int, seed: int, as_json: bool) -> None:
    """Run the study of Zhang et al. (Sensors 2021), and set the results beside theirs."""
    require_trainer_extra()
    from nextop_trainer.paper.methods import StudySettings
    from nextop_trainer.paper.report import summarise, write_report
    from nextop_trainer.paper.study import instances_of, run_study
    from nextop_trainer.paper.tables import StudyTables
    from nextop_trainer.progress import progress_bar

    settings, instances = StudySettings(seed, train_every), instances_of(quick)
    try:
        out.mkdir(parents=True, exist_ok=True)
        with progress_bar("Study") as report:

            def on_progress(done: int) -> None:
                report(done / len(instances), f"{done} of {len(instances)} instances")

            results, frozen = run_study(instances, settings, out / "journal.jsonl", on_progress)
        tables = StudyTables(results)
        path = write_report(tables, settings, frozen, out)
    except OSError as error:
        raise FileError(f"cannot write to {out}: {error.strerror}") from None
    if as_json:
        summary = {
            "report": str(path),
            "instances": len(instances),
            "objectives": tables.headlines(),
        }
        options.print_json(summary)
    else:
        click.echo("\n\n".join([*summarise(tables), f"The report is {path}"]))
