"""From the names in an order to machines and durations: work centres and product routings."""

from collections.abc import Callable, Iterable, Mapping

from msgspec import Struct

from nextop.errors import MessageError, quoted, suggestion
from nextop.shop.orders import MAX_DURATION, Operation
from nextop.shop.timegrid import on_grid


class Rate(Struct, frozen=True):
    """How long a step takes on one machine, for any quantity."""

    setup: float
    per_piece: float

    def duration(self, quantity: float) -> float:
        return self.setup + self.per_piece * quantity


class RoutingStep(Struct, frozen=True):
    """One step of a product's routing."""

    rates: dict[str, Rate]  # by machine
    family: str | None = None
    transfer: float | None = None
    needs: tuple[str, ...] = ()
    size: float = 1.0


# Product, step number, machine and its rate, to a factor for the routing's duration.
Correction = Callable[[str, int, str, Rate], float]


class Routings(Struct, frozen=True):
    """The configured names and products, by which events are read."""

    machines: frozenset[str] | None = None  # if given, any other name is refused
    work_centres: dict[str, tuple[str, ...]] = {}
    products: dict[str, tuple[RoutingStep, ...]] = {}
    aliases: dict[str, str] = {}  # to the machine's configured name
    tools: tuple[str, ...] = ()
    operators: tuple[str, ...] = ()

    def known_names(self) -> set[str]:
        """All that the config lets stand for a machine."""
        return {*(self.machines or ()), *self.work_centres, *self.aliases}

    def configured_name(self, machine: str) -> str:
        return self.aliases.get(machine, machine)

    def check_machine(self, name: str, field: str) -> None:
        if name in self.aliases:
            raise MessageError(
                f"{field}: {quoted(name)} is an alias; write {quoted(self.aliases[name])} here"
            )
        if name in self.work_centres:
            members = ", ".join(self.work_centres[name])
            raise MessageError(
                f"{field}: {quoted(name)} is a work centre; its machines are {members}"
            )
        if self.machines is not None and name not in self.machines:
            hint = suggestion(name, [*self.machines, *self.work_centres])
            raise MessageError(f"{field}: {quoted(name)} is not a configured machine{hint}")

    def checked_tools(self, names: Iterable[str], field: str) -> tuple[str, ...]:
        tools = tuple(dict.fromkeys(names))
        for name in tools:
            if name not in self.tools:
                hint = suggestion(name, self.tools)
                raise MessageError(f"{field}: {quoted(name)} is not under resources{hint}")
        return tools

    def configured_operator(self, name: str) -> str:
        """A name that is typed at a terminal may differ in its capitals."""
        alike = (each for each in self.operators if each.casefold() == name.casefold())
        return name if name in self.operators else next(alike, name)

    def check_operator(self, name: str) -> None:
        if name not in self.operators:
            hint = suggestion(name, self.operators)
            raise MessageError(f"operator: {quoted(name)} is not a configured operator{hint}")

    def on_machines(self, durations: Mapping[str, float], field: str) -> dict[str, float]:
        """Each work centre replaced by its machines. One that is also named keeps its own time."""
        if self.aliases:  # a time that is given for the configured name stays
            durations = {
                self.configured_name(name): durations.get(self.configured_name(name), duration)
                for name, duration in durations.items()
            }
        result: dict[str, float] = {}
        for name, duration in durations.items():
            if name in self.work_centres:
                result |= {m: durations.get(m, duration) for m in self.work_centres[name]}
            else:
                self.check_machine(name, field)
                result[name] = duration
        return result

    def route(
        self, product: str, quantity: float, correction: Correction | None = None
    ) -> tuple[Operation, ...]:
        if product not in self.products:
            hint = suggestion(product, self.products)
            raise MessageError(f"product: no routing is known for {quoted(product)}{hint}")

        def duration(number: int, machine: str, rate: Rate) -> float:
            factor = 1.0 if correction is None else correction(product, number, machine, rate)
            if (seconds := factor * rate.duration(quantity)) > MAX_DURATION:
                raise MessageError(
                    f"quantity: step {number} would take over {MAX_DURATION} seconds"
                )
            return on_grid(seconds)

        return tuple(
            Operation(
                {machine: duration(number, machine, rate) for machine, rate in step.rates.items()},
                step.family,
                step.transfer,
                needs=step.needs,
                size=step.size,
            )
            for number, step in enumerate(self.products[product], 1)
        )


AS_NAMED = Routings()
