"""Trouble with the database. Each message names the cause."""


class SetupError(Exception):
    """Whoever runs the command can mend it. The message says what to do."""


class UnavailableError(Exception):
    """The same work can succeed later."""

    retry_after = 2


class BusyError(UnavailableError):
    """Other work holds what this needs."""

    retry_after = 5

    def __init__(self) -> None:
        super().__init__(
            "Another write, such as an import, has kept this one waiting too long. Try again shortly."
        )


class ReadOnlyError(UnavailableError):
    def __init__(self) -> None:
        super().__init__("The database is read-only. Try again shortly.")


class RejectedError(Exception):
    """The database answered with an error that another attempt would meet again."""
