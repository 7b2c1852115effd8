from random import Random

import pytest

from nextop.rules.expression import FUNCTIONS, Call, call, write
from nextop.rules.parser import parse_expression
from nextop_trainer.mining import simplify as module
from nextop_trainer.mining.genome import Genome
from nextop_trainer.mining.simplify import simplify

SCALES = dict.fromkeys(["PT", "WINQ", "WKR", "SL"], 1 / 20)


@pytest.mark.parametrize(
    ("raw", "short"),
    [
        ("PT + WINQ + PT + 5", "PT + 0.5*WINQ"),
        ("PT + NOR", "PT + 20*NOR"),
        ("PT*PT - --WINQ*1 + 0*SL", "PT*PT - 20*WINQ"),
        ("max(PT, 2) + (WKR - WKR)", "max(PT, 40)"),
        ("min(-PT, -WINQ)", "-max(PT, WINQ)"),
        ("max(PT + 1, PT) + WKR/WKR + WIQ*NIQ", "PT"),
        ("WINQ + PT*(1/WKR)", "WINQ + 20*PT/WKR"),
        ("2 + WIQ", None),
    ],
)
def test_rules_come_out_short_and_in_seconds(raw, short):
    result = simplify(parse_expression(raw), SCALES, shared=("WIQ", "NIQ"))
    assert (result and write(result)) == short


def value(node, terminals):
    if isinstance(node, Call):
        arguments = [value(argument, terminals) for argument in node.arguments]
        if node.function == "/" and abs(arguments[1]) < 1e-6:
            raise ZeroDivisionError
        return FUNCTIONS[node.function].compute(*arguments)
    return terminals.get(node, node)


def test_simplifying_changes_a_rule_only_by_a_positive_factor_and_an_offset(monkeypatch):
    monkeypatch.setattr(module, "DIGITS", 15)
    functions = ["+", "-", "*", "/", "min", "max", "neg", "sqrt"]
    genome, checked = Genome(functions, [*SCALES, "NOR", 0.0, 2.0], 3, 6), 0
    for random in map(Random, range(500)):
        raw = genome.express(genome.layout.decode(genome.layout.random_chromosome(random)))
        short = simplify(raw, SCALES)
        points = [{n: random.uniform(-60, 60) for n in [*SCALES, "NOR"]} for _ in range(8)]
        try:
            before = [value(raw, {n: v * SCALES.get(n, 1) for n, v in p.items()}) for p in points]
            after = [value(short or 0.0, point) for point in points]
        except ZeroDivisionError:
            continue
        checked += 1
        assert spread(after) == pytest.approx(spread(before), abs=1e-5), write(raw)
    assert checked > 300


def spread(values):
    reach = max(values) - min(values)
    return [(v - min(values)) / reach if reach > 1e-9 else 0 for v in values]


def test_three_genes_are_linked_by_plus():
    genome = Genome(["-"], ["PT", "NOR", "IT"], heads=3, head_length=1)
    rule = genome.express(genome.layout.decode((1, 0, 3, 2, 1)))
    assert rule == call("+", call("+", "PT", call("-", "NOR", "PT")), "IT")
