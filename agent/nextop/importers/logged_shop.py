"""The machines and working hours that a production log shows, where the config is silent."""

from nextop.importers.capacity import capacity_of, machine_names
from nextop.importers.read_options import ReadOptions
from nextop.importers.working_hours import describe, hours_a_week, infer_hours
from nextop.shop.calendars import Calendar, Span, merged
from nextop.shop.facilities import Facilities, Station

Work = dict[str, dict[str, list[Span]]]  # by resource, then order


class LoggedShop:
    def __init__(self, work: Work, options: ReadOptions, *, dated: bool) -> None:
        self._options = options
        self.machines = {
            resource: machine_names(resource, self._capacity(resource, work[resource]), work)
            for resource in sorted(work)
        }
        unscheduled = {
            resource: [span for spans in work[resource].values() for span in spans]
            for resource in self.machines
            if dated and self._configured_calendar(resource) is None
        }
        self._shop_hours, self._own_hours = infer_hours(unscheduled, options.timezone)
        self._on_shop_hours = len(unscheduled) - len(self._own_hours)
        self._has_no_hours = bool(unscheduled) and self._shop_hours is None

    def calendar(self, resource: str) -> Calendar | None:
        inferred = self._own_hours.get(resource, self._shop_hours)
        return self._configured_calendar(resource) or inferred

    def alternatives(self, resource: str) -> list[str]:
        """What was done on one machine of a work centre could have been done on any."""
        centres = self._options.routings.work_centres.items()
        return [name for name, members in centres if resource in members][:1] or self.machines[
            resource
        ]

    def family_of(self, name: str | None, resource: str) -> str | None:
        """Where the name is a configured product's, the family that its routing gives."""
        steps = self._options.routings.products.get(name or "", ())
        here = [step for step in steps if self._members(resource)[0] in step.rates]
        return next((step.family for step in here or steps if step.family), name)

    def facilities(self) -> Facilities:
        stations = {
            machine: Station(calendar)
            for resource, calendar in self._own_hours.items()
            for machine in self._members(resource)
        }
        return Facilities(stations, Station(self._shop_hours))

    def notes(self) -> list[str]:
        notes = []
        if parallel := [f"{r} ({len(ms)})" for r, ms in self.machines.items() if len(ms) > 1]:
            notes.append(
                "Resources that serve several orders at once become that many machines:"
                f" {', '.join(parallel)}."
            )
        if own := [f"{r} ({hours_a_week(hours)})" for r, hours in self._own_hours.items()]:
            notes.append(f"Working hours a week, from each one's reports: {', '.join(own)}.")
        if self._shop_hours and self._on_shop_hours:
            notes.append(
                f"{self._on_shop_hours} resource(s) with little work get the shop's"
                f" {hours_a_week(self._shop_hours)} hours: {describe(self._shop_hours)}."
            )
        if self._options.facilities.has_changeovers:
            notes.append(
                "The config's changeovers are added to the logged times, which may include some."
            )
        if self._has_no_hours:
            notes.append("The log is too short to show working hours, so none are assumed.")
        return notes

    def _capacity(self, resource: str, by_order: dict[str, list[Span]]) -> int:
        routings = self._options.routings
        is_configured = (
            routings.machines is not None
            or resource in routings.work_centres
            or resource in self._options.facilities.stations
        )
        return 1 if is_configured else capacity_of([merged(each) for each in by_order.values()])

    def _members(self, resource: str) -> list[str]:
        centres = self._options.routings.work_centres
        return [each for name in self.machines[resource] for each in centres.get(name, (name,))]

    def _configured_calendar(self, resource: str) -> Calendar | None:
        return self._options.facilities.station(self._members(resource)[0]).calendar
