"""The two requests that come by the thousand, answered without FastAPI's routing and dependencies.

Those take longer than the work itself. Anything unusual about a request sends it to its ordinary route,
which also words every error about it.
"""

import re
from urllib.parse import parse_qsl

from fastapi import Request, Response
from pydantic_core import from_json
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.api.parameters import database_of, key_from
from app.api.routes.calculations import Decide, decide
from app.api.routes.decisions import get_decision
from app.inventory.errors import InputError
from app.services.preconditions import Precondition

_POLL = re.compile(r"/v1/items/([^/]+)/decision")


class Shortcuts:
    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        method, response = scope.get("method"), None
        if method == "GET" and (poll := _POLL.fullmatch(scope["path"])):
            response = await _poll(Request(scope), poll[1])
        elif method == "POST" and scope["path"] == "/v1/decide":
            message = await receive()
            whole = message["type"] == "http.request" and not message.get("more_body")
            body = (
                message.get("body", b"") if whole else await Request(scope, _after(message, receive)).body()
            )
            response = await _decide(Request(scope), body)
            receive = _after({"type": "http.request", "body": body}, receive)
        await (response or self.app)(scope, receive, send)


def _after(first: Message, receive: Receive) -> Receive:
    waiting = [first]

    async def replay() -> Message:
        return waiting.pop() if waiting else await receive()

    return replay


async def _decide(request: Request, body: bytes) -> Response | None:
    if request.scope["named_headers"].get(b"content-type", b"").partition(b";")[0] != b"application/json":
        return None
    try:
        given = Decide.model_validate(from_json(body))
    except ValueError:
        return None
    request.scope["route_name"] = "/v1/decide"
    return await decide(request, given)


async def _poll(request: Request, sku: str) -> Response | None:
    query = dict(parse_qsl(request.scope["query_string"].decode("latin-1"), keep_blank_values=True))
    try:
        key = key_from(sku, query.pop("location", "main"))
    except InputError:
        return None
    if query:
        return None
    request.scope["route_name"] = "/v1/items/{sku}/decision"
    condition = Precondition(request.headers.get("if-match"), request.headers.get("if-none-match"))
    return await get_decision(database_of(request), key, condition)
