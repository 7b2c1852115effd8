"""Writes the study's report, its CSV files, and plots like the paper's Figures 7 to 9."""

import csv
from collections.abc import Callable, Iterable, Iterator, Sequence
from math import nan
from operator import attrgetter
from pathlib import Path
from statistics import fmean

from matplotlib.figure import Figure

from nextop.planning.objectives import Objective, objective_text
from nextop.rules.catalogue import EVOLVED_RULES, HAND_RULES
from nextop_trainer.mining.paper_preset import GENERATIONS
from nextop_trainer.mining.training import FEWEST_ORDERS
from nextop_trainer.paper.methods import (
    DEFAULT,
    FIRST_TRAINING_POINT,
    FROZEN,
    PAPER,
    Cell,
    FrozenRules,
    StudySettings,
)
from nextop_trainer.paper.published import DUE_DATES, MEANS, PAPER_OBJECTIVES, published_value
from nextop_trainer.paper.tables import DEFAULT_COLUMN, PAPER_COLUMN, StudyTables

SIMPLE_RULES = ("SPT", "LPT", "SRM", "LRM", "LOPR", "MOPR", "SWKR", "MWKR", "WINQ")
COMPOSITE_RULES = (
    *("PT+WINQ", "2PT+WINQ+NPT", "PT+WINQ+AT", "PT+WINQ+SL", "PT+WINQ+AT+SL"),
    *("Ferreira-R1", "Hildebrandt"),
)
_BUILDERS = ("serial", "active", "non_delay")
_IN_PAPER = {name: [name] for name in SIMPLE_RULES} | {
    "PT+WINQ": ["PTWINQ"],
    FROZEN: ["GEP1", "GEP2"],
    PAPER: ["IGEP"],
}
FACTOR_LABELS = {"new_jobs": "new jobs", "arrival_rate": "arrival rate", "due_dates": "due dates"}


def write_report(
    tables: StudyTables, settings: StudySettings, frozen: FrozenRules, folder: Path
) -> Path:
    _write_csv(folder / "instances.csv", _instance_rows(tables))
    _write_csv(folder / "cells.csv", _cell_rows(tables))
    composite = min(COMPOSITE_RULES, key=lambda name: tables.mean(("serial", name), "flow_time"))
    plot_rpd(tables, "MOPR", True, folder / "rpd-simple.png")
    plot_rpd(tables, composite, False, folder / "rpd-composite.png")
    plot_main_effects(tables, folder / "main-effects.png")
    sections = [
        "# The study of Zhang et al. (Sensors 2021), run again",
        _introduction(tables, settings),
        "## Summary",
        "\n".join(f"- {line}" for line in summarise(tables)),
        *(part for objective in PAPER_OBJECTIVES for part in _objective_section(tables, objective)),
        "## Relative percentage deviation",
        "![MOPR against the paper preset](rpd-simple.png)",
        "![The best composite rule against the paper preset](rpd-composite.png)",
        "## Sensitivity",
        "![Main effects](main-effects.png)",
        *_anova_section(tables),
        "## Frozen rules",
        _table(("builder", "objective", "rule"), [(*k, f"`{text}`") for k, text in frozen.items()]),
    ]
    path = folder / "report.md"
    path.write_text("\n\n".join(sections) + "\n")
    return path


def summarise(tables: StudyTables) -> Iterator[str]:
    for objective, each in tables.headlines().items():
        yield (
            f"{objective}: the paper preset gives {each.paper_preset_over_igep:.2f} of the paper's"
            f" IGEP figure, and the default preset {each.default_over_igep:.2f}, under it in"
            f" {each.default_under_igep} of {each.cells} cells. Over {each.best_hand_rule},"
            f" the best non-delay hand rule, the paper preset gains"
            f" {each.paper_preset_gain_over_best_hand_rule} and the default preset"
            f" {each.default_gain_over_best_hand_rule}."
        )


def _introduction(tables: StudyTables, settings: StudySettings) -> str:
    return (
        f"{len(tables.instances)} instances in {len(tables.cells)} cells, seed {settings.seed}."
        " They are drawn as the paper describes, but are not its own, so single cells differ by"
        f" chance too. Under the serial and active builders every method runs SPT until point"
        f" {FIRST_TRAINING_POINT}. The paper preset then trains every {settings.train_every}"
        f" point(s), for {GENERATIONS} generations. The default preset trains once, at order"
        f" {FEWEST_ORDERS}, for {settings.default_generations} generations; with fewer orders it"
        " keeps the objective's default rule. `instances.csv` and `cells.csv` hold every figure."
    )


def _objective_section(tables: StudyTables, objective: Objective) -> list[str]:
    index, is_whole = PAPER_OBJECTIVES.index(objective), len(tables.cells) == 32

    def ours(builder: str, method: str) -> str:
        known = (builder, method) in tables.columns
        return f"{tables.mean((builder, method), objective):.0f}" if known else ""

    def theirs(method: str) -> str:
        return ", ".join(str(MEANS[name][index]) for name in _IN_PAPER.get(method, ()) if is_whole)

    methods = dict.fromkeys(
        (*SIMPLE_RULES, *COMPOSITE_RULES, *HAND_RULES, *EVOLVED_RULES, FROZEN, PAPER, DEFAULT)
    )
    means = [(m, theirs(m), *(ours(builder, m) for builder in _BUILDERS)) for m in methods]
    columns = (PAPER_COLUMN, ("active", PAPER), DEFAULT_COLUMN, ("serial", "MOPR"))
    cells = [
        (
            *cell,
            f"{published_value('IGEP', objective, *cell):.0f}",
            *(f"{tables.mean(column, objective, cell):.0f}" for column in columns),
            f"{published_value('MOPR', objective, *cell):.0f}",
        )
        for cell in tables.cells
    ]
    headings = ("IGEP, the paper", PAPER, f"{PAPER}, active", DEFAULT, "MOPR", "MOPR, the paper")
    return [
        f"## {objective_text(objective).capitalize()}",
        "Means over all instances." + ("" if is_whole else " The paper's need the full study."),
        _table(("method", "the paper", *_BUILDERS), means),
        "Means by cell.",
        _table((*FACTOR_LABELS.values(), *headings), cells),
    ]


def _anova_section(tables: StudyTables) -> list[str]:
    rows = [
        (
            objective,
            FACTOR_LABELS[factor],
            effect.degrees,
            f"{effect.f:.1f}",
            f"{effect.p:.3f}",
            f"{effect.p_within_cells:.3f}",
            "no" if factor == "due_dates" else "yes",
        )
        for objective in PAPER_OBJECTIVES
        for factor, effect in tables.anova(objective).items()
    ]
    headings = ("objective", "factor", "df", "F", "p", "p within cells", "significant in the paper")
    return [
        "ANOVA of the paper preset under the serial builder. F and p count interactions as error;"
        " the second p counts only the scatter between replicates.",
        _table(headings, rows),
    ]


def _table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = (headings, ["---"] * len(headings), *rows)
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def _instance_rows(tables: StudyTables) -> Iterator[Sequence[object]]:
    yield ("objective", *Cell._fields, "replicate", "builder", "method", "value")
    for objective in PAPER_OBJECTIVES:
        for column in tables.columns:
            for each, value in zip(tables.instances, tables.values(column, objective), strict=True):
                yield (objective, *each.cell, each.replicate, *column, value)


def _cell_rows(tables: StudyTables) -> Iterator[Sequence[object]]:
    yield ("objective", *Cell._fields, "paper:IGEP", *map(":".join, tables.columns))
    for objective in PAPER_OBJECTIVES:
        for cell in tables.cells:
            means = (round(tables.mean(column, objective, cell), 1) for column in tables.columns)
            yield (objective, *cell, published_value("IGEP", objective, *cell), *means)


def _write_csv(path: Path, rows: Iterable[Sequence[object]]) -> None:
    with path.open("w", newline="") as file:
        csv.writer(file).writerows(rows)


def plot_rpd(tables: StudyTables, rule: str, in_paper: bool, path: Path) -> None:
    """How much worse a rule is than the mined ones, in percent, under the serial builder."""
    figure = Figure(figsize=(13, 7), layout="constrained")
    grid = figure.subplots(len(DUE_DATES), len(PAPER_OBJECTIVES), sharex=True, sharey="col")
    rates = list(dict.fromkeys(cell.arrival_rate for cell in tables.cells))
    for row, due_dates in zip(grid, DUE_DATES, strict=True):
        for axes, objective in zip(row, PAPER_OBJECTIVES, strict=True):
            for colour, rate in enumerate(rates):
                cells = [cell for cell in tables.cells if cell[1:] == (rate, due_dates)]
                jobs = [cell.new_jobs for cell in cells]
                ours = [_our_rpd(tables, rule, objective, cell) for cell in cells]
                axes.plot(jobs, ours, "o-", color=f"C{colour}", label=f"rate {rate:g}")
                if in_paper:
                    theirs = [_paper_rpd(rule, objective, cell) for cell in cells]
                    axes.plot(jobs, theirs, "x--", color=f"C{colour}")
                axes.set_xticks(jobs)
            axes.set(title=f"{objective_text(objective)}, {due_dates} due dates", ylabel="RPD (%)")
            axes.set_xlabel("new jobs" if due_dates == DUE_DATES[-1] else "")
            if objective == "tardiness":  # at low load it runs to thousands of percent
                axes.set_yscale("symlog", linthresh=10)
            axes.grid(alpha=0.3)
    figure.legend(*grid[0][0].get_legend_handles_labels(), loc="outside right upper")
    dashes = " (solid: here; dashed: the paper)" if in_paper else ""
    figure.suptitle(f"Relative percentage deviation of {rule} from the paper preset{dashes}")
    figure.savefig(path, dpi=100)


def plot_main_effects(tables: StudyTables, path: Path) -> None:
    figure = Figure(figsize=(12, 9), layout="constrained")
    grid = figure.subplots(len(PAPER_OBJECTIVES), len(FACTOR_LABELS), sharey="row")
    for row, objective in zip(grid, PAPER_OBJECTIVES, strict=True):
        ours = {cell: tables.mean(PAPER_COLUMN, objective, cell) for cell in tables.cells}
        theirs = {cell: published_value("IGEP", objective, *cell) for cell in tables.cells}
        for axes, (factor, label) in zip(row, FACTOR_LABELS.items(), strict=True):
            axes.plot(*_level_means(ours, attrgetter(factor)), "o-", label="paper preset, here")
            axes.plot(*_level_means(theirs, attrgetter(factor)), "x--", label="IGEP, the paper")
            axes.set_xlabel(label)
            axes.grid(alpha=0.3)
        row[0].set_ylabel(f"mean {objective_text(objective)}")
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


def _our_rpd(tables: StudyTables, rule: str, objective: Objective, cell: Cell) -> float:
    mined = tables.mean(PAPER_COLUMN, objective, cell)
    return _rpd(tables.mean(("serial", rule), objective, cell), mined)


def _paper_rpd(rule: str, objective: Objective, cell: Cell) -> float:
    return _rpd(published_value(rule, objective, *cell), published_value("IGEP", objective, *cell))


def _rpd(cost: float, reference: float) -> float:
    """The relative percentage deviation."""
    return 100 * (cost / reference - 1) if reference else nan
