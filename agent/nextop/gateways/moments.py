"""Readings that belong together, and when they were made."""

from typing import Any, NamedTuple

from msgspec import Struct

from nextop.gateways.readings import Reading, Report
from nextop.gateways.source import Source


class Stamp(NamedTuple):
    at: float | None  # by the sender's clock
    heard: float  # by ours

    def since(self, earlier: "Stamp") -> float:
        """By whichever clock has moved more: a batch comes at once, and a stamp may be stuck."""
        waited = abs(self.heard - earlier.heard)
        if self.at is None or earlier.at is None:
            return waited
        return max(waited, self.at - earlier.at)


class Moment(Struct):
    """What changed at one machine at one time."""

    when: Stamp
    changes: dict[str, Any]  # by role
    seen: list[str]  # the roles that were reported, changed or not
    is_snapshot: bool = False


def scans_in(report: Report, source: Source) -> list[tuple[str, dict[str, Reading]]]:
    """In order of time, each machine's readings by role, cut wherever a tag comes again.

    A PLC changes state and job in one scan, and a gateway lists them in any order.
    """
    gateway = source.gateway
    used = [(each, *use) for each in report.readings for use in source.uses_of(each)]
    if all(reading.at is not None for reading, _, _ in used):
        used.sort(key=lambda each: each[0].at or 0.0)
    if report.is_snapshot:  # it may have been heard before, so only its outcome is safe to use
        used = list({(each[1], each[2]): each for each in used}.values())
    scans: dict[int, tuple[str, dict[str, Reading]]] = {}  # by the place of the last reading
    latest: dict[str, int] = {}
    for place, (reading, machine, role) in enumerate(used):
        scan: dict[str, Reading] = {}
        if machine in latest:
            before = scans[latest[machine]][1]
            apart = (reading.at or 0.0) - (next(iter(before.values())).at or reading.at or 0.0)
            if role not in before and (report.is_snapshot or apart <= gateway.settle):
                scan = scans.pop(latest[machine])[1]
        scan[role] = reading if gateway.timestamps else reading._replace(at=None)
        scans[place], latest[machine] = (machine, scan), place
    return list(scans.values())
