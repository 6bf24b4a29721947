"""What every kind of import shares: its options, its report, and the file's rows with their keys."""

from collections import Counter
from collections.abc import AsyncIterator, Callable, Iterable
from datetime import tzinfo
from typing import Any, TypeVar

from pydantic import Field
from sqlalchemy.ext.asyncio import AsyncConnection

from app.files.options import ReadOptions, RowError
from app.files.table import Batch, Table
from app.inventory import work
from app.inventory.decisions.snapshot import Day, Moment
from app.inventory.fields import Model, Name
from app.inventory.history.record import Period
from app.inventory.results import Notice, counted, distinct, notice
from app.services.compute import in_thread
from app.storage.items import Key
from app.storage.writing import keeping_alive

T = TypeVar("T")

_MOST_ERRORS = 10_000
_BLANK = "Required, but this cell is blank"
_EXAMPLES = 3


class ImportOptions(ReadOptions):
    dry_run: bool = False
    """Check and count everything, and store nothing."""
    skip_bad_rows: bool = False
    """Store the good rows even if others have errors."""
    location: Name = "main"
    """For rows that name none."""
    defaults: dict[Name, Name | float] = Field(default_factory=dict)
    """Items, demand: values for what an item lacks, as JSON: `{"lead_time": 14, "fill_rate": 0.95}`.

    With demand, unknown SKUs become items.
    """
    fix_quantity: bool = True
    """Items: `order_quantity` also binds solvers. False uses it for the imported policy only."""
    period: Period | None = None
    """Demand: what a row stands for. By default it is told from the dates."""
    start: Day | None = None
    """Demand: the first day that the file covers. By default, that of its earliest row."""
    end: Day | None = None
    """Demand: the last day that the file covers."""
    complete: bool = False
    """Demand: stored items at the file's locations that it does not name sold nothing."""
    as_of: Moment | None = None
    """Stock: the moment of rows that name none. By default, the start of today."""
    sum_duplicates: bool = False
    """Stock: add up rows for one item, such as its bins or lots."""
    partial: bool = False
    """Open orders: only add or update the listed orders, by id, and close none."""


class ImportReport(Model):
    accepted: int
    """Rows that were stored, or in a dry run would be."""
    rows: int
    """All rows of data in the file."""
    rejected: int
    """Rows with errors."""
    dry_run: bool
    errors: list[RowError]
    """The first 10,000."""
    warnings: list[Notice]
    counts: dict[str, int]
    """What the import did, such as `items_created` or `returns`."""
    mapping: dict[str, str]
    """From each heading that was used to its field."""
    ignored_columns: list[str]


class Session:
    def __init__(
        self,
        connection: AsyncConnection,
        table: Table,
        options: ImportOptions,
        zone: tzinfo,
        meter: work.Meter,
    ) -> None:
        self.connection, self.table, self.options, self.zone, self.meter = (
            connection,
            table,
            options,
            zone,
            meter,
        )
        self.counts: Counter[str] = Counter()
        self.errors: list[RowError] = []
        self.bad_rows: set[int | None] = set()
        self.damaged: set[Key] = set()
        """Items with a bad row."""
        self._noted: dict[str, tuple[str, list[str]]] = {}
        self._times: Counter[str] = Counter()

    def add_errors(self, errors: Iterable[RowError]) -> None:
        for error in errors:
            self.bad_rows.add(error.row)
            if len(self.errors) < _MOST_ERRORS:
                self.errors.append(error)

    def reject(self, row: int, field: str, message: str) -> None:
        self.add_errors([self.table.error(row, field, _BLANK if message == "Field required" else message)])

    def warn(self, code: str, message: str, key: Key | None = None) -> None:
        """With a key, one warning counts all items that it concerns, and names the first few."""
        examples = self._noted.setdefault(code, (message, []))[1]
        self._times[code] += 1
        if key and len(examples) < _EXAMPLES:
            examples.append(repr(key.sku))

    def key_of(self, record: dict[Any, Any]) -> Key:
        return Key(record["sku"], record.get("location", self.options.location))

    async def calculate(self, calculation: Callable[[], T]) -> T:
        return await keeping_alive(self.connection, in_thread(calculation, self.meter))

    async def batches(self, share: float = 1.0) -> AsyncIterator[Batch]:
        """Reading fills this share of the progress."""
        batches = self.table.batches()
        while batch := await self.calculate(lambda: next(batches, None)):
            self.add_errors(batch.errors)
            self.damaged.update(self.key_of(record) for record in batch.rejected if "sku" in record)
            yield batch
            self.meter.report(share * self.table.progress)

    def bad_row_between(self, earlier: int, later: int) -> bool:
        """A row that continues the one above cannot know its parent then."""
        return any(row in self.bad_rows for row in range(earlier + 1, later))

    def has(self, row: int, record: dict[Any, Any], *fields: str) -> bool:
        """Rejects the row for each of these cells that is blank."""
        blank = [field for field in fields if field not in record]
        for field in blank:
            self.reject(row, field, _BLANK)
        return not blank

    def report(self, stored: bool) -> ImportReport:
        table, rejected = self.table, len(self.bad_rows)
        noted = [
            notice(
                code,
                f"{counted(self._times[code], 'item')}, such as {', '.join(examples)}: {message}"
                if examples
                else message,
            )
            for code, (message, examples) in self._noted.items()
        ]
        return ImportReport(
            accepted=table.rows_read - rejected if stored else 0,
            rows=table.rows_read,
            rejected=rejected,
            dry_run=self.options.dry_run,
            errors=sorted(self.errors, key=lambda error: error.row or 0),
            warnings=distinct([*table.warnings, *noted]),
            counts={name: count for name, count in sorted(self.counts.items()) if count and stored},
            mapping=table.mapping,
            ignored_columns=table.ignored,
        )
