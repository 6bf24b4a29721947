"""Limits on a request's body, applied while it arrives and before anything parses it."""

import asyncio

import numpy as np
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.files.sheets import LARGEST_FILE

MB = 2**20
LARGEST_BODY = 4 * MB
LARGEST_BULK_BODY = 64 * MB
BULK_PATHS = ("/v1/snapshots", "/v1/portfolio", "/v1/fit")
DEEPEST = 32
# Parsed, a value takes up to a hundred times its bytes, and an unknown field's error ten times that.
MOST_VALUES = 5_000_000
MOST_MEMBERS = 20_000
_MOST_HELD = 2 * LARGEST_FILE
_PATIENCE = 60
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{},:'))


def check_structure(body: bytes) -> None:
    if len(body) < MOST_MEMBERS and body.count(b"[") + body.count(b"{") <= DEEPEST:
        return
    marks = np.frombuffer(
        body.replace(b"\\\\", b"").replace(b'\\"', b"").translate(None, _NOT_STRUCTURE), np.uint8
    )
    quotes = marks == ord('"')
    marks = marks[~(quotes | np.logical_xor.accumulate(quotes))]
    opens = (marks == ord("[")) | (marks == ord("{"))
    # A valid value brings at most a comma, a colon and two brackets.
    if np.count_nonzero(opens | (marks == ord(","))) > MOST_VALUES or len(marks) > 4 * MOST_VALUES:
        raise HTTPException(413, f"A body can have at most {MOST_VALUES:,} JSON values. Split it.")
    depths = np.cumsum(opens.astype(np.int8) - ((marks == ord("]")) | (marks == ord("}"))), dtype=np.int32)
    if depths.max(initial=0) > DEEPEST:
        raise HTTPException(422, f"Nesting can be at most {DEEPEST} levels deep")
    # Ordered by depth, each object's colons follow its opening brace.
    kept = opens | (marks == ord(":"))
    starts = np.flatnonzero(opens[kept][np.argsort(depths[kept].astype(np.int8), kind="stable")])
    if np.diff(starts, append=np.count_nonzero(kept)).max(initial=0) - 1 > MOST_MEMBERS:
        raise HTTPException(422, f"An object can have at most {MOST_MEMBERS:,} fields")


class BodyLimits:
    def __init__(self, app: ASGIApp, file_paths: tuple[str, ...]) -> None:
        self.app, self.file_paths, self._held = app, file_paths, 0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or scope["method"] == "GET":
            return await self.app(scope, receive, send)
        path, size, chunks, ended = scope["path"], 0, list[bytes](), False
        is_file = path.startswith(self.file_paths)
        limit = LARGEST_FILE if is_file else LARGEST_BULK_BODY if path in BULK_PATHS else LARGEST_BODY
        _check_size(int(scope["named_headers"].get(b"content-length", 0)), limit, is_file)

        async def receive_within_limits() -> Message:
            nonlocal size, ended
            if ended:
                return await receive()
            # Most bodies come whole with their headers, and then a timer would only cost time.
            message = await (receive() if "body_arrived" in scope else _in_time(receive))
            chunk, ended = message.get("body", b""), not message.get("more_body")
            size, self._held = size + len(chunk), self._held + len(chunk)
            _check_size(size, limit, is_file)
            if size > MB and self._held > _MOST_HELD:
                detail = (
                    f"This process holds its limit of {_MOST_HELD // MB} MB of large requests. Try "
                    "again shortly."
                )
                raise HTTPException(429, detail, {"Retry-After": "10"})
            if not is_file and path.startswith("/v1/"):
                chunks.append(chunk)
                if ended:
                    body = b"".join(chunks)
                    chunks.clear()
                    await asyncio.to_thread(check_structure, body) if size > MB else check_structure(body)
            return message

        try:
            await self.app(scope, receive_within_limits, send)
        finally:
            self._held -= size


def _check_size(size: int, limit: int, is_file: bool) -> None:
    if size > limit:
        raise HTTPException(
            413,
            f"{'A file' if is_file else 'The body of this route'} can have at most {limit // MB} "
            "MB. Split it.",
        )


async def _in_time(receive: Receive) -> Message:
    """An upload that has stalled must not hold its memory or connection for ever."""
    try:
        async with asyncio.timeout(_PATIENCE):
            return await receive()
    except TimeoutError:
        raise HTTPException(408, f"The body stopped arriving for {_PATIENCE} seconds.") from None
