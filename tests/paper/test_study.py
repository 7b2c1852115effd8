import csv
import json
from functools import cache

import pytest
from click.testing import CliRunner
from scipy.stats import f_oneway

from nextop.cli.main import main
from nextop.planning.policy import Policy
from nextop.planning.replay import replay
from nextop.rules.catalogue import read_rule
from nextop_trainer.paper import study
from nextop_trainer.paper.methods import (
    Cell,
    Instance,
    StudySettings,
    orders_of,
    run_default_preset,
    run_paper_preset,
)
from nextop_trainer.paper.published import MEANS, PAPER_OBJECTIVES, published_value
from nextop_trainer.paper.tables import main_effects
from tests.support.feasibility import assert_feasible, in_order

ORDERS = orders_of(Instance(Cell(150, 0.25, "loose"), 0), StudySettings())


def test_the_full_study_has_320_instances_drawn_as_the_paper_says():
    instances = study.instances_of(quick=False)
    assert (len(set(instances)), len({each.cell for each in instances})) == (320, 32)
    assert [order.arrival for order in ORDERS[:6]] == [0] * 6
    assert ORDERS[-1].arrival == pytest.approx(150 / 0.25, rel=0.2)
    for order in ORDERS:
        durations = {m: d for step in order.operations for m, d in step.machines.items()}
        assert len(durations) == 6
        assert set(durations.values()) <= set(range(1, 11))
        assert 2 <= (order.due - order.arrival) / sum(durations.values()) <= 6


@pytest.mark.parametrize(
    "run",
    [
        lambda orders: run_paper_preset(orders, "serial", "flow_time", 1, 5)[0],
        lambda orders: run_paper_preset(orders, "active", "makespan", 1, 5)[0],
        lambda orders: run_default_preset(orders, "flow_time", 1, 1),
    ],
    ids=["serial", "active", "default"],
)
def test_online_runs_are_feasible_and_learn_only_from_their_past(run):
    whole, shorter = run(ORDERS), run(ORDERS[:130])
    assert_feasible(ORDERS, whole)
    cut = ORDERS[129].arrival
    assert in_order(s for s in whole if s.start < cut) == in_order(
        s for s in shorter if s.start < cut
    )


def test_the_paper_preset_runs_spt_until_the_fifth_point_and_then_leaves_it():
    learned = run_paper_preset(ORDERS, "serial", "makespan", 1, 5)[0]
    spt = replay(ORDERS, read_rule("SPT"), Policy("serial", 20.0))
    assert in_order(s for s in learned if s.start < 100) == in_order(
        s for s in spt if s.start < 100
    )
    assert max(s.end for s in learned) < 0.6 * max(s.end for s in spt)


def test_the_anova_agrees_with_scipy_and_with_a_worked_example():
    groups = [[1.0, 2, 4], [3.0, 5, 6], [9.0, 7, 7]]
    levels = [(index,) for index, group in enumerate(groups) for _ in group]
    (effect,) = main_effects(levels, [value for group in groups for value in group])
    assert (effect.f, effect.p) == pytest.approx(tuple(f_oneway(*groups)))
    levels = [(a, b) for a in "xy" for b in "uv" for _ in range(2)]
    first, second = main_effects(levels, [1, 3, 3, 5, 5, 7, 11, 13])
    assert (first.sum_of_squares, second.sum_of_squares) == (72, 32)
    assert first.f == pytest.approx(72 / (16 / 5))


@pytest.mark.parametrize("column", ["IGEP", "MOPR"])
def test_the_papers_cells_add_up_to_its_means(column):
    cells = {instance.cell for instance in study.instances_of(quick=False)}
    means = [
        sum(published_value(column, o, *cell) for cell in cells) / 32 for o in PAPER_OBJECTIVES
    ]
    assert means == pytest.approx(MEANS[column], abs=0.5)
    assert published_value("IGEP", "makespan", 200, 0.125, "tight") == 1794.1


def test_reproduce_writes_its_report_and_resumes_after_a_torn_line(tmp_path, monkeypatch):
    small = [i for i in study.instances_of(quick=True) if i.cell.arrival_rate >= 0.5]
    monkeypatch.setattr(study, "instances_of", lambda quick: small)
    monkeypatch.setattr(study, "mine_frozen_rule", cache(study.mine_frozen_rule))  # only for speed

    def reproduce(*more):
        flags = ["--out", str(tmp_path), "--train-every", "25", "--json"]
        return CliRunner().invoke(main, ["reproduce", *flags, *more])

    first = reproduce()
    assert json.loads(first.stdout)["objectives"]["flow_time"]["cells"] == 8
    with (tmp_path / "cells.csv").open() as table:
        cell = next(csv.DictReader(table))
    assert cell["paper:IGEP"] == "1074.6"
    assert cell["serial:MOPR"] == cell["serial:paper preset"] != cell["active:paper preset"]
    assert "| paper preset |" in (tmp_path / "report.md").read_text()
    assert len(list(tmp_path.glob("*.png"))) == 3

    journal = tmp_path / "journal.jsonl"
    journal.write_bytes(journal.read_bytes()[:-50])
    second = reproduce()
    assert "15 of 16 instances" in second.stderr
    assert second.stdout == first.stdout
    assert "other settings" in reproduce("--seed", "1").stderr
