"""EMQX Neuron, in its values format and its tags format."""

from typing import Any
from uuid import uuid4

from nextop.errors import MessageError, quoted
from nextop.gateways.codecs.base import Codec, TagValues, name_in, names, object_in
from nextop.gateways.paths import objects_at
from nextop.gateways.readings import Reading, Write
from nextop.gateways.settings import MachineTags
from nextop.wire.fields import parse_json

_OURS = "nextop-"


class Neuron(Codec):
    def read(self, topic: str, payload: bytes) -> list[Reading]:
        messages = objects_at(parse_json(payload), None)
        return [reading for message in messages for reading in self._readings(message)]

    def write(self, machine: MachineTags, values: TagValues, now: float) -> list[Write]:
        place = {"node": machine.node, "group": machine.group or self.gateway.group}
        return [
            self._to_write_topic(
                machine, {"uuid": f"{_OURS}{uuid4()}", **place, "tag": tag, "value": value}
            )
            for tag, value in values.items()
        ]

    def _readings(self, message: dict[str, Any]) -> list[Reading]:
        if "uuid" in message:  # the answer to someone's write
            if message.get("error") and str(message["uuid"]).startswith(_OURS):
                raise MessageError(f"Neuron refused a write with error {quoted(message['error'])}")
            return []
        if "tags" in message:
            found = [
                (name_in(item, "name"), item.get("value"), not item.get("error"))
                for item in objects_at(message, "tags")
            ]
        elif "values" in message or "errors" in message:
            found = [(tag, value, True) for tag, value in object_in(message, "values").items()]
            found += [(tag, None, False) for tag in object_in(message, "errors")]
        else:
            raise MessageError("values: missing, and so are tags")
        at, sources = self._time(message.get("timestamp")), names(message.get("node"))
        return [Reading(tag, value, at, good, sources) for tag, value, good in found]
