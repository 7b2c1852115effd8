"""What the operators and tools are doing, and why work waits for them or for a fuller load.

`explain`, `status` and the page share these answers. Each gives its own way to write a time.
"""

from collections.abc import Callable, Sequence
from math import inf
from typing import Literal

from msgspec import Struct

from nextop.shop.claims import Assignment, Claims
from nextop.shop.jobs import JobOperation
from nextop.shop.operators import Operator
from nextop.shop.resources import Machine, Resource
from nextop.shop.state import Shop
from nextop.wording import names_text, natural_sort_key

TimeText = Callable[[float], str]
OperatorState = Literal["busy", "offered", "free", "absent", "off_shift"]
Wait = Literal["operator", "tool", "load"]

WAIT_TEXTS = {"operator": "an operator", "tool": "a tool", "load": "a fuller load"}
_MOST_OPERATORS = 8  # that are told of in one sentence


class OperatorStatus(Struct):
    """What one operator is doing."""

    operator: str
    state: OperatorState
    machine: str | None = None  # of the work that the operator holds or is offered
    order: str | None = None
    until: float | None = None  # when that state is expected to end


class ToolUse(Struct):
    """An order that holds a tool, or is on offer with it."""

    order: str
    machine: str
    is_running: bool


class ToolStatus(Struct):
    """Where the tools of one name are."""

    tool: str
    count: int
    in_use: int
    uses: list[ToolUse]


def operator_statuses(shop: Shop, offered: Sequence[Assignment]) -> list[OperatorStatus]:
    """Of the configured operators, by name."""
    names = sorted(shop.facilities.operators, key=natural_sort_key)
    return [_operator_status(shop, shop.staff.operators[name], offered) for name in names]


def _operator_status(
    shop: Shop, operator: Operator, offered: Sequence[Assignment]
) -> OperatorStatus:
    """Someone who is away may still be needed by some work, which goes on at the next shift."""
    name, back = operator.name, operator.next_on_duty(shop.now)
    held = [a for a in operator.allocations if shop.machines[a.machine].availability == "up"]
    offer = next((each for each in offered if name in each.crew), None)
    status = OperatorStatus(name, "free")
    if held:
        run = max(held, key=lambda each: each.end)
        status = OperatorStatus(name, "busy", run.machine, run.operation.order.name, run.end)
    elif offer is not None:
        status = OperatorStatus(name, "offered", offer.machine.name, offer.operation.order.name)
    if back > shop.now:
        is_absent = operator.absent_until > shop.now
        until = operator.absent_until if is_absent else back
        status.state = "absent" if is_absent else "off_shift"
        status.until = until if until < inf else None
    return status


def tool_statuses(shop: Shop, offered: Sequence[Assignment]) -> list[ToolStatus]:
    names = sorted(shop.tools, key=natural_sort_key)
    return [_tool_status(shop.tools[name], offered) for name in names]


def _tool_status(tool: Resource, offered: Sequence[Assignment]) -> ToolStatus:
    uses = [ToolUse(each.operation.order.name, each.machine, True) for each in tool.allocations]
    uses += [
        ToolUse(each.operation.order.name, each.machine.name, False)
        for each in offered
        if tool.name in each.operation.needs
    ]
    return ToolStatus(tool.name, tool.capacity, len(tool.allocations), uses)


def waits_for(shop: Shop, machine: Machine, claims: Claims) -> Wait | None:
    """What keeps a machine that has room and a queue, but no offer, from starting."""
    queue = [each for each in machine.queue if each not in claims.operations]
    if not queue or claims.on(machine):
        return None
    if (obstacle := shop.obstacle(machine, None, claims)) is not None:
        return "operator" if obstacle == "no_operator" else None
    obstacles = {shop.obstacle(machine, each, claims) for each in queue}
    return None if None in obstacles else "load" if "part_load" in obstacles else "tool"


def why_no_operator(
    shop: Shop, machine: Machine, offered: Sequence[Assignment], when: TimeText
) -> str:
    operators = [shop.staff.operators[name] for name in machine.operators]
    clauses = [
        _operator_text(_operator_status(shop, each, offered), shop.now, when)
        for each in operators[:_MOST_OPERATORS]
    ]
    if others := len(operators) - len(clauses):
        clauses.append(f"none of the other {others} is free")
    return f"{machine.name} waits for an operator: {'; '.join(clauses)}."


def _operator_text(status: OperatorStatus, now: float, when: TimeText) -> str:
    name, work = status.operator, f"{status.order} on {status.machine}"
    is_ahead = status.until is not None and status.until >= now
    until = f" until {when(status.until or 0.0)}" if is_ahead else ""
    if status.state == "busy":
        return f"{name} is busy with {work}{until or ', which is overdue'}"
    if status.state == "offered":
        return f"{name} is given to {status.machine}, for {status.order}"
    then = "" if status.machine is None else f", and is then needed for {work}"
    if status.state == "absent":
        return f"{name} is absent{until or ' until reported present'}{then}"
    return f"{name} is off shift{until}{then}"


def why_no_tool(shop: Shop, operation: JobOperation, offered: Sequence[Assignment]) -> str:
    clauses = []
    for tool in shop.missing_tools(operation, Claims(offered)):
        uses = _tool_status(tool, offered).uses
        held = [f"{each.order} on {each.machine}" for each in uses if each.is_running]
        claimed = [f"{each.order} on {each.machine}" for each in uses if not each.is_running]
        where = [f"held by {names_text(held)}"] if held else []
        where += [f"kept for the offer of {names_text(claimed)}"] if claimed else []
        clauses.append(f"{tool.name} is {', and '.join(where) or 'not available'}")
    return f"{operation.order.name} waits for a tool: {'; '.join(clauses)}."


def why_part_load(
    shop: Shop, machine: Machine, family: str | None, claims: Claims, when: TimeText
) -> str:
    assert machine.batch is not None
    queue = [op for op in machine.queue if op.family == family and op not in claims.operations]
    size, enough = sum(op.size for op in queue), machine.batch.min_size or machine.batch.size
    kind = "" if family is None else f" of family {family}"
    until = when(shop.part_loads(machine, claims)[family])
    return (
        f"{machine.name} waits for a fuller load{kind}, until {until} at the latest: it has"
        f" {size:g}, and starts at {enough:g}."
    )


def why_other_load(machine: Machine, load: Sequence[JobOperation], operation: JobOperation) -> str:
    assert machine.batch is not None
    name = operation.order.name
    opening = f"{name} waits for another load of {machine.name}"
    if operation.family != load[0].family:
        theirs, mine = (
            f"family {each.family}" if each.family else "no family" for each in (load[0], operation)
        )
        return f"{opening}: the load on offer is of {theirs}, and {name} is of {mine}."
    size = sum(each.size for each in load)
    room = f"{max(machine.batch.size - size, 0):g}"
    return f"{opening}: the load on offer has room for {room}, and {name} needs {operation.size:g}."


def why_waiting(
    shop: Shop, machine: Machine, offered: Sequence[Assignment], when: TimeText
) -> str | None:
    """`waits_for` in one sentence. Of several such operations or loads, it tells of the first."""
    claims = Claims(offered)
    match waits_for(shop, machine, claims):
        case "operator":
            return why_no_operator(shop, machine, offered, when)
        case "load":
            ends = shop.part_loads(machine, claims)
            return why_part_load(shop, machine, min(ends, key=ends.__getitem__), claims, when)
        case "tool":
            first = next(each for each in machine.queue if each not in claims.operations)
            return why_no_tool(shop, first, offered)
    return None
