import random
import select
import socket
import time
from contextlib import closing

from paho.mqtt.enums import CallbackAPIVersion

from nextop.mqtt.buffered_client import BufferedClient


def test_packets_keep_their_order_through_a_socket_that_takes_only_a_part():
    chance = random.Random(1)
    with closing(socket.create_server(("127.0.0.1", 0))) as server:
        client = BufferedClient(CallbackAPIVersion.VERSION2, "c")
        client.connect(*server.getsockname())
        client.socket().setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 4096)
        peer = server.accept()[0]
    with peer, client.socket():
        peer.recv(100)
        payloads = [chance.randbytes(chance.randint(200, 16_000)) for _ in range(60)]
        for first in range(0, 60, 3):
            with client.gathering():
                for payload in payloads[first : first + 2]:
                    client.publish("t", payload)
            client.publish("t", payloads[first + 2])
        assert client.has_unsent
        received, deadline = b"", time.monotonic() + 60
        while len(received) < sum(len(payload) + 6 for payload in payloads):
            assert time.monotonic() < deadline
            client.write_unsent()
            if select.select([peer], [], [], 0.01)[0]:
                received += peer.recv(1 << 20)
    for payload in payloads:
        assert received[6 : 6 + len(payload)] == payload
        received = received[6 + len(payload) :]
