"""A session with a Tryton server: its requests, its tagged values, and its ways of failing."""

import base64
import http.client
import json
import time
import zlib
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from email.utils import parsedate_to_datetime
from typing import Any
from urllib.parse import SplitResult, quote, unquote

from app.services.exchange.connections.erp import ErpError, RefusedError

Record = dict[str, Any]
Domain = Sequence[Any]

PAGE = 1000
_MOST_PAGES = 20_000
_MOST_BYTES = 2**28
# Tryton itself gives up on a read after 60 seconds. It has no limit for a write.
_READ_SECONDS, _WRITE_SECONDS, _FAREWELL_SECONDS = 120, 1800, 5
_DAY = ("year", "month", "day")
_MOMENT = (*_DAY, "hour", "minute", "second", "microsecond")
_NO_TRYTON = "Check the address, and the name of the database at its end."
_STATUSES = {
    401: "refused the user or the password, or ended the session.",
    403: "does not allow {request}. Check the user's groups.",
    404: f"has no such database. {_NO_TRYTON}",
    413: f"refused {{request}} as too large. Its records_limit must be at least {PAGE}.",
    429: "has blocked this user for a while, after too many wrong passwords.",
}


def _tagged(value: Any) -> Record:
    if isinstance(value, Decimal):
        return {"__class__": "Decimal", "decimal": str(value)}
    kind, parts = ("datetime", _MOMENT) if isinstance(value, datetime) else ("date", _DAY)
    return {"__class__": kind, **{part: getattr(value, part) for part in parts}}


def _untagged(value: Record) -> Any:
    match value.get("__class__"):
        case "date":
            return date(value["year"], value["month"], value["day"])
        case "datetime":
            return datetime(**{part: value[part] for part in _MOMENT}, tzinfo=UTC)
        case "Decimal":
            return Decimal(value["decimal"])
        case "timedelta":
            return timedelta(seconds=value["seconds"])
    return value


def _body(response: http.client.HTTPResponse, deadline: float) -> bytes:
    packed = response.getheader("Content-Encoding") == "gzip"
    unpacking, body = zlib.decompressobj(wbits=31), bytearray()
    while piece := response.read1(2**16):
        body += unpacking.decompress(piece, _MOST_BYTES) if packed else piece
        if len(body) >= _MOST_BYTES:
            raise ValueError("The answer is too large")
        if time.monotonic() > deadline:
            raise TimeoutError
    if response.length or (packed and not unpacking.eof):
        raise http.client.IncompleteRead(b"")
    return bytes(body)


class Rpc:
    """It uses no proxy and follows no redirect, so credentials go to the given host alone."""

    def __init__(self, address: SplitResult) -> None:
        self._address, self._is_closed = address, False
        self._path = f"{quote(unquote(address.path.rstrip('/')))}/rpc/"
        self._headers = {"Content-Type": "application/json", "Accept-Encoding": "gzip"}
        self._secrets: list[str] = []
        self.place = f"Tryton at {address.netloc}"
        # Deactivated records are wanted too: they are how Tryton says that something has ended.
        self.context: Record = {"active_test": False}
        self.clock: datetime | None = None
        """The server's, at its latest answer."""

    def sign_in(self, user: str, password: str) -> None:
        self._secrets.append(password)
        match self._request("common.db.login", [user, {"password": password}], _READ_SECONDS):
            case [int(user_id), str(session), *_]:
                # Tryton splits this at colons, and needs the name only for its log.
                token = base64.b64encode(f"{user.replace(':', '')}:{user_id}:{session}".encode()).decode()
                self._secrets += session, token
                self._headers["Authorization"] = f"Session {token}"
            case _:
                raise ErpError(f"{self._address.netloc} does not answer like Tryton. {_NO_TRYTON}")

    def close(self) -> None:
        self._is_closed = True
        if "Authorization" in self._headers:
            # A session that cannot be ended now expires by itself.
            with suppress(ErpError):
                self._request("common.db.logout", [], _FAREWELL_SECONDS)
            del self._headers["Authorization"]

    def call(self, model: str, method: str, *arguments: Any, **context: Any) -> Any:
        if self._is_closed:
            raise ErpError("The sync was stopped.")
        seconds = _WRITE_SECONDS if method in ("create", "write", "delete") else _READ_SECONDS
        return self._request(f"model.{model}.{method}", [*arguments, self.context | context], seconds)

    def records(self, model: str, domain: Domain, fields: Sequence[str], **context: Any) -> Iterator[Record]:
        for page in self._pages(model, "search_read", domain, [list(fields)], context):
            yield from page

    def ids(self, model: str, domain: Domain) -> list[int]:
        return [number for page in self._pages(model, "search", domain, [], {}) for number in page]

    def with_ids(self, model: str, ids: Sequence[int], fields: Sequence[str], **context: Any) -> list[Record]:
        """Without any that have been deleted."""
        # One short of a page, which shows that no other follows.
        pages = (ids[start : start + PAGE - 1] for start in range(0, len(ids), PAGE - 1))
        return [one for page in pages for one in self.records(model, [("id", "in", page)], fields, **context)]

    def first(self, model: str, domain: Domain, field: str, direction: str = "ASC") -> Any:
        """The field's lowest value, or with DESC its highest. None if there is no record."""
        found = self.call(model, "search_read", domain, 0, 1, [(field, direction)], [field])
        return found[0][field] if found else None

    def _pages(
        self, model: str, method: str, domain: Domain, more: Sequence[Any], context: Record
    ) -> Iterator[list[Any]]:
        """By id. With an offset, a record that is deleted meanwhile would hide another."""
        last = 0
        for _ in range(_MOST_PAGES):
            after = [domain, ("id", ">", last)]
            page = self.call(model, method, after, 0, PAGE, [("id", "ASC")], *more, **context)
            yield page
            if len(page) < PAGE:
                return
            last = page[-1] if method == "search" else page[-1]["id"]
        raise ErpError(f"{self.place} has over {_MOST_PAGES * PAGE:,} records of {model} to read.")

    def _request(self, method: str, parameters: Sequence[Any], seconds: float) -> Any:
        request = json.dumps({"id": 1, "method": method, "params": parameters}, default=_tagged)
        is_plain = self._address.scheme == "http"
        connect = http.client.HTTPConnection if is_plain else http.client.HTTPSConnection
        try:
            with closing(connect(self._address.netloc, timeout=min(seconds, _READ_SECONDS))) as connection:
                connection.request("POST", self._path, request.encode(), self._headers)
                connection.sock.settimeout(seconds)
                response = connection.getresponse()
                if response.status != 200:
                    raise self._failure(response.status, method)
                answer = json.loads(_body(response, time.monotonic() + seconds), object_hook=_untagged)
            if "error" in answer:
                raise RefusedError(f"{self.place} refused {_named(method)}: {self._reason(answer['error'])}")
            with suppress(ValueError):
                self.clock = parsedate_to_datetime(response.getheader("Date", ""))
            return answer["result"]
        except (OSError, http.client.HTTPException) as error:
            reason = "no answer in time" if isinstance(error, TimeoutError) else "the connection broke off"
            reason = getattr(error, "strerror", None) or reason
            raise ErpError(f"Cannot reach {self.place}, during {_named(method)}: {reason}.") from None
        except (ValueError, TypeError, LookupError, ArithmeticError, RecursionError, zlib.error):
            raise ErpError(f"{self._address.netloc} does not answer like Tryton. {_NO_TRYTON}") from None

    def _failure(self, status: int, method: str) -> ErpError:
        if status in _STATUSES:
            return RefusedError(f"{self.place} {_STATUSES[status].format(request=_named(method))}")
        advice = "Try again later." if status >= 500 else f"{_NO_TRYTON} Redirects are not followed."
        return ErpError(f"{self.place} answered {_named(method)} with the status {status}. {advice}")

    def _reason(self, error: Any) -> str:
        """Tryton sends a kind with its arguments, or a message with a traceback."""
        match error:
            case ["UserWarning", [_, message, *_]] | [_, [message, *_]] | [message, *_] | message:
                text = str(message)
        for secret in self._secrets:
            text = text.replace(secret, "***")
        return (" ".join(text.split())[:500].rstrip(".") or "it gave no reason, but its log will") + "."


def _named(method: str) -> str:
    return "signing in" if method == "common.db.login" else method.removeprefix("model.")
