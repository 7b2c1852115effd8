"""A link against a scripted broker, for what a real one cannot be made to do on cue."""

import random
import shutil
import socket
import ssl
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

import pytest
from paho.mqtt import client as paho
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from nextop.config.connection import Mqtt
from nextop.mqtt.connection import MAX_BATCH, Connection, Identity, Message
from nextop.mqtt.link import Link
from tests.support.plant import HOST, Plant, eventually
from tests.support.secure_plant import make_secrets

CONNACK = b"\x20\x02\x00\x00"
CLIENT = Identity("c", [], persistent=False)


@pytest.fixture(scope="module")
def secrets(tmp_path_factory, mosquitto):
    if shutil.which("openssl") is None:
        pytest.skip("openssl is not installed")
    make_secrets(folder := tmp_path_factory.mktemp("secrets"))
    return folder


@pytest.fixture(params=["plain", "tls"])
def scripted(request):
    """The settings for one client, and a future for the broker's end of its socket."""
    context = ca_file = None
    if request.param == "tls":
        secrets = request.getfixturevalue("secrets")
        context, ca_file = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), str(secrets / "ca.crt")
        context.load_cert_chain(secrets / "broker.crt", secrets / "broker.key")

    def accept():
        sock = server.accept()[0]
        sock.settimeout(60)
        sock = context.wrap_socket(sock, server_side=True) if context else sock
        stack.enter_context(sock).recv(100)
        sock.sendall(CONNACK)
        return sock

    with ExitStack() as stack:
        server = stack.enter_context(socket.create_server((HOST, 0)))
        server.settimeout(60)
        settings = Mqtt(HOST, server.getsockname()[1], protocol="3.1.1", ca_file=ca_file)
        yield settings, stack.enter_context(ThreadPoolExecutor()).submit(accept)


def test_packets_keep_their_order_through_a_socket_that_takes_only_a_part(scripted):
    settings, accepted = scripted
    chance = random.Random(1)
    payloads = [chance.randbytes(chance.randint(200, 16_000)) for _ in range(200)]
    with closing(Connection(settings, CLIENT, paho.MQTTv311)) as connection:
        broker = accepted.result()
        connection.socket.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 4096)
        for first in range(0, len(payloads), 4):
            connection.send(*[Message("t", each) for each in payloads[first : first + 3]])
            connection.send(Message("t", payloads[first + 3]))
        assert connection.wants_to_write
        assert not connection.is_drained
        with ThreadPoolExecutor() as pool, broker.makefile("rb") as stream:
            reading = pool.submit(stream.read, sum(len(each) + 6 for each in payloads))
            while not reading.done():
                connection.poll(0.01)
            received = reading.result()
        assert connection.is_drained
    for payload in payloads:
        assert received[6 : 6 + len(payload)] == payload
        received = received[6 + len(payload) :]


def test_messages_left_over_from_a_full_batch_end_the_wait(scripted):
    settings, accepted = scripted
    payloads = [number.to_bytes(2) for number in range(MAX_BATCH + 50)]
    with closing(Link(settings, CLIENT)) as link:
        eventually(lambda: link.poll(0.02).just_subscribed)
        # Under TLS this is one record, so the first read empties the socket.
        accepted.result().sendall(b"".join(b"\x30\x05\x00\x01t" + each for each in payloads))
        first = link.poll(60).messages
        assert len(first) == MAX_BATCH
        assert Link.wait([link], 0)
        assert [message.payload for message in first + link.poll(0).messages] == payloads
        assert not Link.wait([link], 0)


def test_messages_of_any_size_arrive_with_or_without_properties(tmp_path, mosquitto):
    chance, typed = random.Random(2), Properties(PacketTypes.PUBLISH)
    typed.ContentType = "text/plain"
    sent = [
        (f"t/Säge/{number}", chance.randbytes(chance.choice([0, 1, 200, 40_000])), number % 2)
        for number in range(18)
    ]
    sender, received = paho.Client(paho.CallbackAPIVersion.VERSION2, protocol=paho.MQTTv5), []
    with (
        Plant(tmp_path, mosquitto) as plant,
        closing(Link(Mqtt(port=plant.port), Identity("c", ["t/#"], persistent=False))) as link,
    ):
        eventually(lambda: link.poll(0.02).just_subscribed)
        sender.connect(HOST, plant.port)
        for number, message in enumerate(sent):
            sender.publish(*message, properties=typed if number % 3 else None)
        while len(received) < len(sent):
            sender.loop(0)
            received += eventually(lambda: link.poll(0.02).messages)
        sender.disconnect()
    assert sorted((m.topic, m.payload, m.qos) for m in received) == sorted(sent)
