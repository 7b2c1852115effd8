"""The study's figures, after the paper's Figures 7 to 9."""

from collections.abc import Callable
from math import nan
from operator import attrgetter
from pathlib import Path
from statistics import fmean

from matplotlib.figure import Figure

from nextop.planning.objectives import Objective
from nextop_trainer.experiments.paper_figures import DUE_DATES, PAPER_OBJECTIVES, paper_figure
from nextop_trainer.experiments.paper_runs import Cell
from nextop_trainer.experiments.study_tables import PAPER_COLUMN, StudyTables

FACTOR_LABELS = {"new_jobs": "new jobs", "arrival_rate": "arrival rate", "due_dates": "due dates"}


def plot_rpd(tables: StudyTables, rival: str, in_paper: bool, path: Path) -> None:
    """How much worse a rule is than the mined ones, in percent, under the serial builder."""
    figure = Figure(figsize=(13, 7), layout="constrained")
    grid = figure.subplots(len(DUE_DATES), len(PAPER_OBJECTIVES), sharex=True, sharey="col")
    rates = list(dict.fromkeys(cell.arrival_rate for cell in tables.cells))
    for row, due_dates in zip(grid, DUE_DATES, strict=True):
        for axes, objective in zip(row, PAPER_OBJECTIVES, strict=True):
            for colour, rate in enumerate(rates):
                cells = [cell for cell in tables.cells if cell[1:] == (rate, due_dates)]
                jobs = [cell.new_jobs for cell in cells]
                ours = [_our_rpd(tables, rival, objective, cell) for cell in cells]
                axes.plot(jobs, ours, "o-", color=f"C{colour}", label=f"rate {rate:g}")
                if in_paper:
                    theirs = [_paper_rpd(rival, objective, cell) for cell in cells]
                    axes.plot(jobs, theirs, "x--", color=f"C{colour}")
                axes.set_xticks(jobs)
            axes.set(title=f"{_words(objective)}, {due_dates} due dates", ylabel="RPD (%)")
            axes.set_xlabel("new jobs" if due_dates == DUE_DATES[-1] else "")
            if objective == "tardiness":  # at low load it runs to thousands of percent
                axes.set_yscale("symlog", linthresh=10)
            axes.grid(alpha=0.3)
    figure.legend(*grid[0][0].get_legend_handles_labels(), loc="outside right upper")
    dashes = " (solid: here; dashed: the paper)" if in_paper else ""
    figure.suptitle(f"Relative percentage deviation of {rival} from the paper preset{dashes}")
    figure.savefig(path, dpi=100)


def plot_main_effects(tables: StudyTables, path: Path) -> None:
    figure = Figure(figsize=(12, 9), layout="constrained")
    grid = figure.subplots(len(PAPER_OBJECTIVES), len(FACTOR_LABELS), sharey="row")
    for row, objective in zip(grid, PAPER_OBJECTIVES, strict=True):
        ours = {cell: tables.mean(PAPER_COLUMN, objective, cell) for cell in tables.cells}
        theirs = {cell: paper_figure("IGEP", objective, *cell) for cell in tables.cells}
        for axes, (factor, label) in zip(row, FACTOR_LABELS.items(), strict=True):
            axes.plot(*_level_means(ours, attrgetter(factor)), "o-", label="paper preset, here")
            axes.plot(*_level_means(theirs, attrgetter(factor)), "x--", label="IGEP, the paper")
            axes.set_xlabel(label)
            axes.grid(alpha=0.3)
        row[0].set_ylabel(f"mean {_words(objective)}")
    grid[0][0].legend()
    figure.suptitle("Main effects")
    figure.savefig(path, dpi=100)


def _level_means(
    means: dict[Cell, float], level_of: Callable[[Cell], float | str]
) -> tuple[list[str], list[float]]:
    levels = sorted({level_of(cell) for cell in means})
    return [str(level) for level in levels], [
        fmean(mean for cell, mean in means.items() if level_of(cell) == level) for level in levels
    ]


def _our_rpd(tables: StudyTables, rival: str, objective: Objective, cell: Cell) -> float:
    mined = tables.mean(PAPER_COLUMN, objective, cell)
    return 100 * (tables.mean(("serial", rival), objective, cell) / mined - 1) if mined else nan


def _paper_rpd(rival: str, objective: Objective, cell: Cell) -> float:
    return 100 * (
        paper_figure(rival, objective, *cell) / paper_figure("IGEP", objective, *cell) - 1
    )


def _words(objective: Objective) -> str:
    return objective.replace("_", " ")
