"""Clients that stop half-way. The server runs in this process, so that its patience can be short."""

import asyncio
from contextlib import asynccontextmanager

import pytest
import uvicorn
from fastapi import Request, Response
from starlette.exceptions import HTTPException

from app.api.middleware import bodies
from app.api.middleware.bodies import MB, BodyLimits
from app.api.middleware.observing import Observing
from app.api.protocol import LimitedHead
from tests.support.service import free_port

IDLE = 0.5


async def read_body(scope, receive, send):
    await Request(scope, receive).body()
    await asyncio.sleep(3 * IDLE * (scope["path"] == "/slow"))
    await Response()(scope, receive, send)


async def refuse(request, error):
    return Response(status_code=error.status_code if isinstance(error, HTTPException) else 500)


@pytest.fixture
def limits():
    return BodyLimits(read_body, file_paths=("/",))


@asynccontextmanager
async def serving(limits):
    """Gives a function that opens a connection, sends bytes on it, and gives its two ends."""
    port, writers = free_port(), []
    app = Observing(limits, refuse, queue_limit=1)
    config = uvicorn.Config(
        app, port=port, http=LimitedHead, lifespan="off", log_config=None, timeout_keep_alive=IDLE
    )
    server = uvicorn.Server(config)

    async def sending(data):
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        writers.append(writer)
        writer.write(data)
        return reader, writer

    async with asyncio.timeout(60):
        running = asyncio.create_task(server.serve())
        while not server.started:
            await asyncio.sleep(0.01)
        try:
            yield sending
        finally:
            for writer in writers:
                writer.close()
            server.should_exit = True
            await running


def head(length, path="/"):
    return f"POST {path} HTTP/1.1\r\nHost: localhost\r\nContent-Length: {length}\r\n\r\n".encode()


@pytest.mark.parametrize(
    ("sent", "answer"),
    [
        (b"", b""),
        (head(9)[:30], b""),
        (head(9), b"HTTP/1.1 408"),
        (head(9) + b"half", b"HTTP/1.1 408"),
        (head(0, "/slow") + head(9)[:30], b"HTTP/1.1 200"),
    ],
    ids=["nothing", "half a head", "no body", "half a body", "a slow answer is not cut off"],
)
@pytest.mark.slow
def test_a_client_that_falls_silent_loses_its_connection(limits, monkeypatch, sent, answer):
    monkeypatch.setattr(bodies, "_PATIENCE", 2 * IDLE)

    async def until_closed():
        async with serving(limits) as sending:
            reader, _ = await sending(sent)
            return await reader.read()

    assert asyncio.run(until_closed())[:12] == answer


def test_large_bodies_share_one_allowance_and_give_it_back(limits, monkeypatch):
    monkeypatch.setattr(bodies, "_MOST_HELD", 5 * MB)
    large = head(3 * MB) + bytes(3 * MB)

    async def statuses():
        async with serving(limits) as sending:

            async def status(data):
                reader, _ = await sending(data)
                return int((await reader.readline()).split()[1])

            reader, writer = await sending(large[:-1])
            while limits._held < 3 * MB - 1:
                await asyncio.sleep(0.01)
            beside, small = await status(large), await status(head(MB) + bytes(MB))
            writer.write(large[-1:])
            return beside, small, int((await reader.readline()).split()[1]), await status(large)

    assert asyncio.run(statuses()) == (429, 200, 200, 200)
