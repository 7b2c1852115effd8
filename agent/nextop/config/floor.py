"""The keys that describe the floor, and the shop's own types made from them."""

from collections.abc import Callable, Iterator
from typing import Annotated, TypeVar
from zoneinfo import ZoneInfo

from msgspec import Meta, Struct, field

from nextop.config.working_hours import dated_span, weekly_spans
from nextop.errors import MessageError, SettingError, quoted, suggestion
from nextop.planning.settings import Dispatch
from nextop.shop.calendars import WEEK, Calendar, Span, merged, within_one_week, without
from nextop.shop.facilities import Changeovers, Facilities, Station
from nextop.shop.routings import Rate, Routings, RoutingStep
from nextop.shop.timegrid import on_grid
from nextop.wire.events import Duration

T = TypeVar("T")

ALWAYS_OPEN = "always"


class CalendarSettings(Struct, frozen=True):
    shifts: list[str] | None = None
    breaks: list[str] = []
    holidays: list[str] = []


class ChangeoverSettings(Struct, frozen=True):
    default: Duration = 0.0
    to: dict[str, Duration] = {}
    between: dict[str, dict[str, Duration]] = field(default_factory=dict, name="from")


class MachineSettings(Struct, frozen=True):
    calendar: str | None = None
    maintenance: list[str] = []
    changeover: ChangeoverSettings | None = None


class RateSettings(Struct, frozen=True):
    setup: Duration | None = None
    per_piece: Duration | None = None


class StepSettings(RateSettings, frozen=True):
    machine: str | None = None
    machines: dict[str, RateSettings] = {}
    family: str | None = None
    transfer: Duration | None = None


class ProductSettings(Struct, frozen=True):
    steps: Annotated[list[StepSettings], Meta(min_length=1)]
    family: str | None = None


class FloorSettings(Struct, frozen=True, kw_only=True):
    timezone: str = "UTC"
    machines: dict[str, MachineSettings] | None = None
    work_centres: dict[str, Annotated[list[str], Meta(min_length=1)]] = {}
    calendars: dict[str, CalendarSettings] = {}
    calendar: str | None = None
    changeover: ChangeoverSettings | None = None
    transfer: Duration = 0.0
    products: dict[str, ProductSettings] = {}
    dispatch: Dispatch = Dispatch()

    def machine_names(self) -> list[str]:
        """Those that the configuration names, whether alone or in a work centre."""
        listed = [name for name in self.machines or () if name not in self.work_centres]
        return list(
            dict.fromkeys(listed + [m for each in self.work_centres.values() for m in each])
        )

    def facilities(self) -> Facilities:
        for name in self.calendars:
            self._hours(name, f"calendars.{name}")  # so that an unused one is checked too
        default = self._station({})
        stations = {
            name: self._station(dict(self._settings_of(name))) for name in self.machine_names()
        }
        special = {name: station for name, station in stations.items() if station != default}
        return Facilities(special, default, on_grid(self.transfer), self.dispatch.max_wait)

    def routings(self) -> Routings:
        for centre, members in self.work_centres.items():
            if nested := [name for name in members if name in self.work_centres]:
                raise SettingError(
                    f"work_centres.{centre}", f"{quoted(nested[0])} is a work centre"
                )
        known = None if self.machines is None else frozenset(self.machine_names())
        names = Routings(known, {centre: tuple(each) for centre, each in self.work_centres.items()})
        products = {
            name: tuple(
                _routing_step(step, product, names, f"products.{name}.steps[{index}]")
                for index, step in enumerate(product.steps)
            )
            for name, product in self.products.items()
        }
        return Routings(known, names.work_centres, products)

    def zone(self) -> ZoneInfo:
        try:
            return ZoneInfo(self.timezone)
        except (KeyError, ValueError, OSError):
            cause = f"{quoted(self.timezone)} is not a time zone such as Europe/Berlin"
            raise SettingError("timezone", cause) from None

    def _settings_of(self, machine: str) -> Iterator[tuple[str, MachineSettings]]:
        """By key: those of its work centres, then its own, which come last so as to win."""
        centres = [centre for centre, members in self.work_centres.items() if machine in members]
        for name in (*centres, machine):
            if self.machines and name in self.machines:
                yield f"machines.{name}", self.machines[name]

    def _station(self, layers: dict[str, MachineSettings]) -> Station:
        named, changeover, zone = (self.calendar, "calendar"), self.changeover, self.zone()
        maintenance: list[Span] = []
        for key, layer in layers.items():
            named = (layer.calendar, f"{key}.calendar") if layer.calendar else named
            changeover = layer.changeover or changeover
            maintenance += _each(
                layer.maintenance, lambda t: dated_span(t, zone), f"{key}.maintenance"
            )
        weekly, holidays = self._hours(*named)
        closed = tuple(merged(holidays + maintenance))
        # One that is always open still counts as said, and so wins over hours inferred from a log.
        calendar = Calendar(self.timezone, weekly, closed) if named[0] or closed else None
        return Station(calendar, None if changeover is None else _changeovers(changeover))

    def _hours(self, name: str | None, key: str) -> tuple[tuple[Span, ...] | None, list[Span]]:
        if name is None or (name == ALWAYS_OPEN and name not in self.calendars):
            return None, []
        if name not in self.calendars:
            hint = suggestion(name, self.calendars)
            raise SettingError(key, f"{quoted(name)} is not under calendars{hint}")
        settings, key, zone = self.calendars[name], f"calendars.{name}", self.zone()

        def week_of(texts: list[str], part: str) -> list[Span]:
            return within_one_week(s for each in _each(texts, weekly_spans, part) for s in each)

        whole_week: list[Span] = [(0, WEEK)]
        shifts = (
            whole_week if settings.shifts is None else week_of(settings.shifts, f"{key}.shifts")
        )
        weekly = without(shifts, week_of(settings.breaks, f"{key}.breaks"))
        if not weekly:
            raise SettingError(key, "is never open")
        holidays = _each(settings.holidays, lambda text: dated_span(text, zone), f"{key}.holidays")
        return None if weekly == whole_week else tuple(weekly), holidays


def _each(texts: list[str], read: Callable[[str], T], key: str) -> list[T]:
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
    return RoutingStep(rates, step.family or product.family, step.transfer)
