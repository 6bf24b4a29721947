"""Stands between a client and its server, to watch the requests and to get in their way."""

import http.client
import json
import threading
from contextlib import closing, contextmanager, suppress
from gzip import decompress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any, NamedTuple


class Exchange(NamedTuple):
    method: str
    parameters: list
    result: Any
    body: bytes


class HangUpError(Exception):
    """A hook raises this to end the connection without an answer."""


class Relay(ThreadingHTTPServer):
    """`before` and `after` are called for each request. `before` may answer it, with a status and a body.

    They get the method and the parameters of a call to Tryton. Otherwise they get such as `GET /v1/items`,
    and the headers.
    """

    def __init__(self, target):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.target, self.port, self.exchanges = target, self.server_address[1], []
        self.before = self.after = lambda method, parameters: None


class _Handler(BaseHTTPRequestHandler):
    def forward(self, body, headers):
        with closing(http.client.HTTPConnection("127.0.0.1", self.server.target)) as connection:
            connection.request(self.command, self.path, body, headers)
            response = connection.getresponse()
            data = response.read()
            return response.status, decompress(data) if response.getheader("Content-Encoding") else data

    def do_POST(self):
        relay, body = self.server, self.rfile.read(int(self.headers.get("Content-Length", 0)))
        headers = {name.lower(): value for name, value in self.headers.items()}
        method, parameters = f"{self.command} {self.path}", headers
        if is_call := self.path.endswith("/rpc/"):
            call = json.loads(body)
            method, parameters = call["method"].removeprefix("model."), call["params"]
        with suppress(HangUpError, ConnectionError):
            status, data = relay.before(method, parameters) or self.forward(body, headers)
            result = json.loads(data).get("result") if is_call and data.startswith(b'{"id"') else None
            relay.exchanges.append(Exchange(method, parameters, result, body))
            relay.after(method, parameters)
            self.send_response(status)
            self.send_header("Content-Length", str(len(data)))
            self.send_header("Retry-After", "0")
            self.end_headers()
            self.wfile.write(data)

    do_GET = do_PUT = do_POST  # noqa: N815

    def log_message(self, *_):
        pass


@contextmanager
def relay_to(port):
    with Relay(port) as relay:
        threading.Thread(target=relay.serve_forever, kwargs={"poll_interval": 0.02}).start()
        try:
            yield relay
        finally:
            relay.shutdown()
