"""uvicorn's HTTP protocol, with limits on what comes before the body. It has none of its own."""

import asyncio

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from app.api.errors import MEDIA_TYPE
from app.services.problems import problem

_LARGEST_HEAD = 2**16 - 1


class LimitedHead(HttpToolsProtocol):
    _head: int | None = None
    """Bytes so far, while a request's address and headers arrive."""

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._close_if_silent()

    def _close_if_silent(self) -> None:
        """uvicorn sets this timer only after an answer. Any data cancels it."""
        if self.timeout_keep_alive_task is None and (self.cycle is None or self.cycle.response_complete):
            self.timeout_keep_alive_task = self.loop.call_later(
                self.timeout_keep_alive, self.timeout_keep_alive_handler
            )

    def on_message_begin(self) -> None:
        super().on_message_begin()
        self._head = 0

    def on_headers_complete(self) -> None:
        if len(self.url) + sum(len(name) + len(value) for name, value in self.headers) > _LARGEST_HEAD:
            self._head = _LARGEST_HEAD + 1
            raise ValueError("uvicorn answers any error here through `send_400_response`")
        self._head = None
        super().on_headers_complete()

    def on_message_complete(self) -> None:
        super().on_message_complete()
        self.scope["body_arrived"] = True  # type: ignore[typeddict-unknown-key]

    def data_received(self, data: bytes) -> None:
        continues_head = self._head is not None
        super().data_received(data)
        if continues_head and self._head is not None and not self.transport.is_closing():
            self._head += len(data)
            if self._head > _LARGEST_HEAD:
                self.send_400_response("")
        self._close_if_silent()

    def send_400_response(self, msg: str) -> None:
        too_large = (self._head or 0) > _LARGEST_HEAD
        found = (
            problem(413, "The address and headers can have at most 64 kB.")
            if too_large
            else problem(400, msg)
        )
        body = found.model_dump_json()
        head = (
            f"HTTP/1.1 {found.status} {found.title}\r\ncontent-type: "
            f"{MEDIA_TYPE}\r\ncontent-length: {len(body)}"
        )
        self.transport.write(f"{head}\r\nconnection: close\r\n\r\n{body}".encode())
        self.transport.close()
