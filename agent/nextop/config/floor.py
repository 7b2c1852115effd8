"""The keys that describe the shop floor: machines, operators, tools, calendars and products.

`FloorSettings` checks them and converts them to the `Facilities` and `Routings` of the shop model.
"""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Annotated, Literal, TypeVar
from zoneinfo import ZoneInfo

from msgspec import UNSET, Meta, Struct, UnsetType, field
from msgspec.structs import replace

from nextop.config.periods import dated_span, seconds_of_day, weekly_spans
from nextop.errors import MessageError, SettingError, quoted, suggestion
from nextop.planning.policy import Dispatch, check_builder
from nextop.shop.calendars import (
    WEEK,
    Calendar,
    Span,
    closed_by_shift,
    merged,
    within_one_week,
    without,
)
from nextop.shop.facilities import (
    UNLIMITED,
    Batch,
    Changeovers,
    Facilities,
    OperatorProfile,
    Station,
)
from nextop.shop.operators import share_hours
from nextop.shop.routings import Rate, Routings, RoutingStep
from nextop.shop.timegrid import on_grid
from nextop.wire.events import Duration, Size
from nextop.wire.fields import read_name, read_topic_level

T = TypeVar("T")
Count = Annotated[int, Meta(ge=1, le=10_000)]

_ALWAYS_OPEN = "always"  # a calendar that needs no entry under `calendars`


class CalendarSettings(Struct, frozen=True):
    """Working hours: weekly shifts, less breaks and holidays. Without shifts, the whole week."""

    shifts: list[str] | None = None
    breaks: list[str] = []
    holidays: list[str] = []
    holiday_drops: Literal["day", "shifts"] = "day"  # or the shifts that start on it, whole


class ChangeoverSettings(Struct, frozen=True):
    """Changeover times: by default, to a family, or from one family to another."""

    default: Duration = 0.0
    to: dict[str, Duration] = {}
    between: dict[str, dict[str, Duration]] = field(default_factory=dict, name="from")


class BatchSettings(Struct, frozen=True):
    """How much a machine takes in one load, and how long it waits for a fuller one."""

    size: Size
    min_size: Size | None = None
    max_wait: Duration = 0.0


class OperatorSettings(Struct, frozen=True):
    """The machines or work centres that a person can run, and that person's shifts."""

    machines: Annotated[list[str], Meta(min_length=1)]
    calendar: str | None = None


class ToolSettings(Struct, frozen=True):
    """How many there are of a tool, such as a mould or a fixture."""

    count: Count = 1


class MachineSettings(Struct, frozen=True):
    """What a machine or a work centre sets for itself."""

    calendar: str | None = None
    maintenance: list[str] = []
    changeover: ChangeoverSettings | None = None
    aliases: list[str] = []  # a machine's other or earlier names
    capacity: Count | Literal["unlimited"] | None = None
    batch: BatchSettings | None = None
    unattended: bool | UnsetType = UNSET
    reports: bool | UnsetType = UNSET


class RateSettings(Struct, frozen=True):
    """The time that a step takes: a setup for the lot, and a time for each piece."""

    setup: Duration | None = None
    per_piece: Duration | None = None


class StepSettings(RateSettings, frozen=True):
    """One step of a product's routing, on one machine or on any of several."""

    machine: str | None = None
    machines: dict[str, RateSettings] = {}
    family: str | None = None
    transfer: Duration | None = None
    needs: list[str] = []
    size: Size = 1.0


class ProductSettings(Struct, frozen=True):
    """A product's routing, and the setup family of its steps."""

    steps: Annotated[list[StepSettings], Meta(min_length=1)]
    family: str | None = None


class FloorSettings(Struct, frozen=True, kw_only=True):
    """The top-level keys that describe the shop floor."""

    timezone: str = "UTC"
    due_time: str = "24:00"
    machines: dict[str, MachineSettings] | None = None
    work_centres: dict[str, Annotated[list[str], Meta(min_length=1)]] = {}
    calendars: dict[str, CalendarSettings] = {}
    calendar: str | None = None
    changeover: ChangeoverSettings | None = None
    transfer: Duration = 0.0
    products: dict[str, ProductSettings] = {}
    operators: dict[str, OperatorSettings] = {}
    resources: dict[str, ToolSettings] = {}
    dispatch: Dispatch = Dispatch()

    def machine_names(self) -> list[str]:
        """The machines that the configuration names, whether alone or in a work centre."""
        listed = [name for name in self.machines or () if name not in self.work_centres]
        return list(
            dict.fromkeys(listed + [m for each in self.work_centres.values() for m in each])
        )

    def aliases(self) -> dict[str, str]:
        """The machines' configured names, by their other names."""
        found: dict[str, str] = {}
        machines = set(self.machine_names())
        for name, settings in (self.machines or {}).items():
            for index, alias in enumerate(settings.aliases):
                key = f"machines.{name}.aliases[{index}]"
                with _as_setting_error(key):
                    read_name(alias, key)  # an export may have a name that no topic can
                if name in self.work_centres:
                    cause = f"{quoted(name)} is a work centre; only a machine can have aliases"
                    raise SettingError(key, cause)
                if alias in machines or alias in self.work_centres:
                    what = "machine" if alias in machines else "work centre"
                    raise SettingError(key, f"{quoted(alias)} is the name of a configured {what}")
                if alias in found:
                    cause = f"{quoted(alias)} is already an alias of {quoted(found[alias])}"
                    raise SettingError(key, cause)
                found[alias] = name
        return found

    def facilities(self) -> Facilities:
        for name in self.calendars:
            self._calendar_spans(name, f"calendars.{name}")  # so that an unused one is checked too
        default = self._station({})
        stations = {
            name: self._station(dict(self._settings_of(name))) for name in self.machine_names()
        }
        # What was logged under an earlier name is replayed in the same working hours.
        stations |= {alias: stations[name] for alias, name in self.aliases().items()}
        non_default = {name: station for name, station in stations.items() if station != default}
        facilities = Facilities(
            non_default,
            default,
            on_grid(self.transfer),
            self.dispatch.max_wait,
            {name: self._operator(name, stations, default) for name in self.operators},
            {name: each.count for name, each in self.resources.items()},
            self.dispatch.horizon,
        )
        check_builder(self.dispatch.builder, facilities)
        return facilities

    def routings(self) -> Routings:
        for centre, members in self.work_centres.items():
            if nested := [name for name in members if name in self.work_centres]:
                raise SettingError(
                    f"work_centres.{centre}", f"{quoted(nested[0])} is a work centre"
                )
        known = None if self.machines is None else frozenset(self.machine_names())
        centres = {centre: tuple(each) for centre, each in self.work_centres.items()}
        names = Routings(
            known, centres, {}, self.aliases(), tuple(self.resources), tuple(self.operators)
        )
        products = {
            name: tuple(
                _routing_step(step, product, names, f"products.{name}.steps[{index}]")
                for index, step in enumerate(product.steps)
            )
            for name, product in self.products.items()
        }
        return replace(names, products=products)

    def zone(self) -> ZoneInfo:
        try:
            return ZoneInfo(self.timezone)
        except (KeyError, ValueError, OSError):
            cause = f"{quoted(self.timezone)} is not a time zone such as Europe/Berlin"
            raise SettingError("timezone", cause) from None

    def due_seconds(self) -> int:
        """`due_time`, in seconds from 00:00."""
        hours, _, minutes = self.due_time.strip().partition(":")
        if re.fullmatch(r"\d\d?:\d\d", self.due_time.strip(), re.ASCII):
            with suppress(ValueError):
                return seconds_of_day(hours, minutes)
        raise SettingError("due_time", f"{quoted(self.due_time)} is not a time from 00:00 to 24:00")

    def _settings_of(self, machine: str) -> Iterator[tuple[str, MachineSettings]]:
        """The machine's settings by key: its work centres', then its own, which override them."""
        centres = [centre for centre, members in self.work_centres.items() if machine in members]
        for name in (*centres, machine):
            if self.machines and name in self.machines:
                yield f"machines.{name}", self.machines[name]

    def _station(self, layers: dict[str, MachineSettings]) -> Station:
        calendar_name, calendar_key = self.calendar, "calendar"
        changeover, zone = self.changeover, self.zone()
        maintenance: list[Span] = []
        for key, layer in layers.items():
            if layer.calendar:
                calendar_name, calendar_key = layer.calendar, f"{key}.calendar"
            changeover = layer.changeover or changeover
            maintenance += _parse_each(
                layer.maintenance, lambda t: dated_span(t, zone), f"{key}.maintenance"
            )
        calendar = self._calendar(calendar_name, calendar_key, maintenance)
        station = Station(calendar, None if changeover is None else _changeovers(changeover))
        for key, layer in layers.items():
            station = _with_layer(station, layer, key)
        return station

    def _operator(self, name: str, stations: dict[str, Station], usual: Station) -> OperatorProfile:
        key, settings, names = f"operators.{name}", self.operators[name], self.routings()
        with _as_setting_error(key):
            read_topic_level(name, key)
        calendar = self._calendar(settings.calendar or self.calendar, f"{key}.calendar", [])
        machines: dict[str, float] = {}
        for index, listed in enumerate(settings.machines):
            with _as_setting_error(place := f"{key}.machines[{index}]"):
                machines |= names.on_machines({read_topic_level(listed, place): 0.0}, place)
            for machine in machines:
                if not share_hours(stations.get(machine, usual).calendar, calendar):
                    cause = f"{quoted(machine)} is never open during this operator's shifts"
                    raise SettingError(place, cause)
        return OperatorProfile(tuple(machines), calendar)

    def _calendar(self, name: str | None, key: str, maintenance: list[Span]) -> Calendar | None:
        weekly, holidays = self._calendar_spans(name, key)
        closed = tuple(merged(holidays + maintenance))
        # A named calendar counts even if always open, so it wins over hours inferred from a log.
        return Calendar(self.timezone, weekly, closed) if name or closed else None

    def _calendar_spans(
        self, name: str | None, key: str
    ) -> tuple[tuple[Span, ...] | None, list[Span]]:
        """A calendar's weekly hours, or None for the whole week, and its holidays."""
        if name is None or (name == _ALWAYS_OPEN and name not in self.calendars):
            return None, []
        if name not in self.calendars:
            hint = suggestion(name, self.calendars)
            raise SettingError(key, f"{quoted(name)} is not under calendars{hint}")
        settings, key, zone = self.calendars[name], f"calendars.{name}", self.zone()

        def spans_of(texts: list[str], part: str) -> list[Span]:
            return [s for each in _parse_each(texts, weekly_spans, f"{key}.{part}") for s in each]

        whole_week: list[Span] = [(0, WEEK)]
        shifts = whole_week if settings.shifts is None else spans_of(settings.shifts, "shifts")
        breaks = spans_of(settings.breaks, "breaks")
        weekly = without(within_one_week(shifts), within_one_week(breaks))
        if not weekly:
            raise SettingError(key, "is never open")
        holidays = _parse_each(
            settings.holidays, lambda text: dated_span(text, zone), f"{key}.holidays"
        )
        if settings.holiday_drops == "shifts":
            if settings.shifts is None:
                raise SettingError(f"{key}.holiday_drops", "the calendar has no shifts")
            written = list(zip(settings.holidays, holidays, strict=True))
            holidays = [span for text, span in written if ":" in text]  # times stay as they are
            for days in merged(span for text, span in written if ":" not in text):
                holidays += closed_by_shift(days, shifts, zone)
        return None if weekly == whole_week else tuple(weekly), holidays


@contextmanager
def _as_setting_error(key: str) -> Iterator[None]:
    """For a check that is shared with the payloads, and that was given `key` as its field."""
    try:
        yield
    except MessageError as error:
        raise SettingError(key, str(error).removeprefix(f"{key}: ")) from None


def _with_layer(station: Station, layer: MachineSettings, key: str) -> Station:
    """Adds what a machine or a work centre says about how it runs."""
    capacity = UNLIMITED if layer.capacity == "unlimited" else layer.capacity or station.capacity
    batch = station.batch if layer.batch is None else _batch(layer.batch, f"{key}.batch")
    if capacity > 1 and batch:
        cause = "give capacity or batch, not both; a batch has its own size"
        raise SettingError(f"{key}.{'capacity' if layer.capacity else 'batch'}", cause)
    if capacity > 1 and layer.changeover and _changeovers(layer.changeover):
        cause = "a machine with a capacity runs several families at once, and has no changeover"
        raise SettingError(f"{key}.changeover", cause)
    return Station(
        station.calendar,
        station.changeovers if capacity == 1 else None,
        capacity,
        batch,
        station.unattended if layer.unattended is UNSET else layer.unattended,
        station.reports if layer.reports is UNSET else layer.reports,
    )


def _batch(settings: BatchSettings, key: str) -> Batch:
    if (settings.min_size or 0.0) > settings.size:
        raise SettingError(f"{key}.min_size", f"is over the size of {settings.size:g}")
    if settings.min_size is not None and not settings.max_wait:
        raise SettingError(f"{key}.min_size", "needs max_wait, or a smaller load would never start")
    return Batch(settings.size, settings.min_size, on_grid(settings.max_wait))


def _parse_each(texts: list[str], read: Callable[[str], T], key: str) -> list[T]:
    """Parses a list, and puts the key and index of a bad item in its error."""
    values = []
    for index, text in enumerate(texts):
        try:
            values.append(read(text))
        except ValueError as error:
            raise SettingError(f"{key}[{index}]", str(error)) from None
    return values


def _changeovers(settings: ChangeoverSettings) -> Changeovers | None:
    changeovers = Changeovers(settings.default, settings.to, settings.between)
    return None if changeovers == Changeovers() else changeovers


def _routing_step(
    step: StepSettings, product: ProductSettings, names: Routings, key: str
) -> RoutingStep:
    if (step.machine is None) == (not step.machines):
        raise SettingError(key, "give either machine or machines")
    rates: dict[str, Rate] = {}
    for name, own in (step.machines or {step.machine or "": RateSettings()}).items():
        setup = step.setup if own.setup is None else own.setup
        per_piece = step.per_piece if own.per_piece is None else own.per_piece
        if setup is None and per_piece is None:
            raise SettingError(key, f"give setup or per_piece for {quoted(name)}")
        try:
            members = names.on_machines({name: 0.0}, "machine")
        except MessageError as error:
            raise SettingError(key, str(error)) from None
        rates |= dict.fromkeys(members, Rate(setup or 0.0, per_piece or 0.0))
    with _as_setting_error(f"{key}.needs"):
        needs = names.checked_tools(step.needs, f"{key}.needs")
    return RoutingStep(rates, step.family or product.family, step.transfer, needs, step.size)
