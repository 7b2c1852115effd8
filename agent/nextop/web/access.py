"""Decides who is visiting the page, what they may do, and whether a request is really theirs."""

import hmac
import ipaddress
import threading
import time
from typing import Literal, NamedTuple
from urllib.parse import urlsplit

import structlog
from werkzeug import Request, Response
from werkzeug.exceptions import Forbidden

from nextop.config.schema import Config
from nextop.errors import StorageError
from nextop.web.users import LOCAL_USER, Role, TooManyGuessesError, User, Users, digest_of
from nextop.wording import DAY, HOUR

log = structlog.get_logger()

SESSION_SECONDS = 12 * HOUR
TABLET_SESSION_SECONDS = 365 * DAY  # only an operator's
HASH_WAIT_SECONDS = 1.0  # so that guessing cannot take all of the server's threads
_PROXY_HEADERS = ("Via", "Forwarded", "X-Forwarded-For", "X-Forwarded-Host", "X-Real-IP")

Barrier = Literal["actions_off", "signed_out", "no_users", "users_unreadable"]


class Visitor(NamedTuple):
    """Who asks for a page. Either there is a role, or a barrier says why not."""

    name: str = ""
    role: Role | None = None
    token: str = ""  # for the page's forms; no other site can know it
    barrier: Barrier | None = None


VIEWER = Visitor(barrier="actions_off")


class Access:
    """The page's guards."""

    def __init__(self, config: Config) -> None:
        assert config.web is not None
        self.loopback_port: int | None = None  # set by the server, if it listens only there
        self._settings = config.web
        self._users = Users(config.users_path)
        self._cookie = f"nextop-{digest_of(config.site)[:8]}"  # cookies do not tell ports apart
        self._hashing = threading.Lock()  # one hash takes 32 MB

    def is_dns_rebinding(self, request: Request) -> bool:
        """Whether a web site may have pointed its own name at loopback, to read the page.

        The browser then sends that name with the page's own port. A reverse proxy passes on its
        port, or else can send `Via`, which no script may set.
        """
        if self.loopback_port is None or "Via" in request.headers:
            return False
        try:
            name, port = _host_of(request)
        except ValueError:
            return True
        return port == self.loopback_port and not (self._is_own_name(name) or _address(name))

    def visitor(self, request: Request) -> Visitor:
        if not self._settings.actions:
            return VIEWER
        try:
            secret = request.cookies.get(self._cookie)
            if secret and (user := self._users.user_of_session(secret, time.time())):
                return Visitor(*user, digest_of(f"form {secret}"))
            if (token := self._users.local_token()) is None:
                return Visitor(barrier="signed_out")
        except StorageError:
            return Visitor(barrier="users_unreadable")
        if self._is_local(request):
            return Visitor(LOCAL_USER, "supervisor", token)
        return Visitor(barrier="no_users")

    def check_origin(self, request: Request) -> None:
        """Refuses a request that the browser says another site has made."""
        origin, headers = request.headers.get("Origin"), request.headers
        own = {headers.get("Host"), headers.get("X-Forwarded-Host")}
        is_other_site = headers.get("Sec-Fetch-Site", "none") not in ("none", "same-origin")
        if is_other_site or (origin is not None and origin.partition("://")[2] not in own):
            raise Forbidden("This came from another site, or a proxy does not pass on `Host`.")

    def check_token(self, request: Request, visitor: Visitor) -> None:
        given = digest_of(request.form.get("token", ""))
        if not hmac.compare_digest(given, digest_of(visitor.token)):
            raise Forbidden("This form is out of date. Load the page again.")

    def sign_in(self, request: Request, response: Response) -> bool:
        """Raises `TooManyGuessesError`."""
        if (user := self._check_password(request)) is None:
            log.warning("wrong password", address=self._client_address(request))
            return False
        self._users.end_session(request.cookies.get(self._cookie, ""))
        stays = user.role == "operator" and "stay" in request.form
        seconds = TABLET_SESSION_SECONDS if stays else SESSION_SECONDS
        is_https = request.headers.get("X-Forwarded-Proto") == "https"
        response.set_cookie(
            self._cookie,
            self._users.begin_session(user, time.time(), seconds),
            max_age=int(seconds) if stays else None,
            secure=is_https or (request.origin or "").startswith("https:"),
            httponly=True,
            samesite="Lax",
        )
        log.info("signed in", user=user.name, address=self._client_address(request))
        return True

    def sign_out(self, request: Request, response: Response) -> None:
        if secret := request.cookies.get(self._cookie):
            self._users.end_session(secret)
            response.delete_cookie(self._cookie)

    def _check_password(self, request: Request) -> User | None:
        name, password = request.form.get("name", "").strip(), request.form.get("password", "")
        if not self._hashing.acquire(timeout=HASH_WAIT_SECONDS):
            raise TooManyGuessesError(5.0)
        try:
            address = self._client_address(request)
            return self._users.check_password(name, password, address, time.time())
        finally:
            self._hashing.release()

    def _client_address(self, request: Request) -> str:
        """Only a proxy on this host is believed, and only for the address that it added."""
        peer, forwarded = request.remote_addr or "", request.headers.get("X-Forwarded-For", "")
        behind = _address(forwarded.rpartition(",")[2].strip()) if _is_loopback(peer) else None
        return str(behind or peer)

    def _is_local(self, request: Request) -> bool:
        """Whether it comes from a browser on this host, and not through a proxy."""
        if self.loopback_port is None or any(name in request.headers for name in _PROXY_HEADERS):
            return False
        # A proxy that adds no header may still speak this, as nginx does. No browser does.
        if request.environ.get("SERVER_PROTOCOL") == "HTTP/1.0":
            return False
        name = _host_of(request)[0]
        return self._is_own_name(name) or _is_loopback(name)

    def _is_own_name(self, name: str) -> bool:
        return name in ("localhost", self._settings.host.lower()) or name.endswith(".localhost")


def _host_of(request: Request) -> tuple[str, int]:
    url = urlsplit(f"//{request.headers.get('Host', 'localhost')}")
    return (url.hostname or "").rstrip("."), url.port or 80


def _address(name: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(name)
    except ValueError:
        return None


def _is_loopback(name: str) -> bool:
    address = _address(name)
    return address is not None and address.is_loopback
