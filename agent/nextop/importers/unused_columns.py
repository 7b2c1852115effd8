"""Warns of columns that were not used, although they look as if a plan depends on them."""

import re
from collections.abc import Collection, Mapping
from functools import partial

from nextop.importers.columns import normalised, role_of, unit_of
from nextop.importers.sheets import Row
from nextop.importers.tables import Table
from nextop.wording import names_text

# What a normalised header looks like, and the role that would use it. The first that fits counts.
_LOOKS = (
    (
        "desc|text|bezeichnung|name$|note|comment|cost|price|rate$|operator|^oper.*(by|clerk)",
        "",
        "",
    ),
    ("status|^state|statut|zustand", "a status", "status"),
    ("(plan|sched|eck|soll|basic).*(start|begin)", "a planned start", "release"),
    ("start|begin|stamp|creat|updat|modif|overdue", "", ""),
    (
        "due|deadline|promis|termin|fallig|(deliver|ship|need|requ|liefer).*(date|datum|by)"
        "|(plan|sched|soll|basic).*(end|fin)",
        "a due date",
        "due",
    ),
    ("date|datum|end|finish", "", ""),
    ("setup|changeover|^rust", "a setup time", "setup"),
    ("lead(time|days)", "a lead time", "lead-time"),
    ("time|hours|hrs|minutes|duration|zeit|dauer|stunden|duree|temps|tiempo", "a time", "duration"),
    ("step|seq|operation|^op(no|nr|num)|vorgang$|arbeitsgang", "a step", "step"),
)
_BY_ROLE = {
    "order-status": "a status",
    **dict.fromkeys(("piece-time", "hours-done", "setup-done", "hours-left"), "a time"),
    **dict.fromkeys(("pieces-done", "pieces-left", "percent-done"), "progress"),
    "order": "an order",
} | {role: what for _, what, role in _LOOKS if role not in ("", "release")}


def column_warnings(
    table: Table, overrides: Mapping[str, str], roles: Collection[str] | None = None
) -> list[str]:
    """For these roles, or all. A role that --column has settled gets no warning."""
    found: dict[tuple[str, str], list[int]] = {}
    for index in table.unused_columns():
        what, role = _looks_like(table.headers[index])
        is_wanted = role and role not in overrides and (roles is None or role in roles)
        if role == "order" and is_wanted:
            is_wanted = table.varies_in_an_order(partial(Row.cell, index=index))
        if is_wanted and any(row.cell(index) != "" for row in table.rows):
            found.setdefault((what, role), []).append(index)
    return [_warning(table, what, role, indexes) for (what, role), indexes in found.items()]


def _looks_like(header: str) -> tuple[str, str]:
    if (role := role_of(header)[0]) in _BY_ROLE:
        return _BY_ROLE[role], role
    if role:
        return "", ""
    key = normalised(header).replace("vendor", "").replace("calendar", "")  # they hold "end"
    for pattern, what, role in _LOOKS:
        if re.search(pattern, key):
            return what, role
    has_unit = unit_of(header) and not header[-1].isupper()  # as in Grade D, or FertS
    return ("a time", "duration") if has_unit else ("", "")


def _warning(table: Table, what: str, role: str, indexes: list[int]) -> str:
    labels = list(map(table.label, indexes))
    looks, are = ("looks", "is") if len(labels) == 1 else ("each look", "are")
    instead = f" in place of {table.label(table.indexes[role])}" if table.has(role) else ""
    use = "To start no order before it" if role == "release" else f"To use it{instead}"
    needs = ", with --column quantity=HEADER" if role == "pieces-done" else ""
    return (
        f"{names_text(labels)} {looks} like {what}, but {are} not used."
        f" {use}, give --column {role}={labels[0]}{needs}."
    )
