"""Tell failures that pass from those that stay. The driver calls most of both an OperationalError."""

from collections.abc import Callable

import psycopg
import sqlalchemy as sa
from sqlalchemy import exc
from sqlalchemy.engine import ExceptionContext
from sqlalchemy.ext.asyncio import AsyncEngine

from app.storage.errors import BusyError, ReadOnlyError, RejectedError, UnavailableError

OUTAGES = (UnavailableError, exc.OperationalError, exc.InterfaceError, exc.TimeoutError, TimeoutError)
AWAY = "The database is not available. Try again shortly."

# SQLSTATE codes, and their classes.
_READ_ONLY = "25006"
# A lock timeout, a deadlock, or a conflict between transactions.
_BUSY = ("55P03", "40P01", "40001")
# Bad data, a missing privilege, a full disk or memory, a size limit, a statement timeout, a disk error.
_LASTING = ("22", "42501", "53100", "53200", "53400", "54", "57014", "58", "XX")


def cause_of(error: BaseException | None) -> str:
    """Without the statement or its values."""
    if isinstance(error, psycopg.Error) and error.sqlstate:
        return f"{error.diag.message_primary} (SQLSTATE {error.sqlstate})"
    return str(error).strip()


def classified(error: BaseException | None) -> UnavailableError | RejectedError | None:
    """None for a lost connection, and for what can only be a bug."""
    code = getattr(error, "sqlstate", None) or ""
    if code == _READ_ONLY:
        return ReadOnlyError()
    if code in _BUSY:
        return BusyError()
    if code.startswith(_LASTING):
        return RejectedError(f"The database rejected the work: {cause_of(error)}.")
    return None


def _translate(context: ExceptionContext) -> BaseException | None:
    error = context.original_exception
    if context.is_disconnect and isinstance(error, psycopg.Error):
        # A server that ends a session gives its reason under many different codes.
        return UnavailableError(AWAY)
    found = classified(error)
    if isinstance(found, ReadOnlyError):
        # A session stays read-only when its database no longer is, so the pool starts afresh.
        context.is_disconnect = True
    return found


def classify_errors(engine: sa.Engine) -> None:
    sa.event.listen(engine, "handle_error", _translate)


def when_read_only(database: AsyncEngine, notify: Callable[[], None]) -> None:
    def listener(context: ExceptionContext) -> None:
        if isinstance(context.original_exception, psycopg.errors.ReadOnlySqlTransaction):
            notify()

    sa.event.listen(database.sync_engine, "handle_error", listener)
