"""Clients other than Python's, and the corners of HTTP that they use."""

import json
import re
import socket
import subprocess
import time
from contextlib import suppress
from pathlib import Path

import pytest

from tests.support.samples import ITEM, RUN_OUT, stock
from tests.support.servers import program

DECIDE = {"item": ITEM, "policy": RUN_OUT, "snapshot": stock(5)}
BODY = json.dumps(DECIDE).encode()
POST = b"POST /v1/decide HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\n"
OFFER = b"Connection: Upgrade, HTTP2-Settings\r\nUpgrade: h2c\r\nHTTP2-Settings: AAMAAABk\r\n"
WHOLE = b"Content-Length: %d\r\n\r\n%s" % (len(BODY), BODY)
CHUNKS = b"Transfer-Encoding: chunked\r\n\r\n%x\r\n%s\r\n0\r\n" % (len(BODY), BODY)
LAST = b"GET /health/live HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n"


def statuses(client, data, piece=2**16):
    """Of all answers on one connection."""
    received = b""
    with socket.create_connection(("127.0.0.1", client.base_url.port), timeout=30) as connection:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        with suppress(ConnectionError):
            for start in range(0, len(data), piece):
                connection.sendall(data[start : start + piece])
                time.sleep(0.002)
        with suppress(ConnectionError):
            while more := connection.recv(2**16):
                received += more
    return [int(status) for status in re.findall(rb"HTTP/1.1 (\d+)", received)]


def printed(*command):
    result = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True, env={})
    return list(map(json.loads, result.stdout.splitlines()))


def test_javas_default_client_can_post(client):
    java = Path(program("javac")).resolve().with_name("java")
    answers = printed(java, Path(__file__).with_name("Post.java"), f"{client.base_url}/v1/decide", BODY)
    assert answers == [client.post("/v1/decide", json=DECIDE).json()] * 2


def test_curl_can_post_while_it_offers_http2(client):
    options = ["-s", "--http2", "-H", "Content-Type: application/json", "-d", BODY]
    answers = printed(program("curl"), *options, f"{client.base_url}/v1/decide")
    assert answers == [client.post("/v1/decide", json=DECIDE).json()]


@pytest.mark.parametrize("piece", [2**16, 23])
def test_requests_that_offer_an_upgrade_share_a_connection_however_they_are_cut(client, piece):
    websocket = b"GET /health/live HTTP/1.1\r\nConnection: upgrade\r\nUpgrade: websocket\r\n\r\n"
    data = POST + OFFER + WHOLE + POST + OFFER + CHUNKS + b"\r\n" + websocket + LAST
    assert statuses(client, data, piece) == [200] * 4


def test_a_tunnel_is_refused(client):
    assert statuses(client, b"CONNECT localhost:1 HTTP/1.1\r\n\r\n") == [400]


@pytest.mark.parametrize(
    "trailers",
    [b"Long: " + b"a" * 70_000 + b"\r\n\r\n", b"Endless: " + b"a" * 600_000, b"Many: a\r\n" * 70_000],
    ids=["long", "endless", "many"],
)
def test_trailers_have_the_limit_of_headers(client, trailers):
    assert statuses(client, POST + CHUNKS + trailers) == [413]


def test_a_trailer_is_not_taken_for_a_header(client):
    assert statuses(client, POST + CHUNKS + b"Origin: https://else.example\r\n\r\n" + LAST) == [200, 200]
