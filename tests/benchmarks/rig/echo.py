"""The peer: a bare paho client that publishes back whatever it receives, at QoS 1."""

import socket
import sys

from paho.mqtt import client as paho

if __name__ == "__main__":
    client = paho.Client(paho.CallbackAPIVersion.VERSION2)
    client.max_inflight_messages = 0
    client.on_socket_open = lambda _, __, s: s.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    client.on_connect = lambda *_: client.subscribe("echo/in/#", 1)
    client.on_subscribe = lambda *_: client.publish("echo/ready", b"1", 1, retain=True)
    client.on_message = lambda _, __, message: client.publish("echo/out", message.payload, 1)
    client.connect("127.0.0.1", int(sys.argv[1]))
    client.loop_forever()
