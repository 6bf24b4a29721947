"""Who is let in. The dashboard adds its own sign-in to these checks."""

import re
from functools import lru_cache
from ipaddress import ip_address

from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Receive, Scope, Send

from app.services.errors import ForbiddenError
from app.services.operations.keyring import Keyring
from app.settings import Settings

SAFE_METHODS = ("GET", "HEAD", "OPTIONS")
# By path, since a key is checked before routing and before a body is read. A new route is closed to readers.
# These store nothing but a job. Whether a job is the caller's own to cancel is for its service to say.
OPEN_TO_READERS = re.compile(
    r"POST /v1/(decide|evaluate|simulate|sensitivity|recommend|fit|portfolio|backtests|solve/[^/]+)"
    r"|POST /v1/(joint-policies|scorecard)|POST /v1/items/[^/]+/backtest|DELETE /v1/jobs/[^/]+"
)
KEYED_PATHS = ("/v1/", "/metrics")
_PROXY_HEADERS = (
    b"forwarded",
    b"via",
    b"x-forwarded-for",
    b"x-forwarded-host",
    b"x-forwarded-proto",
    b"x-real-ip",
    b"cf-connecting-ip",
    b"true-client-ip",
)
_HOST = re.compile(r"(?:\[([^\]]*)\]|([^:]*))(?::\d*)?")


@lru_cache(maxsize=256)
def is_loopback(address: str) -> bool | None:
    """None for a name rather than an address."""
    try:
        parsed = ip_address(address)
    except ValueError:
        return None
    return (getattr(parsed, "ipv4_mapped", None) or parsed).is_loopback


def bearer(scope: Scope) -> str:
    scheme, _, secret = scope["named_headers"].get(b"authorization", b"").decode("latin-1").partition(" ")
    return str(secret.strip()) if scheme.lower() == "bearer" else ""


class Access:
    def __init__(self, app: ASGIApp, settings: Settings, keyring: Keyring) -> None:
        self.app, self.settings, self.keyring = app, settings, keyring

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        # Probes come from a balancer's own address, and learn nothing.
        if scope["type"] == "http" and not scope["path"].startswith("/health/"):
            host = scope["named_headers"].get(b"host", b"").decode("latin-1").lower()
            self._check_place(scope, host)
            if scope["method"] not in SAFE_METHODS:
                self._check_site(scope, host)
            if self.keyring.required and scope["path"].startswith(KEYED_PATHS):
                self._check_key(scope)
        await self.app(scope, receive, send)

    def _check_place(self, scope: Scope, host: str) -> None:
        settings, keyed = self.settings, self.keyring.required
        if keyed and not settings.allowed_hosts:
            return
        local_only = not keyed and not settings.allow_no_keys
        if local_only and is_loopback((scope.get("client") or ("",))[0]) is False:
            raise ForbiddenError(
                "Without API keys, Restock serves this machine only. Make one with `restock keys create`."
            )
        if local_only and not scope["named_headers"].keys().isdisjoint(_PROXY_HEADERS):
            raise ForbiddenError(
                "Without API keys, Restock serves no request that came through a proxy. Make one with "
                "`restock keys create`."
            )
        # A foreign name that resolves to this machine would let that site's scripts in. An address cannot.
        parts = _HOST.fullmatch(host)
        name = (parts[1] or parts[2] or "") if parts else ""
        loopback = is_loopback(name)
        if not (
            loopback
            or name in ("localhost", *settings.allowed_hosts)
            or (loopback is False and not local_only)
        ):
            raise ForbiddenError(
                "The Host header is not one of this service's. Add the name to RESTOCK_ALLOWED_HOSTS."
            )

    def _check_site(self, scope: Scope, host: str) -> None:
        """Browsers say where a request comes from; other clients send neither header."""
        headers = scope["named_headers"]
        origin, site = headers.get(b"origin", b"").decode("latin-1").lower(), headers.get(b"sec-fetch-site")
        own = site in (b"same-origin", b"none") if site else not origin or origin.partition("://")[2] == host
        if not own and origin not in self.settings.cors_origins:
            raise ForbiddenError(
                "A page of another site may not write here, unless RESTOCK_CORS_ORIGINS names it."
            )

    def _check_key(self, scope: Scope) -> None:
        secret = bearer(scope)
        if not (key := self.keyring.find(secret)):
            detail = (
                "This key is unknown or revoked." if secret else "Send an API key: Authorization: Bearer KEY."
            )
            raise HTTPException(401, detail, {"WWW-Authenticate": "Bearer"})
        self.keyring.admit(key)
        method = scope["method"]
        if not (
            key.may_write or method in SAFE_METHODS or OPEN_TO_READERS.fullmatch(f"{method} {scope['path']}")
        ):
            raise ForbiddenError("This key has the scope read, and this request needs write.")
