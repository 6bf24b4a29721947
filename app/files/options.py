"""How to read a file, and what can be wrong with one."""

from typing import Literal

from pydantic import Field

from app.inventory.errors import FieldError
from app.inventory.fields import Model, Name

FileKind = Literal["items", "demand", "stock", "open-orders"]


class ReadOptions(Model):
    encoding: Name | None = None
    """Such as `cp1250`. By default: a byte-order mark, else UTF-8, else Windows-1252."""
    delimiter: Literal["comma", "semicolon", "tab", "pipe"] | None = None
    decimal: Literal["point", "comma"] | None = None
    """Settles numbers such as 1,250."""
    date_order: Literal["day_first", "month_first"] | None = None
    """Settles dates such as 03/04/2026."""
    sheet: Name | None = None
    """By default, the first sheet that has the needed columns."""
    mapping: dict[Name, Name] = Field(default_factory=dict)
    """From your column headings to field names, as JSON: `{"Artikel": "sku"}`. `ignore` drops a column."""


class RowError(FieldError):
    row: int | None
    """As a spreadsheet numbers it. Null for the file as a whole."""
    column: str | None
    """The heading in the file, or the name of a column that it lacks."""

    def __str__(self) -> str:
        places = [f"Row {self.row}" if self.row else "", f"column {self.column!r}" if self.column else ""]
        return ": ".join(filter(None, [", ".join(filter(None, places)), self.message]))


class UnreadableError(Exception):
    """The file as a whole cannot be read."""

    def __init__(
        self,
        message: str,
        row: int | None = None,
        column: str | None = None,
        headings: dict[str, str | None] | None = None,
    ) -> None:
        """`headings` has those that were found, each with its field if it has one."""
        super().__init__(message)
        self.headings = headings or {}
        self.error = RowError(row=row, column=column, field=column or "file", message=message)
