"""The WSGI application: which address gives what."""

import ipaddress
import zlib
from collections.abc import Iterable
from concurrent.futures import CancelledError
from contextlib import suppress
from http import HTTPStatus
from typing import NamedTuple
from urllib.parse import parse_qs, urlsplit
from wsgiref.types import StartResponse, WSGIEnvironment

import msgspec
import structlog

from nextop.config.schema import Web
from nextop.health import Health
from nextop.web import metrics
from nextop.web.pages import GZIP, METRICS, OVERVIEW, Key, Pages
from nextop.web.templating import static_text
from nextop.web.vitals import examine

log = structlog.get_logger()

HTML, TEXT = "text/html; charset=utf-8", "text/plain; charset=utf-8"
STATIC_TYPES = {
    "page.css": "text/css",
    "gantt.css": "text/css",
    "page.js": "text/javascript",
    "icon.svg": "image/svg+xml",
}
POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self';"
    " base-uri 'none'; form-action 'none'"
)
EVERY_RESPONSE = [
    ("Content-Security-Policy", POLICY),
    ("X-Content-Type-Options", "nosniff"),
    ("Referrer-Policy", "no-referrer"),
    ("Cache-Control", "no-store"),
]


class Response(NamedTuple):
    status: int
    content_type: str
    body: bytes
    headers: tuple[tuple[str, str], ...] = ()


class App:
    def __init__(self, settings: Web, health: Health, pages: Pages) -> None:
        self._host = settings.host.lower()
        self._health = health
        self._pages = pages
        self._static = {
            f"/{name}": Response(200, f"{kind}; charset=utf-8", static_text(name).encode())
            for name, kind in STATIC_TYPES.items()
        }
        self._last_fault = ""
        self.loopback_port: int | None = None  # set by the server, if it listens only there

    def __call__(self, request: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        try:
            status, content_type, body, headers = self._answer(request)
        except Exception as error:
            if repr(error) != self._last_fault:  # every viewer asks again in two seconds
                self._last_fault = repr(error)
                log.exception("fault in the page")
            status, content_type, body, headers = Response(500, TEXT, b"See the agent's log.\n")
        about = [("Content-Type", content_type), ("Content-Length", str(len(body)))]
        start_response(f"{status} {HTTPStatus(status).phrase}", [*about, *headers, *EVERY_RESPONSE])
        return [] if request["REQUEST_METHOD"] == "HEAD" else [body]

    def _answer(self, request: WSGIEnvironment) -> Response:
        path = request["PATH_INFO"]
        if request["REQUEST_METHOD"] not in ("GET", "HEAD"):
            return Response(405, TEXT, b"The page is read-only.\n", (("Allow", "GET, HEAD"),))
        if self._is_rebound(request):
            advice = b"The page is on loopback: ask for it as localhost, or through a proxy.\n"
            return Response(403, TEXT, advice)
        if path == "/":
            return self._page(request, OVERVIEW)
        if path == "/machine":
            (name, *_) = parse_qs(request.get("QUERY_STRING", "")).get("name", [""])
            return self._page(request, ("machine.html", name))
        if path == "/healthz":
            return self._healthz()
        if path == "/metrics":
            return self._metrics()
        return self._static.get(path) or Response(404, TEXT, b"There is no such page.\n")

    def _is_rebound(self, request: WSGIEnvironment) -> bool:
        """Whether a web site may have pointed its own name at loopback, to read the page.

        The browser then sends that name with the page's own port. A reverse proxy passes on its
        port, or else can send `Via`, which no script may set.
        """
        if self.loopback_port is None or "HTTP_VIA" in request:
            return False
        try:
            asked = urlsplit(f"//{request.get('HTTP_HOST', 'localhost')}")
            name, port = (asked.hostname or "").rstrip("."), asked.port or 80
        except ValueError:
            return True
        is_ours = name in ("localhost", self._host) or name.endswith(".localhost")
        return port == self.loopback_port and not is_ours and not _is_address(name)

    def _is_stuck(self) -> bool:
        return any(finding.kind == "stuck" for finding in examine(self._health))

    def _page(self, request: WSGIEnvironment, key: Key) -> Response:
        try:
            if self._is_stuck():
                raise TimeoutError
            drawn = self._pages.get(key)
        except (TimeoutError, CancelledError):
            reasons = [finding.detail for finding in examine(self._health)]
            return Response(503, HTML, self._pages.notice("The agent does not answer", reasons))
        if drawn is None:
            lines = [f"no machine is called {key[1][:200]!r}, or no order has named it yet"]
            return Response(404, HTML, self._pages.notice("No such machine", lines))
        headers = (("ETag", drawn.etag), ("Vary", "Accept-Encoding"))
        if request.get("HTTP_IF_NONE_MATCH") == drawn.etag:
            return Response(304, HTML, b"", headers)
        if "gzip" in request.get("HTTP_ACCEPT_ENCODING", ""):
            return Response(200, HTML, drawn.gzipped, (*headers, ("Content-Encoding", "gzip")))
        return Response(200, HTML, zlib.decompress(drawn.gzipped, GZIP), headers)

    def _healthz(self) -> Response:
        findings = examine(self._health)
        reason = next((finding.detail for finding in findings if finding.is_grave), None)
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
            if not self._is_stuck() and (drawn := self._pages.get(METRICS)):
                of_shop = zlib.decompress(drawn.gzipped, GZIP)
        of_agent = "".join(metrics.agent_metrics(self._health)).encode(errors="replace")
        return Response(200, metrics.CONTENT_TYPE, of_agent + of_shop)


def _is_address(name: str) -> bool:
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return False
    return True
