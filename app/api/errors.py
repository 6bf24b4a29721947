"""Every error as application/problem+json."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import sqlalchemy as sa
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException

from app.inventory.errors import FieldError, InputError
from app.services.problems import REFUSALS, Problem, invalid_input, problem, problem_of

logger = logging.getLogger(__name__)

MEDIA_TYPE = "application/problem+json"
_TAGS = ("kind", "distribution")
_MOST_ERRORS = 100
_UNAVAILABLE = (sa.exc.OperationalError, sa.exc.InterfaceError, sa.exc.TimeoutError, TimeoutError)


def problem_response(found: Problem, headers: Mapping[str, str] | None = None) -> Response:
    return Response(found.model_dump_json(), found.status, headers, MEDIA_TYPE)


def documented(*statuses: int) -> dict[int | str, dict[str, Any]]:
    schema = {"schema": {"$ref": "#/components/schemas/Problem"}}
    return {
        status: {"description": problem(status, "").title, "content": {MEDIA_TYPE: schema}}
        for status in statuses
    }


@contextmanager
def body_is(name: str) -> Iterator[None]:
    """Where the whole body is the policy or the snapshot, its fields are named without that prefix."""
    try:
        yield
    except InputError as error:
        raise InputError(error.field.removeprefix(f"{name}."), error.message) from None


def _path(location: tuple[Any, ...], body: Any) -> list[str]:
    """pydantic's location, without the names that it adds for the branches of a union."""
    path, node, tag_seen = [], body, False
    for part in location:
        if not tag_seen and isinstance(node, dict) and any(node.get(tag) == part for tag in _TAGS):
            tag_seen = True
        elif part != "[key]":
            path.append(str(part))
            inside = (isinstance(node, dict) and part in node) or (
                isinstance(node, list) and isinstance(part, int)
            )
            node, tag_seen = node[part] if inside else None, False
    return path


def _field_error(error: Mapping[str, Any], body: Any) -> FieldError:
    place, *location = error["loc"]
    path = _path(tuple(location), body) if place == "body" else list(map(str, location))
    context, message = error.get("ctx", {}), error["msg"].removeprefix("Value error, ")
    match error["type"]:
        case "invalid_field":
            path.append(context["field"])
        case "union_tag_invalid":
            path.append(context["discriminator"].strip("'"))
            message = f"Must be one of {context['expected_tags']}"
        case "union_tag_not_found":
            path.append(context["discriminator"].strip("'"))
            message = "Field required"
        case "extra_forbidden":
            message = "Unknown field. Check its spelling and its place against /docs"
        case "json_invalid":
            path, message = (
                [],
                f"Not valid JSON: {context.get('error')} at character {location[0] if location else 0}",
            )
        case _ if not path and isinstance(body, bytes):
            message = "Send a JSON object, with the header Content-Type: application/json"
    # A caller's text may hold half a surrogate pair, which cannot be sent back as it is.
    field, message = (text.encode(errors="replace").decode() for text in (".".join(path) or place, message))
    return FieldError(field=field[:500], message=message[:1000])


def handle_errors(app: FastAPI) -> None:
    async def invalid(request: Request, error: Any) -> Response:
        return problem_response(
            invalid_input([_field_error(entry, error.body) for entry in error.errors()[:_MOST_ERRORS]])
        )

    async def refused(request: Request, error: Exception) -> Response:
        return problem_response(problem_of(error))

    async def routing(request: Request, error: Any) -> Response:
        if error.status_code == 400:
            return problem_response(
                invalid_input([FieldError(field="body", message="Must be JSON in UTF-8")])
            )
        return problem_response(problem(error.status_code, str(error.detail)), error.headers)

    async def unavailable(request: Request, error: Exception) -> Response:
        logger.warning("The database is not available: %s", type(error).__name__)
        return problem_response(
            problem(503, "The database is not available. Try again shortly."), {"Retry-After": "2"}
        )

    async def unexpected(request: Request, error: Exception) -> Response:
        return problem_response(problem(500, "The service met an internal error. Its log has the details."))

    app.add_exception_handler(RequestValidationError, invalid)
    app.add_exception_handler(HTTPException, routing)
    app.add_exception_handler(Exception, unexpected)
    for refusal in REFUSALS:
        app.add_exception_handler(refusal, refused)
    for outage in _UNAVAILABLE:
        app.add_exception_handler(outage, unavailable)
