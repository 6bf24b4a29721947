"""Every error as application/problem+json."""

from collections.abc import Awaitable, Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import structlog
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from app.api.middleware.methods import allowed_methods
from app.inventory.errors import FieldError, InputError, field_error
from app.runtime.caller import current_caller
from app.services.errors import TooManyError
from app.services.problems import REFUSALS, Problem, invalid_input, problem, problem_of
from app.storage.errors import BusyError, ReadOnlyError, RejectedError, UnavailableError
from app.storage.failures import AWAY, OUTAGES

log = structlog.get_logger()

MEDIA_TYPE = "application/problem+json"
_MOST_ERRORS = 100
_EXPECTED = (RequestValidationError, HTTPException, ClientDisconnect, *REFUSALS, *OUTAGES, RejectedError)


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


def _field_error(error: Mapping[str, Any], body: Any) -> FieldError:
    place, *location = error["loc"]
    if error["type"] == "json_invalid":
        return FieldError(
            field=place, message=f"Not valid JSON: {error['ctx'].get('error')} at character {location[0]}"
        )
    if place == "body" and not location and isinstance(body, bytes):
        return FieldError(
            field=place, message="Send a JSON object, with the header Content-Type: application/json"
        )
    found = field_error({**error, "loc": location}, body if place == "body" else None)
    return found if found.field else found.model_copy(update={"field": place})


def answer_for(error: Exception) -> tuple[Problem, Mapping[str, str]]:
    """The problem, and the headers that go with it."""
    if isinstance(error, RequestValidationError):
        return invalid_input([_field_error(entry, error.body) for entry in error.errors()[:_MOST_ERRORS]]), {}
    if isinstance(error, ClientDisconnect):
        return problem(400, "The connection closed before the body was complete."), {}
    if isinstance(error, HTTPException) and error.status_code in (400, 422):
        # FastAPI passes on as a bare 400 whatever else json.loads raises.
        unreadable = "Must be JSON in UTF-8, without a number of thousands of digits"
        message = unreadable if isinstance(error.__cause__, ValueError) else error.detail
        return invalid_input([FieldError(field="body", message=message)]), {}
    if isinstance(error, HTTPException):
        return problem(error.status_code, str(error.detail)), error.headers or {}
    if isinstance(error, REFUSALS):
        return problem_of(error), {"Retry-After": str(error.retry_after)} if isinstance(
            error, TooManyError
        ) else {}
    if isinstance(error, RejectedError):
        log.error("The database rejected a request", cause=str(error))
        return problem(500, str(error)), {}
    if isinstance(error, BusyError | ReadOnlyError):
        return problem(503, str(error)), {"Retry-After": str(error.retry_after)}
    if isinstance(error, OUTAGES):
        log.warning("The database is not available", cause=type(error.__cause__ or error).__name__)
        return problem(503, AWAY), {"Retry-After": str(UnavailableError.retry_after)}
    log.error("A request met an internal error", exc_info=error)
    return problem(
        500, f"The service met an internal error. Its log has it under {current_caller().request_id}."
    ), {}


def handle_errors(
    app: FastAPI, as_page: Callable[[Request, Problem], Response]
) -> Callable[[Request, Exception], Awaitable[Response]]:
    """Gives the handler, for what is raised outside routes. A browser outside the API gets a page."""

    async def handle(request: Request, error: Exception) -> Response:
        found, headers = answer_for(error)
        if found.status == 405:
            headers = {"Allow": allowed_methods(app.routes, request.scope)}
        if found.status < 400:
            return Response(None, found.status, headers)
        if request.scope["path"].startswith("/v1/"):
            return problem_response(found, headers)
        headers = {**headers, "Vary": "Accept"}
        if "text/html" in request.headers.get("accept", ""):
            page = as_page(request, found)
            page.headers.update(headers)
            return page
        return problem_response(found, headers)

    for kind in _EXPECTED:
        app.add_exception_handler(kind, handle)
    return handle
