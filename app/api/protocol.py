"""uvicorn's HTTP protocol, mended: it limits nothing but the body, and loses that of an upgrade offer."""

import asyncio
from typing import cast

import httptools
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from app.api.errors import MEDIA_TYPE
from app.api.writes import PairedWrites
from app.services.problems import problem

_LARGEST_HEAD = 2**16 - 1
_INVALID = "Invalid HTTP request received."


def _size(fields: list[tuple[bytes, bytes]]) -> int:
    return sum(len(name) + len(value) for name, value in fields)


class LimitedHead(HttpToolsProtocol):
    _head: int | None = None
    """While a request arrives: its bytes since the last piece of body, which are headers or trailers."""
    _advanced = False
    """The data in hand began a request, or held a piece of its body."""

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(cast(asyncio.Transport, PairedWrites(transport, self.loop)))
        self._close_if_silent()

    def _close_if_silent(self) -> None:
        """uvicorn sets this timer only after an answer. Any data cancels it."""
        if self.timeout_keep_alive_task is None and (self.cycle is None or self.cycle.response_complete):
            self.timeout_keep_alive_task = self.loop.call_later(
                self.timeout_keep_alive, self.timeout_keep_alive_handler
            )

    def on_message_begin(self) -> None:
        super().on_message_begin()
        self._head, self._advanced = 0, True

    def _limit(self, size: int) -> None:
        if size > _LARGEST_HEAD:
            self._head = size
            raise ValueError("The parser reports any error of a callback as its own")

    def on_headers_complete(self) -> None:
        self._limit(len(self.url) + _size(self.headers))
        if self.parser.get_method() == b"CONNECT":
            raise ValueError("This is no proxy")
        if self.parser.should_upgrade():
            return
        super().on_headers_complete()
        # Trailers go into a list of their own, where they cannot pass for headers.
        self.headers, self._head, self._advanced = [], 0, True

    def on_body(self, body: bytes) -> None:
        self._head, self._advanced = 0, True
        super().on_body(body)

    def on_message_complete(self) -> None:
        if self.parser.should_upgrade():
            return
        if self.headers:
            self._limit(_size(self.headers))
        super().on_message_complete()
        self._head = None
        self.scope["body_arrived"] = True  # type: ignore[typeddict-unknown-key]

    def _decline_upgrade(self) -> None:
        """The parser stops at such a request's headers, so a new one gets them again without the offer."""
        version = self.parser.get_http_version().encode()
        lines = [b"%s %s HTTP/%s" % (self.parser.get_method(), self.url, version)]
        lines += [b"%s: %s" % field for field in self.headers if field[0] != b"upgrade"]
        self.parser = httptools.HttpRequestParser(self)
        # As uvicorn does: what follows `Connection: close` must not spoil the answer.
        self.parser.set_dangerous_leniencies(lenient_data_after_close=True)
        self.parser.feed_data(b"\r\n".join([*lines, b"", b""]))

    def _parse(self, data: bytes | memoryview) -> None:
        # Each round uses up at least one request's headers.
        while data:
            try:
                self.parser.feed_data(data)
                return
            except httptools.HttpParserUpgrade as offer:
                data = memoryview(data)[offer.args[0] :]
                self._decline_upgrade()

    def data_received(self, data: bytes) -> None:
        self._unset_keepalive_if_required()
        self._advanced = False
        try:
            self._parse(data)
        except httptools.HttpParserError:
            self.logger.warning(_INVALID)
            self.send_400_response(_INVALID)
            return
        # The parser collects an unfinished header or trailer without a word.
        if self._head is not None and not self._advanced:
            self._head += len(data)
            if self._head > _LARGEST_HEAD:
                self.send_400_response(_INVALID)
                return
        self._close_if_silent()

    def send_400_response(self, msg: str) -> None:
        too_large = (self._head or 0) > _LARGEST_HEAD
        found = (
            problem(413, "The address and headers can have at most 64 kB, and so can trailers.")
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
