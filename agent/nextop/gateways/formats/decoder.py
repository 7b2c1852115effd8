"""Decodes one gateway's messages into reports, and says which machine a reading is about."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import tzinfo

from nextop.gateways.formats.codecs import codec_for
from nextop.gateways.readings import Reading, Report
from nextop.gateways.settings import ONE_TAG_A_TOPIC, Gateway
from nextop.gateways.topic_filters import covers, has_wildcard


class Decoder:
    """Handles what all formats share: topics, the gateway's will, and each tag's machine."""

    def __init__(self, gateway: Gateway, zone: tzinfo) -> None:
        self.gateway = gateway
        self.codec = codec_for(gateway, zone)
        self._exact = set(gateway.read_topics().values())
        self._wild = list(filter(has_wildcard, self._exact))
        self._written = set(gateway.write_topics().values())
        self._uses: dict[str, list[tuple[str, str, str]]] = defaultdict(list)
        for name, machine in gateway.machines.items():
            source = machine.source
            if gateway.format == "sparkplug":
                source = f"{machine.group or gateway.group}/{source}"
            for role, tag in machine.tags().items():
                self._uses[tag].append((source, name, role))

    def reads_topic(self, topic: str) -> bool:
        if topic in self._written:  # the echo of a write, under a wildcard
            return False
        return topic in self._exact or any(covers(wild, topic) for wild in self._wild)

    def decode(self, topic: str, payload: bytes, is_retained: bool) -> Report:
        """Raises `MessageError`."""
        gateway = self.gateway
        if gateway.will is not None and covers(gateway.will.topic, topic):
            if gateway.will.payload.encode() in payload:
                return Report(lost=list(gateway.machines))
            return Report(found=list(gateway.machines))
        if not payload and gateway.format != "node-red":  # someone cleared a retained message
            return Report()
        if gateway.format in ONE_TAG_A_TOPIC and topic not in self._uses:
            # Under a wildcard, others' topics may hold anything. It is only ever shown.
            return Report([Reading(topic, payload[:200].decode(errors="replace"))], is_retained)
        place = (topic, *topic.split("/"))
        readings = [
            Reading(tag, value, at, good, (*sources, topic) if sources else place)
            for tag, value, at, good, sources in self.codec.read(topic, payload)
        ]
        return Report(readings, is_retained)

    def uses_of(self, reading: Reading) -> Iterator[tuple[str, str]]:
        """The machines that it is about, each with the role that it has there."""
        for source, machine, role in self._uses.get(reading.tag, ()):
            if not source or source in reading.sources:
                yield machine, role
