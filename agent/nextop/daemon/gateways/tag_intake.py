"""Takes in the gateways' reports: their events and their machines' state, in one transaction."""

import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from nextop.config.schema import Config
from nextop.daemon.gateways.offer_writer import OfferWriter
from nextop.daemon.intake import Intake
from nextop.errors import MessageError
from nextop.gateways.floor import Floor
from nextop.gateways.machine import ConnectedMachine
from nextop.gateways.moments import Stamp, scans_in
from nextop.gateways.readings import Reading, Report
from nextop.gateways.source import Source
from nextop.historian.tables.gateway_state import GatewayState
from nextop.mqtt.connection import Message
from nextop.planning.scheduler import Scheduler
from nextop.wire.messages import Result


class TagIntake:
    def __init__(
        self,
        config: Config,
        intake: Intake,
        scheduler: Scheduler,
        state: GatewayState,
        writer: OfferWriter,
        complain: Callable[[str, str], None],
        decide: Callable[[], object],
    ) -> None:
        self._intake = intake
        self._state = state
        self._writer = writer
        self._is_wall_clock = config.clock == "wall"
        self._results: list[Result] = []
        self._machines: dict[str, ConnectedMachine] = {}
        self._patience: dict[str, float] = {}
        self._heard_at: dict[str, float] = {}
        self._listening_since = time.monotonic()
        stored = state.load()
        for gateway in config.gateways:
            for name in gateway.machines:
                floor = Floor(name, scheduler, self._tell, decide)
                self._machines[name] = ConnectedMachine(
                    name, gateway, stored.get(f"machine {name}"), floor, partial(complain, name)
                )
                if gateway.stale_after is not None:
                    self._patience[name] = gateway.stale_after

    def note_reconnect(self) -> None:
        """That nothing was heard meanwhile is not the machines' doing."""
        self._listening_since = time.monotonic()

    def take(self, report: Report, source: Source, received: float) -> list[Result]:
        now, scans = received or time.time(), scans_in(report, source)
        for name, scan in scans:
            machine = self._machines[name]
            was_away = machine.is_silent or name not in self._heard_at
            machine.take(scan, report.is_snapshot, now)
            if not report.is_snapshot:
                self._heard_at[name] = time.monotonic()
                if was_away and not machine.is_silent:
                    self._writer.forget(name)
                if "next_order" in scan:
                    self._read_back(name, scan["next_order"])
        for name in report.lost:
            self._machines[name].set_lost(True)
        for name in report.found:
            self._machines[name].set_lost(False)
            self._heard_at[name] = time.monotonic()
            self._writer.forget(name)
        return self._conclude({name for name, _ in scans}.union(report.lost, report.found))

    def look(self) -> list[Result]:
        waiting = {name for name, machine in self._machines.items() if machine.is_waiting}
        for name in sorted(waiting):
            self._machines[name].wait_until(time.time())
        for name, patience in self._patience.items():
            heard_at = max(self._heard_at.get(name, 0.0), self._listening_since)
            if time.monotonic() - heard_at > patience and not self._machines[name].is_silent:
                self._machines[name].set_lost(True)
                waiting.add(name)
        return self._conclude(waiting)

    def _read_back(self, name: str, reading: Reading) -> None:
        with suppress(MessageError):
            order = self._machines[name].signals.meanings.of("next_order", reading)
            if order is not None:
                self._writer.compare(name, order)

    def _conclude(self, names: set[str]) -> list[Result]:
        for name in names:
            if (memory := self._machines[name].to_store()) is not None:
                self._state.save(f"machine {name}", memory)
        results, self._results = self._results, []
        return results

    def _tell(self, machine: str, event: dict[str, Any], when: Stamp, is_assumed: bool) -> None:
        event["ts"] = when.at or (when.heard if self._is_wall_clock else None)
        result = self._intake.take_translated(Message("", b""), event, machine, is_assumed)
        self._results.append(result)
