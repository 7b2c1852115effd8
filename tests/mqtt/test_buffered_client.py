import random
import select
import socket
import time
from contextlib import closing

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from nextop.mqtt.buffered_client import BufferedClient
from tests.support.plant import Plant, eventually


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


def test_it_hears_what_pahos_own_client_hears(tmp_path, mosquitto):
    def connected(kind, port, heard):
        client = kind(CallbackAPIVersion.VERSION2, protocol=paho.MQTTv5, manual_ack=True)
        client.on_message = lambda _, __, m: heard.append(
            (m.topic, m.payload, m.qos, m.retain, m.dup)
        )
        client.connect("127.0.0.1", port)
        return client

    chance, ours, theirs = random.Random(2), [], []
    typed = Properties(PacketTypes.PUBLISH)
    typed.ContentType = "text/plain"
    with Plant(tmp_path, mosquitto) as plant:
        clients = [
            connected(BufferedClient, plant.port, ours),
            connected(paho.Client, plant.port, theirs),
        ]

        def have_heard(count):
            for _ in range(20):
                for client in clients:
                    client.loop(0)
                    client.loop_read()
            return len(ours) == len(theirs) == count

        clients[1].publish("t/kept", b"kept", 1, retain=True)
        for client in clients:
            client.subscribe("t/#", 1)
        eventually(lambda: have_heard(1))
        for number in range(18):
            payload = chance.randbytes(chance.choice([0, 1, 200, 40_000]))
            clients[1].publish(
                f"t/Säge/{number}", payload, number % 2, properties=typed if number % 3 else None
            )
        eventually(lambda: have_heard(19))
    assert sorted(ours[1:]) == sorted(theirs[1:])
    assert ours[0][:3] == theirs[0][:3] == ("t/kept", b"kept", 1)
