"""Works out which jobs wait for which, and the groups in which they are drawn into streams.

A *link* is a pair of job indices: an assembly, and one of its parts.
"""

from collections.abc import Container, Iterable, Mapping, Sequence
from graphlib import TopologicalSorter

import numpy as np
from msgspec.structs import replace

from nextop.shop.assemblies import any_cycle, find_cycle
from nextop.shop.orders import Order
from nextop_trainer.evaluation.kernel import layout
from nextop_trainer.evaluation.kernel.layout import Records

NO_LINKS = np.empty((0, 2), dtype=int)
# Shared parts can link most of a history. Drawn as one group, it would give no new streams.
LARGEST_GROUP, LARGEST_GROUP_SHARE = 50, 0.1


def with_known_parts(orders: Sequence[Order], others: Container[str] = ()) -> Sequence[Order]:
    """The orders, without their waits for parts that are neither among them nor in `others`."""
    if not any(order.after for order in orders):
        return orders
    names = {order.name for order in orders}
    return [
        replace(order, after=tuple(part for part in order.after if part in names or part in others))
        for order in orders
    ]


def without_cycles(parts: Mapping[str, Sequence[str]]) -> Mapping[str, Sequence[str]]:
    """As in the shop, the order that closes a cycle waits for nothing. `parts` is by arrival."""
    if not any_cycle(parts):
        return parts
    kept: dict[str, Sequence[str]] = {}
    for name, after in parts.items():
        kept[name] = () if find_cycle(name, after, lambda each: kept.get(each, ())) else after
    return kept


def in_link_order(links: Iterable[tuple[int, int]]) -> Records:
    """An assembly's links to its parts, before the parts' links to theirs."""
    pairs, sorter = list(links), TopologicalSorter[int]()
    for assembly, part in pairs:
        sorter.add(part, assembly)
    places = {job: place for place, job in enumerate(sorter.static_order())}
    return np.array(sorted(pairs, key=lambda link: places[link[0]]), dtype=int).reshape(-1, 2)


def groups_of(count: int, links: Records, largest: int | None = None) -> Records:
    """The group of each job, numbered by first members. Links between near jobs count first."""
    leaders, sizes = list(range(count)), [1] * count

    def leader_of(job: int) -> int:
        while leaders[job] != job:
            leaders[job] = leaders[leaders[job]]
            job = leaders[job]
        return job

    for link in sorted(links.tolist(), key=lambda link: abs(link[0] - link[1])):
        first, second = sorted(map(leader_of, link))
        if first != second and sizes[first] + sizes[second] <= (largest or count):
            leaders[second] = first
            sizes[first] += sizes[second]
    return np.unique(np.array([*map(leader_of, range(count))], dtype=int), return_inverse=True)[1]


def drawing_groups(count: int, links: Records) -> Records:
    """As `groups_of`, but small enough for streams to differ."""
    return groups_of(count, links, max(LARGEST_GROUP, round(LARGEST_GROUP_SHARE * count)))


def order_groups(orders: Sequence[Order]) -> Records:
    """The drawing group of each of these orders, which are sorted by arrival."""
    places = {order.name: place for place, order in enumerate(orders)}
    links = [(n, places[part]) for n, o in enumerate(orders) for part in o.after if part in places]
    return drawing_groups(len(orders), np.array(links, dtype=int).reshape(-1, 2))


def pack_links(links: Records, jobs: Records) -> Records:
    """The records of `links`, group by group. It writes each job's bounds into `jobs`."""
    if not len(links):
        return np.empty(0, dtype=layout.LINK)
    groups = groups_of(len(jobs), links)
    links = links[np.argsort(groups[links[:, 0]], kind="stable")]
    jobs["first_link"] = np.searchsorted(groups[links[:, 0]], groups, side="left")
    jobs["end_link"] = np.searchsorted(groups[links[:, 0]], groups, side="right")
    return links.astype(np.uint32).view(layout.LINK).ravel()


class OrderGroups:
    """The orders to come, in the groups that a stream is drawn from."""

    def __init__(self, count: int, links: Records) -> None:
        groups = drawing_groups(count, links)
        self._members = np.argsort(groups, kind="stable")
        self.sizes = np.bincount(groups)
        self._first_member = np.cumsum(self.sizes) - self.sizes
        self.leaders = self._members[self._first_member]  # the first of each to arrive
        links = links[groups[links[:, 0]] == groups[links[:, 1]]]
        links = links[np.argsort(groups[links[:, 0]], kind="stable")]
        self._link_counts = np.bincount(groups[links[:, 0]], minlength=len(self.sizes))
        places = np.argsort(self._members) - self._first_member[groups]
        self._links = places[links]  # by their places within the group

    def members_of(self, drawn: Records) -> Records:
        return self._members[_ranges(self._first_member[drawn], self.sizes[drawn])]

    def links_of(self, drawn: Records) -> Records:
        """Between the places of `members_of`."""
        counts, sizes = self._link_counts[drawn], self.sizes[drawn]
        first_link = np.cumsum(self._link_counts) - self._link_counts
        first_place = np.repeat(np.cumsum(sizes) - sizes, counts)
        return self._links[_ranges(first_link[drawn], counts)] + first_place[:, None]


def _ranges(firsts: Records, lengths: Records) -> Records:
    """The indices of these ranges, end to end."""
    return np.repeat(firsts - (np.cumsum(lengths) - lengths), lengths) + np.arange(lengths.sum())
