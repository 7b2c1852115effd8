"""The page's HTTP server: its routes, as a WSGI application, and the threads that serve them."""

import ipaddress
import logging
import socket
import sys
import threading
from collections.abc import Iterable
from concurrent.futures import CancelledError
from contextlib import suppress
from http import HTTPStatus
from typing import Any, NamedTuple
from urllib.parse import parse_qs, urlsplit
from wsgiref.types import StartResponse, WSGIEnvironment

import msgspec
import structlog
from waitress import wasyncore
from waitress.server import BaseWSGIServer, create_server

from nextop.config.schema import Web
from nextop.health import Health
from nextop.web.monitoring import METRICS_TYPE, agent_metrics, health_check
from nextop.web.renderer import METRICS, OVERVIEW, PageKey, PageRenderer
from nextop.web.templating import static_text

log = structlog.get_logger()

HTML, TEXT = "text/html; charset=utf-8", "text/plain; charset=utf-8"
STATIC_TYPES = {
    "page.css": "text/css",
    "gantt.css": "text/css",
    "page.js": "text/javascript",
    "icon.svg": "image/svg+xml",
}
CONTENT_SECURITY_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self';"
    " base-uri 'none'; form-action 'none'"
)
COMMON_HEADERS = [
    ("Content-Security-Policy", CONTENT_SECURITY_POLICY),
    ("X-Content-Type-Options", "nosniff"),
    ("Referrer-Policy", "no-referrer"),
    ("Cache-Control", "no-store"),
]
RETRY_SECONDS = 5.0  # between attempts to listen
THREADS = 6  # they mostly wait for the one that renders
MAX_CONNECTIONS = 300
# The longest that the loop waits for the GIL when a thread does not pause. Python's is 5 ms.
GIL_SWITCH_SECONDS = 0.0002


class Response(NamedTuple):
    """An HTTP response, without the headers that every response has."""

    status: int
    content_type: str
    body: bytes
    headers: tuple[tuple[str, str], ...] = ()


class App:
    """The WSGI application, which answers each route."""

    def __init__(self, settings: Web, health: Health, renderer: PageRenderer) -> None:
        self._host = settings.host.lower()
        self._health = health
        self._renderer = renderer
        self._static = {
            f"/{name}": Response(200, f"{kind}; charset=utf-8", static_text(name).encode())
            for name, kind in STATIC_TYPES.items()
        }
        self._last_fault = ""
        self.loopback_port: int | None = None  # set by the server, if it listens only there

    def __call__(self, request: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        try:
            status, content_type, body, headers = self._route(request)
        except Exception as error:
            if repr(error) != self._last_fault:  # every viewer asks again in two seconds
                self._last_fault = repr(error)
                log.exception("fault in the page")
            status, content_type, body, headers = Response(500, TEXT, b"See the agent's log.\n")
        content_headers = [("Content-Type", content_type), ("Content-Length", str(len(body)))]
        start_response(
            f"{status} {HTTPStatus(status).phrase}", [*content_headers, *headers, *COMMON_HEADERS]
        )
        return [] if request["REQUEST_METHOD"] == "HEAD" else [body]

    def _route(self, request: WSGIEnvironment) -> Response:
        path = request["PATH_INFO"]
        if request["REQUEST_METHOD"] not in ("GET", "HEAD"):
            return Response(405, TEXT, b"The page is read-only.\n", (("Allow", "GET, HEAD"),))
        if self._is_dns_rebinding(request):
            advice = b"The page is on loopback: ask for it as localhost, or through a proxy.\n"
            return Response(403, TEXT, advice)
        if path == "/":
            return self._page(request, OVERVIEW)
        if path == "/machine":
            (name, *_) = parse_qs(request.get("QUERY_STRING", "")).get("name", [""])
            return self._page(request, PageKey("machine.html", name))
        if path == "/healthz":
            return self._healthz()
        if path == "/metrics":
            return self._metrics()
        return self._static.get(path) or Response(404, TEXT, b"There is no such page.\n")

    def _is_dns_rebinding(self, request: WSGIEnvironment) -> bool:
        """Whether a web site may have pointed its own name at loopback, to read the page.

        The browser then sends that name with the page's own port. A reverse proxy passes on its
        port, or else can send `Via`, which no script may set.
        """
        if self.loopback_port is None or "HTTP_VIA" in request:
            return False
        try:
            url = urlsplit(f"//{request.get('HTTP_HOST', 'localhost')}")
            name, port = (url.hostname or "").rstrip("."), url.port or 80
        except ValueError:
            return True
        is_ours = name in ("localhost", self._host) or name.endswith(".localhost")
        return port == self.loopback_port and not is_ours and not _is_ip_address(name)

    def _is_stuck(self) -> bool:
        return any(finding.kind == "stuck" for finding in health_check(self._health))

    def _page(self, request: WSGIEnvironment, key: PageKey) -> Response:
        try:
            if self._is_stuck():
                raise TimeoutError
            page = self._renderer.get(key)
        except (TimeoutError, CancelledError):
            reasons = [finding.detail for finding in health_check(self._health)]
            return Response(
                503, HTML, self._renderer.render_notice("The agent does not answer", reasons)
            )
        if page is None:
            lines = [f"no machine is called {key.machine[:200]!r}, or no order has named it yet"]
            return Response(404, HTML, self._renderer.render_notice("No such machine", lines))
        headers = (("ETag", page.etag), ("Vary", "Accept-Encoding"))
        if request.get("HTTP_IF_NONE_MATCH") == page.etag:
            return Response(304, HTML, b"", headers)
        if "gzip" in request.get("HTTP_ACCEPT_ENCODING", ""):
            return Response(200, HTML, page.gzipped, (*headers, ("Content-Encoding", "gzip")))
        return Response(200, HTML, page.body, headers)

    def _healthz(self) -> Response:
        findings = health_check(self._health)
        reason = next((finding.detail for finding in findings if finding.is_critical), None)
        body = {
            "status": "ok" if reason is None else "failing",
            "reason": reason,
            "problems": [{"kind": each.kind, "detail": each.detail} for each in findings],
        }
        status = 200 if reason is None else 503
        return Response(status, "application/json", msgspec.json.encode(body) + b"\n")

    def _metrics(self) -> Response:
        of_shop = b""  # better missing than stale
        with suppress(TimeoutError, CancelledError):
            if not self._is_stuck() and (page := self._renderer.get(METRICS)):
                of_shop = page.body
        of_agent = "".join(agent_metrics(self._health)).encode(errors="replace")
        return Response(200, METRICS_TYPE, of_agent + of_shop)


def _is_ip_address(name: str) -> bool:
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return False
    return True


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
        self._app.loopback_port = port if ipaddress.ip_address(host).is_loopback else None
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
            max_request_body_size=1000,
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
