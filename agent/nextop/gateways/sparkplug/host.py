"""The host application's side of Sparkplug B, for the nodes that have configured machines."""

from collections import defaultdict

from nextop.errors import MessageError
from nextop.gateways.codecs.base import TagValues
from nextop.gateways.readings import Report, Write
from nextop.gateways.settings import Gateway, MachineTags
from nextop.gateways.sparkplug import payloads
from nextop.gateways.sparkplug.node import Node
from nextop.gateways.sparkplug.payloads import Declared

NAMESPACE = "spBv1.0"
_REBIRTH = Declared(("Node Control/Rebirth",), None, payloads.BOOLEAN)
_KINDS = ("NBIRTH", "NDEATH", "NDATA", "DBIRTH", "DDEATH", "DDATA")


class Host:
    """`now` is monotonic; `clock` is Unix time, for payloads."""

    def __init__(self, gateway: Gateway, now: float) -> None:
        self._gateway = gateway
        self._machines: dict[tuple[str, str], dict[str, list[str]]] = defaultdict(dict)
        for name, machine in gateway.machines.items():
            self._machines[self._node_of(machine)].setdefault(machine.device or "", []).append(name)
        # All of a node's devices, as they share its sequence.
        self.topics = [f"{NAMESPACE}/{group}/+/{node}/#" for group, node in self._machines]
        self.start_over(now)

    def start_over(self, now: float) -> None:
        """After a connect: anything may have been missed."""
        self._nodes = {
            key: Node("/".join(key), machines, now) for key, machines in self._machines.items()
        }

    def ask_for_births(self) -> None:
        for node in self._nodes.values():
            node.wants_rebirth = True

    def take(self, topic: str, payload: bytes, now: float) -> list[Report]:
        match topic.split("/"):
            case [_, group, kind, name, *device] if kind in _KINDS and (group, name) in self._nodes:
                try:
                    decoded = payloads.decode(payload)
                except MessageError as error:
                    return [Report(faults=[f"{topic}: {error}"])]
                return self._nodes[group, name].take(kind, "/".join(device), decoded, now)
        return []

    def look(self, now: float) -> list[Report]:
        return [report for node in self._nodes.values() for report in node.look(now)]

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
