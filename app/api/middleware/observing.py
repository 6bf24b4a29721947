"""Give a request its id, answer whatever it raises, and log and count it."""

import random
import re
import time
from collections.abc import Awaitable, Callable
from urllib.parse import parse_qsl

import structlog
from fastapi import Request, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.api.metrics import count_request
from app.runtime.caller import Caller, act_for

log = structlog.get_logger()

_GIVEN_ID = re.compile(rb"(?!rsk_)[\w.:=-]{1,100}")
_METHODS = {"GET", "HEAD", "POST", "PUT", "DELETE", "OPTIONS"}
_ROUTINE = ("/health/", "/metrics", "/static")
_ALWAYS = [(b"x-content-type-options", b"nosniff"), (b"x-frame-options", b"DENY")]
_LISTS = (b"accept", b"if-match", b"if-none-match", b"prefer")


def _by_name(scope: Scope) -> dict[bytes, bytes]:
    """A header that is a list may come on several lines. They are joined, since routes read only one."""
    lines = scope["headers"]
    named = dict(lines)
    if len(named) < len(lines):
        joined = {
            wanted: b", ".join(value for name, value in lines if name == wanted)
            for wanted in _LISTS
            if wanted in named
        }
        scope["headers"] = [*(line for line in lines if line[0] not in joined), *joined.items()]
        named |= joined
    return named


def _subject(query: bytes) -> dict[str, str]:
    """The rest of a query is left out of the log: people put secrets there."""
    return {
        name: value[:200] for name, value in parse_qsl(query.decode("latin-1")) if name in ("sku", "location")
    }


class Observing:
    def __init__(
        self, app: ASGIApp, refuse: Callable[[Request, Exception], Awaitable[Response]], queue_limit: int
    ) -> None:
        self.app, self.refuse, self.queue_limit = app, refuse, queue_limit

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        started, status = time.perf_counter(), 0
        scope["named_headers"] = headers = _by_name(scope)
        given = headers.get(b"x-request-id", b"")
        is_usable = (
            _GIVEN_ID.fullmatch(given) and given != headers.get(b"authorization", b"").partition(b" ")[2]
        )
        request_id = given if is_usable else b"%016x" % random.getrandbits(64)
        act_for(Caller(request_id=request_id.decode(), queue_limit=self.queue_limit))

        async def send_marked(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [*message["headers"], (b"x-request-id", request_id), *_ALWAYS]
            await send(message)

        try:
            await self.app(scope, receive, send_marked)
        except Exception as error:
            if status:
                raise
            await (await self.refuse(Request(scope), error))(scope, receive, send_marked)
        finally:
            _record(scope, status, time.perf_counter() - started)


def _record(scope: Scope, status: int, seconds: float) -> None:
    method, path, query = scope["method"], scope["path"], scope["query_string"]
    route = scope.get("route_name") or getattr(scope.get("route"), "path", "")
    # An included route does not know its prefix.
    if route and path.startswith("/v1/") and not route.startswith("/v1/"):
        route = f"/v1{route}"
    count_request(method if method in _METHODS else "other", route or "none", status, seconds)
    write = (
        log.debug
        if status < 400 and path.startswith(_ROUTINE) and b"x-request-id" not in scope["named_headers"]
        else log.info
    )
    write(
        "request",
        method=method,
        path=path[:1000],
        status=status,
        ms=round(1000 * seconds, 1),
        **(_subject(query) if query else {}),
    )
