"""Turning what services give into HTTP answers."""

import hashlib
from collections.abc import AsyncIterator, Iterator
from typing import IO, Any

from fastapi import Response
from fastapi.responses import StreamingResponse
from pydantic import BaseModel
from pydantic_core import to_json
from sqlalchemy.ext.asyncio import AsyncEngine

from app.api.errors import documented, problem_response
from app.api.middleware.paths import public_path
from app.files.content import Content
from app.files.exports import MEDIA_TYPES, Format
from app.services.jobs.queue import Job, listed_items, perform
from app.services.jobs.task import Task
from app.services.preconditions import Precondition, Versioned
from app.services.problems import problem

_JSON = "application/json"
# Within a JSON string its quotation marks would be escaped, so no text of a caller's can be taken for it.
_NO_ITEMS = b'"items":null'

MAY_QUEUE: dict[int | str, dict[str, Any]] = {
    202: {"model": Job, "description": "Queued as a job, which `Location` points to"},
    **documented(409),
}
MAY_BE_UNCHANGED: dict[int | str, dict[str, Any]] = {304: {"description": "Not Modified"}, **documented(412)}
MAY_BE_A_FILE: dict[int | str, dict[str, Any]] = {
    200: {"content": {media_type: {} for media_type in MEDIA_TYPES.values()}},
    **MAY_BE_UNCHANGED,
}


def answer(model: BaseModel, status: int = 200, headers: dict[str, str] | None = None) -> Response:
    """Serialised once and not validated again. A stored resource carries its ETag."""
    if etag := _version_tag(model):
        headers = {**(headers or {}), "ETag": etag}
    return Response(to_json(model), status, headers, _JSON)


def _version_tag(model: BaseModel) -> str | None:
    return model.etag if isinstance(model, Versioned) else None


def conditional(model: BaseModel, condition: Precondition) -> Response:
    """The answer to a GET. Lists and jobs have no version, so their ETag is a digest of their content."""
    body = to_json(model)
    etag = _version_tag(model) or f'"{hashlib.blake2b(body, digest_size=12).hexdigest()}"'
    condition.require_match(etag)
    headers = {"ETag": etag, "Cache-Control": "no-cache"}
    return (
        Response(status_code=304, headers=headers)
        if condition.already_has(etag)
        else Response(body, 200, headers, _JSON)
    )


async def performed(database: AsyncEngine, task: Task, wait: float) -> Response:
    outcome = await perform(database, task, wait)
    if not isinstance(outcome, Job):
        return answer(outcome)
    path = public_path(f"/v1/jobs/{outcome.id}")
    if wait and outcome.status == "succeeded":
        return await with_items(
            database, outcome, Response(to_json(outcome.result), 200, {"Content-Location": path}, _JSON)
        )
    if wait and outcome.status in ("failed", "cancelled"):
        return problem_response(outcome.error or problem(409, f"The job {outcome.id} was cancelled."))
    return await with_items(database, outcome, answer(outcome, 202, {"Location": path}))


async def with_items(database: AsyncEngine, job: Job, response: Response) -> Response:
    """The response about a job, with the items that its result keeps apart. Many wait on disk."""
    before, found, after = bytes(response.body).partition(_NO_ITEMS)
    if not (job.lacks_items and found):
        return response

    async def pieces() -> AsyncIterator[bytes]:
        yield before + b'"items":['
        separator = b""
        async for listed in listed_items(database, job):
            yield separator + listed.encode()[1:-1]
            separator = b","
        yield b"]" + after

    body = await Content.of_stream(pieces())
    return StreamingResponse(
        body.pieces(), response.status_code, {**response.headers, "content-length": str(body.size)}
    )


def download(file: IO[bytes], name: str, kind: Format) -> Response:
    def chunks() -> Iterator[bytes]:
        with file:
            yield from iter(lambda: file.read(2**18), b"")

    return StreamingResponse(
        chunks(), 200, {"Content-Disposition": f'attachment; filename="{name}.{kind}"'}, MEDIA_TYPES[kind]
    )


def negotiated(response: Response) -> Response:
    """For a route that chooses its format by `Accept`, so that a cache keeps the formats apart."""
    response.headers["Vary"] = "Accept"
    return response
