"""Rules known by name. docs/rules.md credits their sources."""

from nextop.errors import RuleError, suggestion
from nextop.rules.parser import parse_expression
from nextop.rules.rule import Rule
from nextop.shop.facilities import Facilities

HAND_RULES = {
    "SPT": "PT",
    "LPT": "-PT",
    "SRM": "WKR - PT",
    "LRM": "-(WKR - PT)",
    "LOPR": "NOR",
    "MOPR": "-NOR",
    "SWKR": "WKR",
    "MWKR": "-WKR",
    "WINQ": "WINQ",
    "PT+WINQ": "PT + WINQ",
    "2PT+WINQ+NPT": "2*PT + WINQ + NPT",
    "PT/WKR": "PT / WKR",
    "PT+WINQ+AT": "PT + WINQ - TIS",
    "PT+WINQ+SL": "PT + WINQ + min(SL, 0)",
    "PT+WINQ+AT+SL": "PT + WINQ - TIS + min(SL, 0)",
    "FIFO": "-OWT",
    "EDD": "DD",
    "MDD": "max(DD, WKR)",
    "CR": "DD / WKR",
    "WSPT": "PT / W",
    "CR+SPT": "PT * max(DD / WKR, 1)",
    "ATC": "-(W / PT) * exp(-max(SL - 2 * (WKR - PT), 0) / (3 * WIQ / NIQ))",
    "Ferreira-R1": "2*PT + PT * max(SL, 0) / WKR + WINQ",
}
# Hand rules too, but where nothing has a changeover they only repeat the others.
CHANGEOVER_RULES = {
    "SSPT": "SETUP + PT",
    "WSSPT": "(SETUP + PT) / W",
    "SIMSET+SPT": "1000000*SETUP + PT",
    "SIMSET+EDD": "1000000*SETUP + DD",
    "2SSPT+WINQ+NPT": "2*(SETUP + PT) + WINQ + NPT",
    "CR+SSPT": "(SETUP + PT) * max(DD / WKR, 1)",
    "ATCS": "-(W / PT) * exp(-(max(SL - 2 * (WKR - PT), 0) / 3 + 4 * SETUP) / (WIQ / NIQ))",
}
# Likewise, for shops with operators or tools, with batch machines, and with assemblies.
OPERATOR_RULES = {
    "LNQ+SPT": "PT - 1000000*NIQ",
    "(2PT+WINQ+NPT)/NIQ": "(2*PT + WINQ + NPT) / NIQ",
    "(CR+SPT)/NIQ": "PT * max(DD / WKR, 1) / NIQ",
}
BATCH_RULES = {
    "FILL+SPT": "PT - 1000000*FILL",
    "FILL+EDD": "DD - 1000000*FILL",
    "(CR+SPT)/FILL": "PT * max(DD / WKR, 1) / FILL",
}
ASSEMBLY_RULES = {
    "TWKR": "WKR + OWKR",
    "SPT+OWKR": "PT + 0.1*OWKR",
    "CR+SPT+OWKR": "PT * max(DD / WKR, 1) + 0.5*OWKR",
}
ALL_HAND_RULES = HAND_RULES | CHANGEOVER_RULES | OPERATOR_RULES | BATCH_RULES | ASSEMBLY_RULES
EVOLVED_RULES = {
    "Hildebrandt": (
        "PT * ((NPT - NPT/PT) * WINQ + max(PT, NOR - OWT) * (max(PT - NPT, PT/(TIS + PT)) + 1) + 1)"
    ),
    # From tests/benchmarks/mine_makespan.py, for durations of 1 to 99.
    "mined-makespan": "(XWKR + 1.36*PT + 34.8)/WKR - 0.668*XWKR/(MWR + 62.6)",
}
CATALOGUE = ALL_HAND_RULES | EVOLVED_RULES
CATALOGUE_NAMES = {expression: name for name, expression in CATALOGUE.items()}
_BY_FOLDED_NAME = {name.upper(): name for name in CATALOGUE}


def hand_rules(facilities: Facilities, has_assemblies: bool = False) -> list[str]:
    """The names of those that suit a shop."""
    return [
        *HAND_RULES,
        *(CHANGEOVER_RULES if facilities.has_changeovers else ()),
        *(OPERATOR_RULES if facilities.operators or facilities.tools else ()),
        *(BATCH_RULES if "batch" in facilities.shared_resources else ()),
        *(ASSEMBLY_RULES if has_assemblies else ()),
    ]


def read_rule(text: str) -> Rule:
    """The rule for a catalogue name or an expression."""
    name = _BY_FOLDED_NAME.get("".join(text.split()).upper())
    if name is not None:
        return Rule(parse_expression(CATALOGUE[name]), CATALOGUE[name], name)
    try:
        return Rule(parse_expression(text), text.strip())
    except RuleError as error:
        if "did you mean" in str(error) or len(text) > 30:
            raise
        raise RuleError(f"{error}{suggestion(text, CATALOGUE)}") from None


def with_name(expression: str) -> str:
    """Such as "FIFO (-OWT)", where the catalogue has a name that says more."""
    name = CATALOGUE_NAMES.get(expression)
    return expression if name in (None, expression.replace(" ", "")) else f"{name} ({expression})"
