"""The compiled steps of a tabu search for the least makespan.

A plan is a graph in which an operation follows one on its route and one on its machine. The
longest path is the makespan, so each step moves an operation of that path:

- within its block, which is a run of the path on one machine (Zhang et al. 2007), or
- to another machine that can do it (Mastrolilli and Gambardella 2000).

A move's result is only estimated (Balas and Vazacopoulos 1998). The best move is made even if it
harms, and may not be taken back for a few steps: that is *tabu*. Times are whole microseconds.
"""

from typing import NamedTuple

import numpy as np

from nextop_trainer.evaluation.kernel.compiler import (
    compiled,
    compiled_entry_point,
    compiled_out_of_line,
    variable,
)
from nextop_trainer.evaluation.kernel.layout import Record, Records, record_type

# Nodes are the operations, then one for each machine, which is before its first operation and
# after its last. Those last take no time, so they also stand at the ends of the routes.
NODE = record_type(
    duration="i8",
    head="i8",  # its earliest start
    tail="i8",  # from its start to the end of the longest path through it
    release="i8",
    transfer_in="i8",
    route_before="u4",
    route_after="u4",
    before="u4",  # on its machine
    after="u4",
    machine="u4",  # that machine's node
    first_mode="u4",
    end_mode="u4",
    place="u4",  # in `Graph.order`
    is_delayed="?",  # only while that order is mended
)
MODE = record_type(duration="i8", machine="u4")
MOVE = record_type(estimate="i8", duration="i8", ties="i8", node="u4", behind="u4")
COUNTS = record_type(step="i8", best_makespan="i8")
TABU_SIZE = 2**16
_NEVER = 2**61
_SHORTEST_TENURE, _LONGEST_TENURE = 3, 10  # in steps


class Graph(NamedTuple):
    """A plan, and the memory of the search that changes it."""

    nodes: Records
    modes: Records
    order: Records  # of the operations, in which each comes after all that it follows
    tabu: Records  # by a pair's hash, until which step the first may not go before the second
    path: Records  # working memory, as are the next two
    run: Records
    heads: Records
    moves: Records  # the best so far of those that are allowed, and any one of the others
    counts: Records


@compiled_out_of_line
def _update_times(graph: Graph, first: int, last: int) -> int:
    """After a change between these places of the order. Returns the makespan."""
    nodes, order = graph.nodes, graph.order
    for place in range(first, len(order)):
        node = nodes[order[place]]
        node.head = max(_ready(nodes, node), _end(nodes[node.before]))
    for place in range(last, -1, -1):
        node = nodes[order[place]]
        node.tail = node.duration + max(_rest(nodes, node), nodes[node.after].tail)
    makespan = 0
    for machine in range(len(order), len(nodes)):
        makespan = max(makespan, _end(nodes[nodes[machine].before]))
    return makespan


@compiled
def _end(node: Record) -> int:
    return int(node.head + node.duration)


@compiled
def _ready(nodes: Records, node: Record) -> int:
    """When its route lets an operation start."""
    return int(max(node.release, _end(nodes[node.route_before]) + node.transfer_in))


@compiled
def _rest(nodes: Records, node: Record) -> int:
    """The time that its route needs after an operation."""
    return int(nodes[node.route_after].transfer_in + nodes[node.route_after].tail)


@compiled
def _trace_longest_path(graph: Graph, makespan: int) -> int:
    """Write one such path from its end backwards, chosen at random. Returns its length."""
    nodes, count = graph.nodes, len(graph.order)
    index, found, length = nodes[count].before, 0, 0
    for machine in range(count, len(nodes)):
        last = nodes[machine].before
        if last < count and _end(nodes[last]) == makespan:
            found += 1
            index = last if np.random.randint(found) == 0 else index
    while index < count:
        node = nodes[index]
        graph.path[length] = index
        length += 1
        by_machine = _end(nodes[node.before]) == node.head and node.before < count
        by_route = _end(nodes[node.route_before]) + node.transfer_in == node.head
        if not (by_machine or by_route):
            break
        on_machine = by_machine and not (by_route and np.random.random() < 0.5)
        index = node.before if on_machine else node.route_before
    return length


@compiled
def _may_lead_to(graph: Graph, source: int, target: int) -> bool:
    """False only if there is surely no path from the one to the other."""
    if max(source, target) >= len(graph.order):
        return False
    one, other = graph.nodes[source], graph.nodes[target]
    is_earlier = _end(one) <= other.head and one.tail - one.duration >= other.tail
    return bool(source == target or (is_earlier and one.place < other.place))


@compiled
def _would_deadlock(graph: Graph, node: Record, behind: int) -> bool:
    ahead_of = graph.nodes[behind].after
    return _may_lead_to(graph, node.route_after, behind) or _may_lead_to(
        graph, ahead_of, node.route_before
    )


@compiled
def _pair(first: int, second: int) -> int:
    return int((np.int64(first) * 40503 + np.int64(second)) & (TABU_SIZE - 1))


@compiled
def _consider(
    graph: Graph, index: int, behind: int, duration: int, estimate: int, is_tabu: bool
) -> None:
    """Keep the best move that is allowed, and any other in case none is. Ties go by chance."""
    is_barred = is_tabu and estimate >= graph.counts[0].best_makespan
    move, estimate = graph.moves[int(is_barred)], 0 if is_barred else estimate
    if estimate <= move.estimate:
        move.ties = move.ties + 1 if estimate == move.estimate else 1
        if move.ties == 1 or np.random.random() * move.ties < 1:
            move.estimate, move.duration, move.node, move.behind = estimate, duration, index, behind


@compiled_out_of_line
def _consider_in_block(graph: Graph, source: int, target: int) -> None:
    """Consider moving the operation at one place of the path past that at another."""
    nodes, path, run, heads = graph.nodes, graph.path, graph.run, graph.heads
    index, step = path[source], graph.counts[0].step
    first, last = max(source, target), min(source, target)  # the path runs backwards
    is_later = source == first
    behind = path[target] if is_later else nodes[path[target]].before
    if _would_deadlock(graph, nodes[index], behind):
        return
    size, is_tabu = first - last + 1, False
    run[size - 1 if is_later else 0] = index
    for place in range(size - 1):
        other = run[place + 1 - is_later] = path[first - place - is_later]
        is_tabu |= graph.tabu[_pair(other, index) if is_later else _pair(index, other)] > step
    time = _end(nodes[nodes[path[first]].before])
    for place in range(size):
        heads[place] = max(time, _ready(nodes, nodes[run[place]]))
        time = heads[place] + nodes[run[place]].duration
    tail, estimate = nodes[nodes[path[last]].after].tail, 0
    for place in range(size - 1, -1, -1):
        tail = nodes[run[place]].duration + max(tail, _rest(nodes, nodes[run[place]]))
        estimate = max(estimate, heads[place] + tail)
    _consider(graph, index, behind, nodes[index].duration, estimate, is_tabu)


@compiled
def _consider_block(graph: Graph, first: int, last: int) -> None:
    """Only a change at one of a block's ends can shorten the path."""
    for place in range(last, first):
        _consider_in_block(graph, first, place)
        if place < first - 1:
            _consider_in_block(graph, place, first)
    for place in range(last + 1, first):
        _consider_in_block(graph, last, place)
        if place > last + 1:
            _consider_in_block(graph, place, last)


@compiled_out_of_line
def _consider_other_machines(graph: Graph, index: int) -> None:
    nodes, node = graph.nodes, graph.nodes[index]
    ready, rest = _ready(nodes, node), _rest(nodes, node)
    for mode in graph.modes[node.first_mode : node.end_mode]:
        if mode.machine == node.machine:
            continue
        is_tabu = graph.tabu[_pair(index, mode.machine)] > graph.counts[0].step
        behind = mode.machine
        while True:
            ahead_of = nodes[behind].after
            if not _would_deadlock(graph, node, behind):
                estimate = max(ready, _end(nodes[behind])) + mode.duration
                estimate += max(rest, nodes[ahead_of].tail)
                _consider(graph, index, behind, mode.duration, estimate, is_tabu)
            if ahead_of == mode.machine or nodes[ahead_of].tail <= rest:  # later is only worse
                break
            behind = ahead_of


@compiled
def _choose_move(graph: Graph, length: int) -> Record:
    """Among those of the traced path. It has no `ties` if there is none."""
    for move in graph.moves:
        move.estimate, move.ties = _NEVER, 0
    last = 0
    for place in range(length):
        node = graph.nodes[graph.path[place]]
        if node.end_mode - node.first_mode > 1:
            _consider_other_machines(graph, graph.path[place])
        if place == length - 1 or graph.path[place + 1] != node.before:
            _consider_block(graph, place, last)
            last = place + 1
    return graph.moves[0 if graph.moves[0].ties else 1]


@compiled
def _forbid_return(graph: Graph, index: int, behind: int) -> None:
    nodes, node = graph.nodes, graph.nodes[index]
    until = graph.counts[0].step + np.random.randint(_SHORTEST_TENURE, _LONGEST_TENURE + 1)
    other = index
    if nodes[behind].machine != node.machine:
        graph.tabu[_pair(index, node.machine)] = until
    elif behind != node.machine and nodes[behind].place > node.place:
        while other != behind:
            other = nodes[other].after
            graph.tabu[_pair(index, other)] = until
    else:
        while nodes[other].before != behind:
            other = nodes[other].before
            graph.tabu[_pair(other, index)] = until


@compiled
def _make_move(graph: Graph, move: Record) -> int:
    """Returns the new makespan."""
    nodes, index, behind = graph.nodes, move.node, move.behind
    node, count = nodes[index], len(graph.order)
    _forbid_return(graph, index, behind)
    nodes[node.before].after, nodes[node.after].before = node.after, node.before
    node.before, node.after = behind, nodes[behind].after
    nodes[node.before].after = nodes[node.after].before = index
    node.machine, node.duration = nodes[behind].machine, move.duration
    first = last = node.place
    if node.before < count:
        last = max(last, nodes[node.before].place)
    if node.after < count:
        first = min(first, nodes[node.after].place)
    _mend_order(graph, first, last)
    return _update_times(graph, variable(first), variable(last))


@compiled
def _mend_order(graph: Graph, first: int, last: int) -> None:
    """Put the operation at place `first`, and all that follow from it, after that at `last`."""
    nodes, order, kept, delayed = graph.nodes, graph.order, variable(first), 0
    for place in range(first, last + 1):
        index, node = order[place], nodes[order[place]]
        if place == first or nodes[node.before].is_delayed or nodes[node.route_before].is_delayed:
            node.is_delayed, graph.run[delayed] = True, index
            delayed += 1
        else:
            order[kept], node.place = index, kept
            kept += 1
    for index in graph.run[:delayed]:
        order[kept], nodes[index].place, nodes[index].is_delayed = index, kept, False
        kept += 1


@compiled
def _keep_if_best(graph: Graph, best: Records, makespan: int) -> None:
    if makespan < graph.counts[0].best_makespan:
        graph.counts[0].best_makespan = makespan
        for index in range(len(best)):
            best[index] = graph.nodes[index]


@compiled_entry_point
def take_steps(graph: Graph, best: Records, steps: int, seed: int) -> None:
    """Search on from `graph`, and copy its nodes into `best` whenever they beat `best_makespan`."""
    np.random.seed(seed)
    makespan = _update_times(graph, variable(0), len(graph.order) - 1)
    for step in range(steps + 1):
        _keep_if_best(graph, best, makespan)
        if step < steps:
            graph.counts[0].step += 1
            move = _choose_move(graph, _trace_longest_path(graph, makespan))
            makespan = _make_move(graph, move) if move.ties else makespan
