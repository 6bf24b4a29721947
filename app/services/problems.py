"""Errors in the form of RFC 9457, for HTTP answers and for failed jobs."""

from http import HTTPStatus

from pydantic import ConfigDict

from app.files.options import RowError
from app.inventory.errors import FieldError, InputError
from app.inventory.fields import Model
from app.inventory.work import OverBudgetError
from app.services.compute import too_large
from app.services.errors import (
    BadFileError,
    ConflictError,
    ForbiddenError,
    NotFoundError,
    PreconditionError,
    TooManyError,
)

STATUSES: dict[type[Exception], int] = {
    ForbiddenError: 403,
    NotFoundError: 404,
    ConflictError: 409,
    PreconditionError: 412,
    TooManyError: 429,
}
REFUSALS: tuple[type[Exception], ...] = (InputError, OverBudgetError, BadFileError, *STATUSES)
_IN_DETAIL = 3


class Problem(Model):
    """A refused import also has the fields of its report."""

    model_config = ConfigDict(extra="allow")

    type: str = "about:blank"
    title: str
    status: int
    detail: str
    errors: list[RowError | FieldError] = []
    """For a 422: each field at fault, and what would be valid."""


def problem(status: int, detail: str) -> Problem:
    # Python changed these two names in 3.13.
    renamed = {413: "Content Too Large", 422: "Unprocessable Content"}
    return Problem(
        title=renamed.get(status, HTTPStatus(status).phrase),
        status=status,
        detail=detail,
    )


def invalid_input(errors: list[FieldError]) -> Problem:
    detail = "; ".join(str(error) for error in errors[:_IN_DETAIL])
    return problem(422, detail).model_copy(update={"errors": errors})


def problem_of(refusal: Exception) -> Problem:
    if isinstance(refusal, OverBudgetError):
        refusal = too_large()
    if isinstance(refusal, InputError):
        return invalid_input(refusal.details)
    if isinstance(refusal, BadFileError):
        detail = f"Nothing was stored. {refusal.errors[0]}"
        return problem(422, detail).model_copy(update={**refusal.report, "errors": refusal.errors})
    return problem(next(code for kind, code in STATUSES.items() if isinstance(refusal, kind)), str(refusal))
