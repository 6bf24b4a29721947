"""Trouble with the database that whoever runs the command can mend."""


class SetupError(Exception):
    """The message says what to do."""
