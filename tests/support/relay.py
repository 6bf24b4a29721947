"""Stands between Restock and Tryton, to watch the requests and to get in their way."""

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
    """`before` and `after` get each method and its parameters. `before` may give a status and a body."""

    def __init__(self, target):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.target, self.port, self.exchanges = target, self.server_address[1], []
        self.before = self.after = lambda method, parameters: None

    def forward(self, path, body, headers):
        with closing(http.client.HTTPConnection("127.0.0.1", self.target)) as connection:
            connection.request("POST", path, body, headers)
            response = connection.getresponse()
            data = response.read()
            return response.status, decompress(data) if response.getheader("Content-Encoding") else data


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        relay, body = self.server, self.rfile.read(int(self.headers["Content-Length"]))
        request = json.loads(body)
        method, parameters = request["method"].removeprefix("model."), request["params"]
        with suppress(HangUpError, ConnectionError):
            status, data = relay.before(method, parameters) or relay.forward(
                self.path, body, dict(self.headers)
            )
            result = json.loads(data).get("result") if status == 200 and data.startswith(b'{"id"') else None
            relay.exchanges.append(Exchange(method, parameters, result, body))
            relay.after(method, parameters)
            self.send_response(status)
            self.send_header("Content-Length", str(len(data)))
            self.end_headers()
            self.wfile.write(data)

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
