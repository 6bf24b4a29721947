"""Why a use case was refused, beyond bad input."""

from typing import Any

from app.files.options import RowError


class NotFoundError(Exception):
    """There is no such item, policy, decision or job."""


class ConflictError(Exception):
    """The request is sound, but what is stored does not allow it yet."""


class PreconditionError(Exception):
    """The resource is not in the version that the caller expected."""


class TooManyError(Exception):
    """The service has too much of this work already. The same request will succeed later."""

    def __init__(self, message: str, retry_after: int) -> None:
        super().__init__(message)
        self.retry_after = retry_after


class ForbiddenError(Exception):
    """This caller may not do that."""


class BadFileError(Exception):
    """An import was refused, and stored nothing."""

    def __init__(self, errors: list[RowError], report: dict[str, Any]) -> None:
        self.errors, self.report = errors, report
