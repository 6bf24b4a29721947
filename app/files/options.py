"""How to read a file, and what can be wrong with one."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from app.inventory.errors import FieldError
from app.inventory.fields import Model, Name, Positive, Text
from app.inventory.history.record import Period

FileKind = Literal[
    "items", "demand", "stock", "open-orders", "forecast", "suppliers", "customer-orders", "receipts"
]


def _as_texts(given: Any) -> Any:
    listed = given if isinstance(given, list) else [given]
    return [str(value) if isinstance(value, int | float) else value for value in listed]


Values = Annotated[list[Text], BeforeValidator(_as_texts), Field(max_length=1000)]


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
    layout: Name | None = None
    """A report such as `sap/movements`, or `none` to read plain headings. By default it is recognised."""
    only: dict[Name, Values] = Field(default_factory=dict)
    """Keep only rows with these values, by heading, as JSON: `{"Type": ["Sale", "Usage"]}`."""
    exclude: dict[Name, Values] = Field(default_factory=dict)
    """Leave out rows with these values, likewise. `""` stands for a blank cell."""
    values: dict[Name, Name] = Field(default_factory=dict)
    """What your own movement types and status words mean, as JSON: `{"Z61": "issue"}`."""
    units: dict[Name, Positive] = Field(default_factory=dict)
    """Stock units in each unit of the file, as JSON: `{"Carton": 12}`. `A-1|Carton` is for one SKU."""
    factor: Annotated[float, Field(gt=0, le=1e9)] = 1
    """Multiplies every quantity, such as 1000 for a file in tonnes when stock is in kg."""
    period: Period | None = None
    """Demand, forecast: what a row or a dated column stands for. By default it is told from the dates."""
    flip_sign: bool = False
    """Demand: the file shows what was sold as negative."""


class RowError(FieldError):
    row: int | None
    """As a spreadsheet numbers it. Null for the file as a whole."""
    column: str | None
    """The heading in the file, or the name of a column that it lacks."""
    file: str | None = None
    """In a sync, the kind of file."""

    def __str__(self) -> str:
        places = [
            self.file or "",
            f"Row {self.row}" if self.row else "",
            f"column {self.column!r}" if self.column else "",
        ]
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
