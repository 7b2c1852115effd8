import math
import re
from contextlib import suppress
from random import Random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from nextop.errors import RuleError
from nextop.rules.catalogue import CATALOGUE, read_rule
from nextop.rules.expression import write
from nextop.rules.parser import parse_expression
from nextop.rules.terminals import Choice
from nextop.shop.state import Shop
from tests.support.generators import order, random_expression


def choice_among(*durations):
    shop = Shop()
    queue = [shop.admit(order(f"J{n}", ("saw", d))).current for n, d in enumerate(durations)]
    return Choice(shop, shop.machines["saw"], queue, 0.0)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 + 2 * pt", 9),
        ("(1 + 2) * Pt", 12),
        ("10 - PT - 1", 5),
        ("16 / PT / 2", 2),
        ("-PT * -2 - -1", 9),
        ("MIN(PT, 3) + max(1, PT, 2.5e1)", 28),
        ("sqrt(-PT)", 2),
        ("exp(0) + .5", 1.5),
        ("nr", 1),
        ("PT / 0", 1),
        ("PT / -1e-10", 1),
        ("PT / 1e-9", 4e9),
        ("exp(1000)", math.inf),
        ("-exp(1000)", math.inf),
        ("exp(1000) - exp(1000)", math.inf),
    ],
)
def test_expressions_have_their_arithmetic_value(text, value):
    assert read_rule(text).evaluate(choice_among(4))[1] == [pytest.approx(value)]


def test_a_result_that_is_not_finite_ranks_last():
    choice = choice_among(1000, 5)
    assert read_rule("-exp(PT)").choose(choice).order.name == "J1"


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (" ", "empty"),
        ("PT +", "column 5, found the end of the rule"),
        ("2PT", "expected an operator (+ - * /) at column 2"),
        ("PT ** 2", "column 5, found '*'"),
        ("PT + WINK", "unknown name 'WINK' at column 6 (did you mean WINQ?)"),
        ("Hildebrand", "did you mean Hildebrandt?"),
        ("(PT", "expected ')'"),
        ("PT)", "column 3"),
        ("min(PT)", "two or more arguments"),
        ("sqrt(PT, 2)", "one argument"),
        ("sqrt", "expected '('"),
        ("1e999", "too large"),
        ("nan", "unknown name"),
        ("__import__('os')", "unknown name"),
        ("PT.real", "column 3"),
        ("\u0663 * PT", "column 1"),
        ("(" * 50 + "PT" + ")" * 50, "nested more than 40"),
        ("-" * 50 + "PT", "nested more than 40"),
        ("+".join(["PT"] * 101), "more than 200 symbols"),
        ("min(" + ",".join(["PT"] * 101) + ")", "more than 200 symbols"),
        ("PT" + " " * 2000, "longer than 2000"),
    ],
)
def test_bad_rules_are_refused_with_cause_and_place(text, reason):
    with pytest.raises(RuleError, match=re.escape(reason)):
        read_rule(text)


def test_catalogue_names_ignore_case_and_spaces():
    assert read_rule(" 2pt + winq + npt ").text == "2*PT + WINQ + NPT"
    assert [read_rule(name.lower()).name for name in CATALOGUE] == list(CATALOGUE)


def test_a_written_expression_parses_back_to_itself():
    for seed in range(500):
        expression = random_expression(Random(seed), 5)
        assert parse_expression(write(expression)) == expression


@given(st.text() | st.lists(st.sampled_from([*"+-*/(),. 1e", "PT", "min", "exp"])).map("".join))
def test_any_text_is_refused_or_gives_a_score(text):
    with suppress(RuleError):
        assert not math.isnan(read_rule(text).evaluate(choice_among(4))[1][0])
