import numpy as np
import pytest

from nextop.planning.policy import Policy
from nextop.rules.expression import Call, walk
from nextop_trainer.evaluation.workers import INLINE
from nextop_trainer.gep.evolution import EvolutionSettings
from nextop_trainer.mining.paper_preset import relative_fitness
from nextop_trainer.mining.request import TrainingRequest
from nextop_trainer.mining.training import train
from nextop_trainer.paper.methods import Cell, Instance, StudySettings, orders_of
from tests.support.generators import order

ORDERS = orders_of(Instance(Cell(50, 0.25, "tight"), 0), StudySettings())
SERIAL = Policy("serial", 20.0)


def test_fitness_scales_each_instance_over_the_population_and_a_tie_favours_none():
    costs = np.array([[10.0, 5000, 7], [20, 1000, 7], [15, 1000, 7]])
    assert relative_fitness(costs) == pytest.approx([1 / 3, 1 / 3, 1 / 6])


def test_it_beats_spt_with_the_papers_symbols_parameters_and_split():
    result = train(TrainingRequest(ORDERS, "makespan", policy=SERIAL, preset="paper"), INLINE)
    assert (result.current.name, result.promoted, result.generations) == ("SPT", True, 50)
    evidence = result.evidence
    assert (evidence.training_instances, evidence.test_instances) == (4, 1)
    assert evidence.last_point == SERIAL.known_at(ORDERS[-1])
    symbols = {n.function if isinstance(n, Call) else n for n in walk(result.challenger.tree)}
    assert symbols <= {"+", "-", "*", "/", "sqrt", "PT", "NOR", "IT"}
    assert EvolutionSettings() == EvolutionSettings(
        20, 3, recombination=0.4, mutation=0.2, transposition=0.3
    )


def test_a_challenger_that_only_ties_does_not_replace_the_rule():
    lone_orders = [order(f"J{n}", ("saw", 5), ("mill", 5), arrival=100.0 * n) for n in range(6)]
    result = train(TrainingRequest(lone_orders, "flow_time", policy=SERIAL, preset="paper"), INLINE)
    assert (result.evidence.gain, result.promoted) == (0, False)


def test_one_point_is_too_little_data():
    result = train(TrainingRequest(ORDERS[:6], "flow_time", policy=SERIAL, preset="paper"), INLINE)
    assert result.reason.startswith("too little data")
