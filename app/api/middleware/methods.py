"""What HTTP asks of every resource, and FastAPI leaves out: HEAD, and an `Allow` that is complete."""

from collections.abc import Sequence

from starlette.routing import BaseRoute, Match
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_ROUTED = ("GET", "POST", "PUT", "DELETE")


class HeadAsGet:
    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope.get("method") != "HEAD":
            return await self.app(scope, receive, send)

        async def send_headers(message: Message) -> None:
            await send({**message, "body": b""} if message["type"] == "http.response.body" else message)

        # A copy: the server reads the method again when it frames the answer.
        as_get = {**scope, "method": "GET"}
        try:
            await self.app(as_get, receive, send_headers)
        finally:
            scope.update(as_get, method="HEAD")


def allowed_methods(routes: Sequence[BaseRoute], scope: Scope) -> str:
    """Each method of a path has a route of its own, and the router names only the first."""
    # Files are mounted rather than routed, and a mount matches every method.
    if scope["path"].startswith("/static"):
        return "GET, HEAD"
    plain = {"type": "http", "path": scope["path"], "headers": []}
    found = [
        method
        for method in _ROUTED
        if any(route.matches({**plain, "method": method})[0] is Match.FULL for route in routes)
    ]
    return ", ".join(found).replace("GET", "GET, HEAD")
