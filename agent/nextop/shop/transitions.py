"""Applies an event to the shop, by a table of which event makes which change.

Every transition raises before its first change, so a refused event changes nothing.
"""

from collections.abc import Callable
from typing import Any

from nextop.shop import availability, events, floor_reports, order_changes, renaming, undoing
from nextop.shop.outcomes import Outcome
from nextop.shop.state import Shop

_TRANSITIONS: dict[type, Callable[[Shop, Any, Outcome], None]] = {
    events.Created: order_changes.create,
    events.Updated: order_changes.update,
    events.Held: order_changes.hold,
    events.Resumed: order_changes.resume,
    events.Cancelled: order_changes.cancel,
    events.Reopened: order_changes.reopen,
    events.Closed: order_changes.close,
    events.Pinned: order_changes.pin,
    events.Unpinned: order_changes.unpin,
    events.Progressed: floor_reports.count_pieces,
    events.Paused: floor_reports.pause,
    events.Declined: floor_reports.decline,
    events.Started: floor_reports.start,
    events.Finished: floor_reports.finish,
    events.Down: availability.go_down,
    events.Up: availability.come_up,
    events.Absent: availability.leave,
    events.Present: availability.attend,
    events.Revived: floor_reports.revive,
    events.Presumed: floor_reports.presume_overdue,
    events.Late: floor_reports.note_late,
    events.Undone: undoing.undo,
    events.Renamed: renaming.rename,
    events.SetBack: lambda shop, event, outcome: shop.set_back(event.at),
    events.Tick: lambda shop, event, outcome: None,
}


def apply_event(shop: Shop, event: events.Event, now: float) -> Outcome:
    outcome = Outcome()
    _TRANSITIONS[type(event)](shop, event, outcome)
    shop.advance_live(now)
    return outcome
