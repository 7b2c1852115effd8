"""A loopback relay between a daemon and its broker, which can fail as a network does."""

import select
import socket
import threading
from contextlib import suppress

HOST = "127.0.0.1"


class Cable:
    """Relays connections from its own `port` to the broker's."""

    def __init__(self, broker_port):
        self._broker_port = broker_port
        self._server = socket.create_server((HOST, 0))
        self.port = self._server.getsockname()[1]
        self._peers, self._dead, self._is_open = {}, set(), True
        self._toward_broker = set()
        self._thread = threading.Thread(target=self._relay)
        self._thread.start()

    def close(self):
        self._is_open = False
        self._thread.join()
        for sock in (self._server, *self._peers):
            sock.close()

    def go_silent(self, one_way=False):
        """Present connections swallow what is sent, and are never closed. New ones work."""
        self._dead |= self._toward_broker if one_way else set(self._peers)

    def _relay(self):
        ended = set()
        while self._is_open:
            watched = [self._server, *(self._peers.keys() - ended)]
            for sock in select.select(watched, [], [], 0.02)[0]:
                if sock is self._server:
                    near, far = (
                        sock.accept()[0],
                        socket.create_connection((HOST, self._broker_port)),
                    )
                    self._peers |= {near: far, far: near}
                    self._toward_broker.add(near)
                    continue
                data = b""
                with suppress(OSError):
                    data = sock.recv(65536)
                if not data:
                    ended.add(sock)
                if sock not in self._dead:
                    with suppress(OSError):
                        peer = self._peers[sock]
                        peer.sendall(data) if data else peer.shutdown(socket.SHUT_WR)
