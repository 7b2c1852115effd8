"""The page's routes, as a WSGI application."""

import re
from collections.abc import Callable, Iterable
from concurrent.futures import CancelledError
from contextlib import suppress
from functools import partial
from math import ceil
from urllib.parse import quote
from wsgiref.types import StartResponse, WSGIEnvironment

import msgspec
import structlog
from werkzeug import Request, Response
from werkzeug.exceptions import Forbidden, HTTPException, MethodNotAllowed, NotFound
from werkzeug.routing import Map, Rule
from werkzeug.utils import redirect

from nextop.config.schema import Config
from nextop.errors import MessageError, StorageError
from nextop.health import Health
from nextop.web.access import VIEWER, Access, Barrier
from nextop.web.action_queue import ActionQueue, UnconfirmedError
from nextop.web.forms import read_action
from nextop.web.monitoring import METRICS_TYPE, agent_metrics, health_check
from nextop.web.quotes import QuotePage
from nextop.web.renderer import METRICS, OVERVIEW, NoSuchPageError, PageKey, Pages
from nextop.web.templating import static_text
from nextop.web.users import TooManyGuessesError
from nextop.wire.limits import MAX_NAME_LENGTH

log = structlog.get_logger()

STATIC_TYPES = {
    "page.css": "text/css",
    "gantt.css": "text/css",
    "actions.css": "text/css",
    "page.js": "text/javascript",
    "actions.js": "text/javascript",
    "icon.svg": "image/svg+xml",
}
CONTENT_SECURITY_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self';"
    " base-uri 'none'; form-action 'self'"
)
COMMON_HEADERS = {
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",  # with no-referrer, a form's Origin would be "null"
    "Cache-Control": "no-store",
}
BARRIERS: dict[Barrier | None, str] = {
    "actions_off": "The page is read-only. `actions: true` under `web` turns its buttons on.",
    "signed_out": "Sign in first.",
    "no_users": "From another host, actions need a user. Add one with `nextop user add`.",
    "users_unreadable": "The agent cannot read its users file. `nextop user list` says why.",
}
_OWN_PAGE = re.compile(r"(station|orders?|dispatch)(\?[\w%.~=&+-]*)?", re.ASCII)

Handler = Callable[[Request], Response]


class App:
    """Answers each route."""

    def __init__(self, config: Config, health: Health, pages: Pages, actions: ActionQueue) -> None:
        self.access = Access(config)
        self._operators = config.routings().operators
        self._health = health
        self._pages = pages
        self._actions = actions
        self._quotes = QuotePage(config, actions)
        self._takes_actions = bool(config.web and config.web.actions)
        self._last_fault = ""
        views: dict[str, Handler] = {
            "/": partial(self._page, key=OVERVIEW),
            "/machine": self._machine,
            "/station": partial(self._own_page, "station", "name", "all"),
            "/order": partial(self._own_page, "order", "name", ""),
            "/orders": partial(self._own_page, "orders", "q", ""),
            "/dispatch": partial(self._own_page, "dispatch", "machine", "day"),
            "/quote": self._quote,
            "/healthz": self._healthz,
            "/metrics": self._metrics,
        }
        for name, kind in STATIC_TYPES.items():
            views[f"/{name}"] = partial(_static_file, static_text(name).encode(), kind)
        forms: dict[str, Handler] = {}
        if self._takes_actions:
            views["/login"] = self._login_form
            forms = {"/act": self._act, "/login": self._sign_in, "/logout": self._sign_out}
        rules = [Rule(path, endpoint=each, methods=["GET"]) for path, each in views.items()]
        rules += [Rule(path, endpoint=each, methods=["POST"]) for path, each in forms.items()]
        self._routes = Map(rules, merge_slashes=False).bind("")

    def __call__(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        request = Request(environ)
        try:
            response = self._route(request)
        except HTTPException as error:
            response = self._answer(request, error.code or 400, error.description or "")
            response.headers.extend([each for each in error.get_headers() if each[0] == "Allow"])
        except Exception as error:
            if repr(error) != self._last_fault:  # every viewer asks again in two seconds
                self._last_fault = repr(error)
                log.exception("fault in the page")
            response = Response("See the agent's log.\n", 500)
        # A read-only page may be shown in an HMI's frame. Buttons in one could be disguised.
        frames = "; frame-ancestors 'self'" if self._takes_actions else ""
        response.headers["Content-Security-Policy"] = CONTENT_SECURITY_POLICY + frames
        response.headers.update(COMMON_HEADERS)
        return response(environ, start_response)

    def _route(self, request: Request) -> Response:
        is_reading = request.method in ("GET", "HEAD")
        if not (is_reading or self._takes_actions):
            raise MethodNotAllowed(["GET", "HEAD"], "The page is read-only.")
        if self.access.is_dns_rebinding(request):
            raise Forbidden("The page is on loopback: ask for it as localhost, or through a proxy.")
        if not is_reading:
            self.access.check_origin(request)
        try:
            handler: Handler = self._routes.match(request.path, request.method)[0]
        except NotFound:
            raise NotFound("There is no such page.") from None
        return handler(request)

    # Reading

    def _machine(self, request: Request) -> Response:
        return self._page(request, PageKey("machine", _argument(request, "name")))

    def _own_page(self, page: str, name: str, option: str, request: Request) -> Response:
        """One that has forms, and so differs by visitor."""
        visitor = VIEWER if page == "dispatch" else self.access.visitor(request)
        key = PageKey(page, _argument(request, name), _argument(request, option), visitor)
        return self._page(request, key)

    def _quote(self, request: Request) -> Response:
        body = self._pages.render_alone("quote", **self._quotes.context(request.args))
        return Response(body, mimetype="text/html")

    def _is_stuck(self) -> bool:
        return any(finding.kind == "stuck" for finding in health_check(self._health))

    def _page(self, request: Request, key: PageKey) -> Response:
        try:
            if self._is_stuck():
                raise TimeoutError
            page = self._pages.get(key)
        except (TimeoutError, CancelledError):
            reasons = [finding.detail for finding in health_check(self._health)]
            return self._notice(503, "The agent does not answer", reasons)
        except NoSuchPageError as error:
            return self._notice(404, error.heading, [str(error)])
        except StorageError as error:
            return self._notice(503, "The history cannot be read", [str(error)])
        headers = {"ETag": page.etag, "Vary": "Accept-Encoding"}
        if request.headers.get("If-None-Match") == page.etag:
            return Response(status=304, headers=headers)
        if request.accept_encodings["gzip"]:
            return Response(page.gzipped, 200, headers | {"Content-Encoding": "gzip"}, "text/html")
        return Response(page.body, 200, headers, "text/html")

    def _notice(
        self, status: int, heading: str, lines: list[str], back: str | None = None
    ) -> Response:
        """With `back`, it answers a form, and so is not to be refreshed."""
        body = self._pages.render_alone("notice", heading=heading, lines=lines, back=back)
        return Response(body, status, mimetype="text/html")

    def _healthz(self, _request: Request) -> Response:
        findings = health_check(self._health)
        reason = next((finding.detail for finding in findings if finding.is_critical), None)
        body = {
            "status": "ok" if reason is None else "failing",
            "reason": reason,
            "problems": [{"kind": each.kind, "detail": each.detail} for each in findings],
        }
        return _json(200 if reason is None else 503, body)

    def _metrics(self, _request: Request) -> Response:
        of_shop = b""  # better missing than stale
        with suppress(TimeoutError, CancelledError):
            if not self._is_stuck():
                of_shop = self._pages.get(METRICS).body
        of_agent = "".join(agent_metrics(self._health)).encode(errors="replace")
        return Response(of_agent + of_shop, content_type=METRICS_TYPE)

    # Acting

    def _act(self, request: Request) -> Response:
        visitor = self.access.visitor(request)
        if visitor.role is None:
            raise Forbidden(BARRIERS[visitor.barrier])
        self.access.check_token(request, visitor)
        try:
            action = read_action(request.form, visitor.name, visitor.name in self._operators)
            if visitor.role != "supervisor" and not action.is_at_station:
                raise Forbidden("Only a supervisor may do that.")
            result = self._actions.submit(action)
        except MessageError as error:
            return self._answer(request, 400, str(error))
        except UnconfirmedError as error:
            return self._answer(request, 503, str(error), "unconfirmed")
        self._pages.expire()
        status = 409 if result.status == "rejected" else 200
        return self._answer(request, status, result.text, result.status, result.has_remark)

    def _answer(
        self,
        request: Request,
        code: int,
        text: str,
        status: str = "rejected",
        has_remark: bool = False,
    ) -> Response:
        """For the page's script, or for a browser without it."""
        if request.accept_mimetypes.best == "application/json":
            return _json(code, {"status": status, "text": text, "has_remark": has_remark})
        if request.method != "POST" or not self._takes_actions:
            return Response(f"{text}\n", code)
        heading = "Done" if code == 200 else "Not done"
        return self._notice(code, heading, [text.rstrip(".")], _way_back(request))

    def _login_form(self, request: Request, problem: str = "", status: int = 200) -> Response:
        barrier = self.access.visitor(request).barrier
        if not problem and barrier in ("no_users", "users_unreadable"):
            problem = BARRIERS[barrier]
        body = self._pages.render_alone("login", problem=problem, back=_way_back(request))
        return Response(body, status, mimetype="text/html")

    def _sign_in(self, request: Request) -> Response:
        response = redirect(_way_back(request) or "station", 303)
        try:
            if self.access.sign_in(request, response):
                return response
        except TooManyGuessesError as error:
            refusal = self._login_form(request, str(error), 429)
            refusal.headers["Retry-After"] = str(ceil(error.seconds))
            return refusal
        except StorageError as error:
            log.error("no one can sign in", reason=str(error))
            return self._login_form(request, BARRIERS["users_unreadable"], 503)
        return self._login_form(request, "The name or the password is wrong.", 403)

    def _sign_out(self, request: Request) -> Response:
        if (visitor := self.access.visitor(request)).role is not None:
            self.access.check_token(request, visitor)
        response = redirect(f"login?back={quote(_way_back(request), safe='')}", 303)
        self.access.sign_out(request, response)
        return response


def _argument(request: Request, name: str) -> str:
    return request.args.get(name, "")[: MAX_NAME_LENGTH + 20]  # an old order's name has a date


def _way_back(request: Request) -> str:
    """The page from which a form came. Any other address could lead a person to another site."""
    address = request.values.get("back", "")
    return address if _OWN_PAGE.fullmatch(address) else ""


def _static_file(body: bytes, kind: str, _request: Request) -> Response:
    return Response(body, content_type=f"{kind}; charset=utf-8")


def _json(status: int, value: object) -> Response:
    return Response(msgspec.json.encode(value) + b"\n", status, mimetype="application/json")
