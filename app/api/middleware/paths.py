"""From the path that a client sent to the one that routes and access rules see, and back."""

import re
from contextvars import ContextVar

from starlette.types import ASGIApp, Receive, Scope, Send

_prefix: ContextVar[str] = ContextVar("path_prefix", default="")
# FastAPI writes the links of these two, from `root_path`.
_DOCUMENTATION = ("/docs", "/openapi.json")
_WITH_NAMES = re.compile("/v1/(?:items|suppliers|purchase-orders)/")


def public_path(path: str) -> str:
    """For every link and `Location`."""
    return _prefix.get() + path


class Paths:
    def __init__(self, app: ASGIApp, prefix: str) -> None:
        self.app, self.prefix = app, prefix

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http":
            # These are routed before they are decoded, so that the SKU `AB%2F12` stays one segment.
            if _WITH_NAMES.search(scope["path"]) and scope.get("raw_path"):
                scope["path"] = scope["raw_path"].decode(errors="replace")
            # Routes would skip a server's own `root_path`, and the access rules would not.
            if prefix := scope.get("root_path", "").rstrip("/") or self.prefix:
                _remove(prefix, scope)
            _prefix.set(prefix)
        await self.app(scope, receive, send)


def _remove(prefix: str, scope: Scope) -> None:
    """Probes, and proxies that remove it themselves, come without it."""
    if f"{scope['path']}/".startswith(f"{prefix}/"):
        scope["path"] = scope["path"].removeprefix(prefix) or "/"
    scope["root_path"] = prefix if scope["path"] in _DOCUMENTATION else ""
