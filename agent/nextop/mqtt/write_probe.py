"""Asks an MQTT 5 broker which topics a login may publish on, and has nothing delivered.

A broker answers a QoS 2 message with its ACL's verdict. Mosquitto then holds the message until the
sender releases it, which is never done here: it ends with the clean session. A broker may also
deliver at once, so that is tried first, on the check topic. paho releases by itself, hence the
hand-made packets.
"""

import secrets
import socket

from nextop.mqtt.broker_probe import PATIENCE_SECONDS
from nextop.mqtt.connection import Connection

_PUBLISH, _PUBREC, _QOS_2 = 0x30, 0x50, 0x04
_FIRST_FAILURE, _NOT_AUTHORIZED = 0x80, 0x87
_FIRST_ID = 60000  # far above those that paho has used on this connection


def denied_topics(connection: Connection, check_topic: str, topics: list[str]) -> list[str] | None:
    """None if the broker cannot be asked. The connection must be subscribed to `check_topic`."""
    sock = connection.socket
    try:
        sock.settimeout(PATIENCE_SECONDS)
        if not _holds_until_released(sock, check_topic):
            return None
        verdicts = {
            topic: _offer(sock, topic, b"", _FIRST_ID + number)[0]
            for number, topic in enumerate(topics, 1)
        }
    except OSError:
        return None
    if any(code >= _FIRST_FAILURE and code != _NOT_AUTHORIZED for code in verdicts.values()):
        return None
    return [topic for topic, code in verdicts.items() if code == _NOT_AUTHORIZED]


def _holds_until_released(sock: socket.socket, topic: str) -> bool:
    held, fence = (f'{{"check":"{secrets.token_hex(8)}"}}'.encode() for _ in range(2))
    code, heard = _offer(sock, topic, held, _FIRST_ID)
    sock.sendall(_packet(_PUBLISH, topic, b"\0" + fence))
    while not any(body.endswith(fence) for body in heard):
        heard.append(_read_packet(sock)[1])
    return code < _FIRST_FAILURE and not any(body.endswith(held) for body in heard)


def _offer(sock: socket.socket, topic: str, payload: bytes, number: int) -> tuple[int, list[bytes]]:
    """The reason code of the answer, and the packets that came before it."""
    packet_id = number.to_bytes(2)
    sock.sendall(_packet(_PUBLISH | _QOS_2, topic, packet_id + b"\0" + payload))  # no properties
    heard: list[bytes] = []
    while True:
        kind, body = _read_packet(sock)
        if kind == _PUBREC and body.startswith(packet_id):
            return int.from_bytes(body[2:3]), heard
        heard.append(body)


def _packet(kind: int, topic: str, rest: bytes) -> bytes:
    name = topic.encode()
    body = len(name).to_bytes(2) + name + rest
    header, length = [kind], len(body)
    while length > 0x7F:
        header.append(length & 0x7F | 0x80)
        length >>= 7
    return bytes([*header, length]) + body


def _read_packet(sock: socket.socket) -> tuple[int, bytes]:
    kind, length = _read(sock, 1)[0], 0
    for shift in range(0, 28, 7):
        byte = _read(sock, 1)[0]
        length |= (byte & 0x7F) << shift
        if byte < 0x80:
            break
    return kind, _read(sock, length)


def _read(sock: socket.socket, count: int) -> bytes:
    data = b""
    while len(data) < count:
        if not (more := sock.recv(count - len(data))):
            raise ConnectionError("the broker closed the connection")
        data += more
    return data
