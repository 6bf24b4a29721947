"""Route item paths before they are decoded, so that the SKU `AB%2F12` stays one segment."""

from starlette.types import ASGIApp, Receive, Scope, Send


class KeepSkusEncoded:
    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http" and "/v1/items/" in scope["path"] and scope.get("raw_path"):
            scope["path"] = scope["raw_path"].decode(errors="replace")
        await self.app(scope, receive, send)
