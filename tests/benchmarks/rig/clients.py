"""The two clients that load the agent and the echo alike."""

import socket
import struct
import threading
import time

from paho.mqtt import client as paho

HOST = "127.0.0.1"


class Caller:
    """A paho client on this thread, so that no hand-over between threads is timed."""

    def __init__(self, port, topics):
        self._received = []
        self._client = client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        client.on_message = lambda _, __, m: self._received.append(
            (m.topic, m.payload, time.perf_counter())
        )
        client.on_subscribe = lambda *_: self._received.append(("subscribed", b"", 0))
        client.connect(HOST, port, keepalive=3600)
        client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.subscribe([(topic, 1) for topic in topics])
        self.wait_for("subscribed")

    def close(self):
        self._client.disconnect()

    def publish(self, topic, payload):
        self._client.publish(topic, payload, 1)

    def ask(self, topic, payload, answered_on, containing=b""):
        """The answer, and the seconds that it took."""
        self._received.clear()
        began = time.perf_counter()
        self.publish(topic, payload)
        answer, at = self.wait_for(answered_on, containing)
        return answer, at - began

    def exchange(self, topic, payload, ends_on):
        """All that comes, up to a message on `ends_on`: topics, payloads and the seconds taken."""
        self._received.clear()
        began = time.perf_counter()
        self.publish(topic, payload)
        self.wait_for(ends_on)
        return [(name, answer, at - began) for name, answer, at in self._received]

    def wait_for(self, topic, containing=b""):
        """The first such payload since the last `ask`, and when it arrived."""
        deadline = time.monotonic() + 120
        while time.monotonic() < deadline:
            for name, payload, at in self._received:
                if name == topic and containing in payload:
                    return payload, at
            self._client.loop(1)
        raise TimeoutError(f"nothing came on {topic}")


def burst(port, root, events, answered_on):
    """Events a second, until the last is answered.

    The packets are made beforehand. Through paho, the sender would be the slowest party, and
    would hide how fast the echo is.
    """
    packets = b"".join(
        _packet(0x32, _text(root + topic) + struct.pack("!H", number % 65535 + 1) + payload)
        for number, (topic, payload) in enumerate(events)
    )
    with socket.create_connection((HOST, port), timeout=120) as link:
        link.sendall(_packet(0x10, _text("MQTT") + b"\x04\x02\x00\x00" + _text("burst")))
        link.recv(4, socket.MSG_WAITALL)
        link.sendall(_packet(0x82, b"\x00\x01" + _text(answered_on) + b"\x00"))
        link.recv(5, socket.MSG_WAITALL)
        sender = threading.Thread(target=link.sendall, args=(packets,))
        mark, missing, tail, began = _text(answered_on), len(events), b"", time.perf_counter()
        sender.start()
        while missing:
            time.sleep(0.005)  # reading in larger pieces leaves the cores to those being timed
            data = tail + link.recv(1 << 22)
            missing -= data.count(mark)
            tail = data[1 - len(mark) :]
        sender.join()
        return len(events) / (time.perf_counter() - began)


def _text(text):
    return struct.pack("!H", len(text)) + text.encode()


def _packet(kind, body):
    assert len(body) < 128 * 128
    high, low = divmod(len(body), 128)
    return bytes([kind, low | 128, high] if high else [kind, low]) + body
