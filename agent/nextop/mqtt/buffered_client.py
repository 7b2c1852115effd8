"""paho's client, made cheaper for each packet.

By itself it makes three system calls to read a packet and one to write it, and builds a table of
properties for each. That is a quarter of the agent's work in a burst. The methods overridden
here are private, which is why pyproject.toml names the releases of paho that may be used.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Literal

from paho.mqtt import client as paho
from paho.mqtt.enums import MQTTErrorCode
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

READ_BYTES = 16384
_SUCCESS = ReasonCode(PacketTypes.PUBACK)
_NO_PROPERTIES = Properties(PacketTypes.PUBACK)  # type: ignore[no-untyped-call]


class BufferedClient(paho.Client):
    _unread = b""
    _position = 0
    _unsent = b""
    _gathered: list[bytes | bytearray] | None = None

    @property
    def has_unread(self) -> bool:
        """Whether this buffer, or that of TLS, has bytes that `select` cannot see."""
        if self._position < len(self._unread):
            return True
        pending = getattr(self.socket(), "pending", None)
        return pending is not None and pending() > 0

    @property
    def has_unsent(self) -> bool:
        return bool(self._unsent) or self.want_write()

    @contextmanager
    def gathering(self) -> Iterator[None]:
        """The packets made meanwhile go as one."""
        gathered = self._gathered = [self._unsent]
        try:
            yield
        finally:
            self._unsent, self._gathered = b"".join(gathered), None
        self.write_unsent()

    def write_unsent(self) -> None:
        with suppress(OSError):  # a full socket is tried again, and the next read meets a dead one
            if self._unsent:
                self._unsent = self._unsent[super()._sock_send(self._unsent) :]
        if self.want_write():
            self.loop_write()

    def _sock_send(self, buf: bytes | bytearray) -> int:
        if self._gathered is not None:
            self._gathered.append(buf)
            return len(buf)
        if self._unsent:
            raise BlockingIOError
        return super()._sock_send(buf)

    def _sock_recv(self, bufsize: int) -> bytes:
        start = self._position
        if start >= len(self._unread):
            self._unread, start = super()._sock_recv(max(bufsize, READ_BYTES)), 0
        self._position = start + bufsize
        return self._unread[start : start + bufsize]

    def _handle_pubackcomp(self, cmd: Literal["PUBACK", "PUBCOMP"]) -> MQTTErrorCode:
        packet = self._in_packet["packet"]
        if (
            cmd == "PUBACK"
            and len(packet) == 2
            and (mid := int.from_bytes(packet)) in self._out_messages
        ):
            return self._do_on_publish(mid, _SUCCESS, _NO_PROPERTIES)
        return super()._handle_pubackcomp(cmd)

    def _handle_publish(self) -> MQTTErrorCode:
        """The usual message, at QoS 1 and with no properties, goes straight to the callback."""
        flags, packet = self._in_packet["command"], self._in_packet["packet"]
        end = 2 + int.from_bytes(packet[:2])  # of the topic, which the id and the properties follow
        is_plain = flags & 0b110 == 0b010 and packet[end + 2 : end + 3] == b"\0"
        if not (
            is_plain and self._protocol == paho.MQTTv5 and self._manual_ack and self.on_message
        ):
            return super()._handle_publish()
        message = paho.MQTTMessage(int.from_bytes(packet[end : end + 2]), bytes(packet[2:end]))
        message.dup, message.qos, message.retain = bool(flags & 0b1000), 1, bool(flags & 1)
        message.payload = bytes(packet[end + 3 :])
        self.on_message(self, None, message)
        return MQTTErrorCode.MQTT_ERR_SUCCESS
