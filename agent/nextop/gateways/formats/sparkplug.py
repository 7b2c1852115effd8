"""A Sparkplug B host application, with no sockets. Importing it needs the `sparkplug` extra."""

from collections import defaultdict
from math import inf
from typing import Any

from nextop.errors import MessageError
from nextop.gateways.formats import sparkplug_payloads as payloads
from nextop.gateways.formats.codecs import TagValues
from nextop.gateways.formats.sparkplug_payloads import Declared
from nextop.gateways.readings import Reading, Report, Write
from nextop.gateways.settings import Gateway, MachineTags

NAMESPACE = "spBv1.0"
REORDER_SECONDS = 1.0  # how long a gap in the sequence may take to fill
REBIRTH_SECONDS = 5.0  # between requests
BIRTH_SECONDS = 30.0  # how long a birth may take before its machines count as silent
_REBIRTH = Declared(("Node Control/Rebirth",), None, payloads.BOOLEAN)
_KINDS = ("NBIRTH", "NDEATH", "NDATA", "DBIRTH", "DDEATH", "DDATA")


class Host:
    """Follows the edge nodes that have configured machines, and encodes commands for them.

    `now` is monotonic; `clock` is Unix time, for payloads.
    """

    def __init__(self, gateway: Gateway, now: float) -> None:
        self._gateway = gateway
        self._machines: dict[tuple[str, str], dict[str, list[str]]] = defaultdict(dict)
        for name, machine in gateway.machines.items():
            self._machines[self._node_of(machine)].setdefault(machine.device or "", []).append(name)
        # All of a node's devices, as they share its sequence.
        self.topics = [f"{NAMESPACE}/{group}/+/{node}/#" for group, node in self._machines]
        self.reset(now)

    def reset(self, now: float) -> None:
        """After a connect: anything may have been missed."""
        self._nodes = {
            key: Node("/".join(key), machines, now) for key, machines in self._machines.items()
        }

    def request_rebirths(self) -> None:
        for node in self._nodes.values():
            node.wants_rebirth = True

    def handle_message(self, topic: str, payload: bytes, now: float) -> list[Report]:
        match topic.split("/"):
            case [_, group, kind, name, *device] if kind in _KINDS and (group, name) in self._nodes:
                try:
                    decoded = payloads.decode(payload)
                except MessageError as error:
                    return [Report(faults=[f"{topic}: {error}"])]
                return self._nodes[group, name].handle_message(kind, "/".join(device), decoded, now)
        return []

    def on_tick(self, now: float) -> list[Report]:
        return [report for node in self._nodes.values() for report in node.on_tick(now)]

    def rebirth_requests(self, now: float, clock: float) -> list[Write]:
        return [
            Write(f"{NAMESPACE}/{group}/NCMD/{name}", payloads.command([(_REBIRTH, True)], clock))
            for (group, name), node in self._nodes.items()
            if node.should_ask_for_rebirth(now)
        ]

    def write(self, machine: MachineTags, values: TagValues, clock: float) -> list[Write]:
        """Nothing before a birth, which gives the types and is itself a reason to write."""
        group, name = key = self._node_of(machine)
        if (declared := self._nodes[key].declared.get(machine.device or "")) is None:
            return []
        metrics = [
            (declared.get(tag) or _undeclared(tag, value), value) for tag, value in values.items()
        ]
        place = f"DCMD/{name}/{machine.device}" if machine.device else f"NCMD/{name}"
        payload = payloads.command(metrics, clock, bool(self._gateway.alias_only))
        return [Write(f"{NAMESPACE}/{group}/{place}", payload)]

    def _node_of(self, machine: MachineTags) -> tuple[str, str]:
        return machine.group or self._gateway.group or "", machine.node or ""


def _undeclared(tag: str, value: str | int) -> Declared:
    return Declared((tag,), None, payloads.STRING if isinstance(value, str) else payloads.INT64)


class Node:
    """One edge node's session: its births, aliases, sequence and death.

    A device is named by its topic level; the node's own metrics are the device "".
    """

    def __init__(self, name: str, machines: dict[str, list[str]], now: float) -> None:
        self.declared: dict[str, dict[str, Declared]] = {}  # by device, while it lives; by tag
        self._name = name
        self._machines = machines  # by device
        self._aliases: dict[tuple[str, int], str] = {}
        self._bd_seq: int | None = None
        self._next_seq: int | None = None
        self._early: dict[int, tuple[str, str, Any]] = {}  # by seq
        self._gap_since = 0.0
        self._dead: set[str] = set()
        self._awaited = dict.fromkeys(machines, now)  # devices, and since when
        self.wants_rebirth = True
        self._asked_at = -inf

    def handle_message(self, kind: str, device: str, payload: Any, now: float) -> list[Report]:
        if kind == "NDEATH":
            bd_seq = _bd_seq(payload)
            if None not in (bd_seq, self._bd_seq) and bd_seq != self._bd_seq:
                return []  # the will of an earlier session
            reports = self._skip_gap()
            self._bd_seq = self._next_seq = None
            return [*reports, self._death([*self._machines, *self.declared])]
        seq = payload.seq % 256 if payload.HasField("seq") else None
        if kind == "NBIRTH":
            reports = self._skip_gap()
            self._begin_session(payload, seq, now)
            return [*reports, self._birth("", payload)]
        if seq is None or self._next_seq is None:
            self.wants_rebirth |= "" not in self.declared
            return [self._apply(kind, device, payload)]
        return self._in_sequence(seq, (kind, device, payload), now)

    def on_tick(self, now: float) -> list[Report]:
        reports = []
        if self._early and now - self._gap_since >= REORDER_SECONDS:
            reports = self._skip_gap()
        for device, since in list(self._awaited.items()):
            if now - since >= BIRTH_SECONDS:
                del self._awaited[device]
                reports.append(Report(lost=self._machines[device]))
        return reports

    def should_ask_for_rebirth(self, now: float) -> bool:
        if not self.wants_rebirth or now - self._asked_at < REBIRTH_SECONDS:
            return False
        self.wants_rebirth = False
        # The request made on connecting must not delay one that has a cause.
        self._asked_at = now - REBIRTH_SECONDS if self._asked_at == -inf else now
        return True

    def _begin_session(self, birth: Any, seq: int | None, now: float) -> None:
        self.declared, self._aliases, self.wants_rebirth = {}, {}, False
        self._bd_seq = _bd_seq(birth)
        self._next_seq = None if seq is None else (seq + 1) % 256
        self._awaited = dict.fromkeys(self._machines, now) | self._awaited

    def _in_sequence(self, seq: int, message: tuple[str, str, Any], now: float) -> list[Report]:
        assert self._next_seq is not None
        reports = []
        if seq in self._early or (seq - self._next_seq) % 256 >= 128:  # the count has gone back
            reports = self._skip_gap()
            self._next_seq, self.wants_rebirth = seq, True
        if not self._early:
            self._gap_since = now
        self._early[seq] = message
        while self._next_seq in self._early:
            reports.append(self._apply(*self._early.pop(self._next_seq)))
            self._next_seq = (self._next_seq + 1) % 256
        return reports

    def _skip_gap(self) -> list[Report]:
        """Applies the messages that wait behind a gap, and asks for a birth to fill it."""
        start, reports = self._next_seq or 0, []
        for seq in sorted(self._early, key=lambda seq: (seq - start) % 256):
            reports.append(self._apply(*self._early.pop(seq)))
            self._next_seq, self.wants_rebirth = (seq + 1) % 256, True
        return reports

    def _apply(self, kind: str, device: str, payload: Any) -> Report:
        if kind == "DBIRTH":
            return self._birth(device, payload)
        if kind == "DDEATH":
            return self._death([device])
        if device not in self.declared:
            self.wants_rebirth |= device in self._machines
            if device in self._dead:
                return Report()
        return Report(self._readings(device, payload, is_birth=False))

    def _birth(self, device: str, payload: Any) -> Report:
        declared = self.declared[device] = {}
        for metric in payload.metrics:
            name, alias = payloads.name_of(metric), None
            if metric.HasField("alias"):
                alias = metric.alias
                self._aliases[device, alias] = name
            for path, member in payloads.members(metric, (name,)):
                declared["/".join(path)] = Declared(path, alias, member.datatype)
        self._dead.discard(device)
        self._awaited.pop(device, None)
        readings = self._readings(device, payload, is_birth=True)
        return Report(readings, is_snapshot=True, found=self._machines.get(device, []))

    def _death(self, devices: list[str]) -> Report:
        for device in devices:
            self.declared.pop(device, None)
            self._awaited.pop(device, None)
        self._dead.update(devices)
        return Report(lost=[name for each in set(devices) for name in self._machines.get(each, ())])

    def _readings(self, device: str, payload: Any, is_birth: bool) -> list[Reading]:
        sources = (f"{self._name}/{device}".rstrip("/"),)
        declared, readings = self.declared.get(device, {}), []
        for metric in payload.metrics:
            name = payloads.name_of(metric)
            if not name and metric.HasField("alias"):
                name = self._aliases.get((device, metric.alias), "")
            self.wants_rebirth |= not name and device in self._machines
            if not name or metric.is_historical:
                continue
            for path, member in payloads.members(metric, (name,)):
                tag = "/".join(path)
                datatype = declared[tag].datatype if tag in declared else member.datatype
                # A birth is the truth as of now, however long ago its values last changed.
                at = payloads.time_of(*(() if is_birth else (member, metric)), payload)
                value, good = payloads.value_of(member, datatype), payloads.is_good(member)
                readings.append(Reading(tag, value, at, good, sources))
        return readings


def _bd_seq(payload: Any) -> int | None:
    found = (m.long_value or m.int_value for m in payload.metrics if m.name == b"bdSeq")
    return next(found, None)
