"""Routes whose JSON may be so large that checking it would hold up every other request."""

import asyncio
import json
from collections.abc import Callable, Coroutine
from contextlib import suppress
from typing import Any

from fastapi import Request, Response
from fastapi.routing import APIRoute
from pydantic import BaseModel, ValidationError

_LARGE = 2**18


class _Request(Request):
    model: Any

    async def json(self) -> Any:
        body = await self.body()
        return await asyncio.to_thread(self._checked, body) if len(body) > _LARGE else json.loads(body)

    def _checked(self, body: bytes) -> Any:
        """FastAPI takes a finished model as it is. It is left to word the errors of a bad one."""
        document = json.loads(body)
        if isinstance(self.model, type) and issubclass(self.model, BaseModel):
            with suppress(ValidationError):
                return self.model.model_validate(document)
        return document


class CheckedInThread(APIRoute):
    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def run(request: Request) -> Response:
            aside = _Request(request.scope, request.receive)
            aside.model = self.body_field and self.body_field.field_info.annotation
            return await handle(aside)

        return run
