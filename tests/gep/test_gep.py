from random import Random

import pytest

from nextop_trainer.gep import evolution
from nextop_trainer.gep.chromosome import Layout
from nextop_trainer.gep.evolution import EvolutionSettings, Population

PLUS, MINUS, ROOT, A, B = range(5)
ARITIES = [2, 2, 1, 0, 0]
OPERATORS = {
    "recombine": lambda layout, c, r: evolution.recombine(c, layout.random_chromosome(r), r)[
        r.randrange(2)
    ],
    "point": evolution.mutate_point,
    "flip": evolution.flip,
    "insertion": evolution.transpose,
    "root insertion": evolution.transpose_to_root,
}


def test_a_head_of_eight_has_a_tail_of_nine():
    assert Layout(ARITIES, heads=3, head_length=8).length == 3 * 8 + 9


def test_heads_are_read_depth_first_and_share_the_tail():
    layout = Layout(ARITIES, heads=3, head_length=2)
    genes = layout.decode((PLUS, MINUS, A, PLUS, ROOT, ROOT, A, B, B))
    assert genes == [(PLUS, MINUS, A, B, B), (A,), (ROOT, ROOT, A)]


@pytest.mark.parametrize("name", OPERATORS)
def test_every_operator_leaves_a_valid_chromosome(name):
    changes = 0
    for random in map(Random, range(100)):
        layout = Layout(ARITIES, random.randint(1, 4), random.randint(1, 8))
        chromosome = layout.random_chromosome(random)
        for _ in range(20):
            before, chromosome = chromosome, OPERATORS[name](layout, chromosome, random)
            changes += before != chromosome
            assert layout.is_valid(chromosome)
            assert all(sum(ARITIES[s] for s in g) == len(g) - 1 for g in layout.decode(chromosome))
    assert changes > 200


def test_encoding_is_the_reverse_of_decoding():
    for random in map(Random, range(200)):
        layout = Layout(ARITIES, random.randint(1, 4), random.randint(1, 6))
        genes = layout.decode(layout.random_chromosome(random))
        assert layout.decode(layout.encode(genes, random)) == genes
    assert Layout(ARITIES, 1, 1).encode([(PLUS, PLUS, A, A, A)], Random(0)) is None


def evolve(population, generations):
    bests = []
    for _ in range(generations):
        fitness = [-member.count(B) for member in population.members]
        bests.append(min(fitness))
        population.breed(fitness)
    return bests


def test_evolution_keeps_its_best_improves_and_restarts_when_stuck():
    layout = Layout(ARITIES, 2, 4)
    population = Population(layout, EvolutionSettings(), Random(1))
    bests = evolve(population, 300)
    assert bests == sorted(bests, reverse=True)
    assert bests[0] > bests[-1] == -layout.length
    assert population.restarts > 0


def test_equal_seeds_evolve_alike_even_when_interleaved():
    twins = [Population(Layout(ARITIES, 3, 8), EvolutionSettings(), Random(7)) for _ in range(2)]
    for _ in range(20):
        for population in twins:
            evolve(population, 1)
    assert twins[0].members == twins[1].members
