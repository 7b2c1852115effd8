"""The page's HTTP server: the socket, and the threads that serve the application."""

import ipaddress
import logging
import socket
import sys
import threading
from contextlib import suppress
from typing import Any

import structlog
from waitress import wasyncore
from waitress.server import BaseWSGIServer, create_server

from nextop.config.schema import Web
from nextop.web.app import App

log = structlog.get_logger()

RETRY_SECONDS = 5.0  # between attempts to listen
THREADS = 16  # they mostly wait for a renderer, and one must be left for a press
MAX_CONNECTIONS = 300
# The longest that the loop waits for the GIL when a thread does not pause. Python's is 5 ms.
GIL_SWITCH_SECONDS = 0.0002


class _LogForwarder(logging.Handler):
    """Passes waitress's warnings to the agent's log."""

    def emit(self, record: logging.LogRecord) -> None:
        log.warning("web server", detail=record.getMessage())


class Server:
    """Serves the application on threads of its own.

    If it cannot listen, `failure` says why, and it tries again.
    """

    def __init__(self, settings: Web, app: App) -> None:
        self.address: str | None = None
        self.failure: str | None = None
        self._settings = settings
        self._app = app
        self._server: BaseWSGIServer | None = None
        self._closing = threading.Event()
        sys.setswitchinterval(GIL_SWITCH_SECONDS)
        logger = logging.getLogger("waitress")
        logger.handlers, logger.propagate = [_LogForwarder(logging.WARNING)], False
        logging.getLogger("waitress.queue").disabled = True  # viewers are meant to queue
        self._thread = threading.Thread(target=self._run, name="web", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        if self._server is not None and self._thread.is_alive():
            with suppress(OSError):  # it may have seen the flag and closed already
                self._server.pull_trigger()
        self._thread.join(1.0)

    def _run(self) -> None:
        while (listener := self._listen()) is None:
            if self._closing.wait(RETRY_SECONDS):
                return
        host, port = listener.getsockname()[:2]
        is_loopback = ipaddress.ip_address(host).is_loopback
        self._app.access.loopback_port = port if is_loopback else None
        channels: dict[int, Any] = {}
        server = create_server(
            self._app,
            channels,
            sockets=[listener],
            threads=THREADS,
            connection_limit=MAX_CONNECTIONS,
            channel_timeout=20,
            cleanup_interval=10,
            max_request_header_size=32_000,
            max_request_body_size=200_000 if self._settings.actions else 1000,
            clear_untrusted_proxy_headers=False,  # `Access` decides what to believe of them
            outbuf_overflow=16_000_000,  # beyond this a response would be written to disk
            ident="nextop",
            log_socket_errors=False,
        )
        assert isinstance(server, BaseWSGIServer)
        self._server, self.failure = server, None
        self.address = f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"
        log.info("serving the page", address=self.address)
        while not self._closing.is_set():
            wasyncore.loop(10, use_poll=True, map=channels, count=1)
        server.task_dispatcher.shutdown(timeout=1)
        wasyncore.close_all(channels)

    def _listen(self) -> socket.socket | None:
        host, port = self._settings.host, self._settings.port
        try:
            found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
            family, *_, address = min(found, key=lambda each: each[0] != socket.AF_INET)
            return socket.create_server(address, family=family)
        except (OSError, UnicodeError) as error:
            self.failure = f"the page cannot be served on {host}:{port}: {error}"
            return None
