"""What every kind of import shares: its transaction, its report, and the file's rows with their keys."""

from collections import Counter, defaultdict
from collections.abc import AsyncIterator, Callable, Iterable, Sequence
from datetime import datetime, tzinfo
from typing import Any, Literal, TypeVar

from sqlalchemy.ext.asyncio import AsyncConnection

from app.files.meaning.reading import Reading
from app.files.options import RowError
from app.files.table import Batch
from app.inventory import work
from app.inventory.results import Notice, distinct, percent
from app.services.compute import in_thread
from app.services.exchange.imports.options import ImportOptions
from app.services.exchange.imports.report import Affected, ImportReport, Notes
from app.storage import items
from app.storage.items import Key
from app.storage.writing import keeping_alive

__all__ = ["UNKNOWN_ITEM", "ImportOptions", "ImportReport", "Run", "Session"]

T = TypeVar("T")
Loss = Literal["closed_orders", "zeroed_items", "withdrawn_policies"]

UNKNOWN_ITEM = "There is no such item at the location {!r}. Import the items first"
_MOST_ERRORS = 10_000
_MOST_LISTED = 1000
_MOST_LOCATIONS = 10_000
_LARGE_SHARE = 0.25
_BLANK = "Required, but this cell is blank"
_LOSSES: dict[Loss, str] = {
    "closed_orders": "open orders are closed",
    "zeroed_items": "items are set to 0",
    "withdrawn_policies": "policies are withdrawn",
}


class Run(Notes):
    """One transaction, which stores one file or several."""

    def __init__(
        self, connection: AsyncConnection, zone: tzinfo, meter: work.Meter, accepted_at: datetime | None
    ) -> None:
        super().__init__()
        self.connection, self.zone, self.meter = connection, zone, meter
        self.accepted_at = accepted_at
        """For a job: when it was queued."""
        self.today = datetime.now(zone).date()
        self.named: set[Key] = set()
        """The items in any of the files."""
        self.counted: set[Key] = set()
        """Those that the stock file gives a figure."""
        self.changed: set[Key] = set()
        """Items with a new version or policy. They are decided at the end, once each."""
        self.counts: Counter[str] = Counter()
        self.scope: set[Key] | None = None
        """The items that the files speak for, if those are not all items at the locations that they name."""
        self.cleared: Sequence[str] = ()
        """The columns of an item file in which a blank cell removes the stored value."""
        self._keys: dict[str, list[Key]] = {}

    async def keys_at(self, location: str) -> list[Key]:
        """Of the stored items. Whoever adds items calls `forget_keys`."""
        if location not in self._keys:
            self._keys[location] = await items.keys(self.connection, None, location)
        return self._keys[location]

    def forget_keys(self) -> None:
        self._keys.clear()

    async def calculate(self, calculation: Callable[[], T]) -> T:
        return await keeping_alive(self.connection, in_thread(calculation, self.meter))


class Session(Notes):
    """One file within a run."""

    def __init__(self, run: Run, reading: Reading, options: ImportOptions) -> None:
        super().__init__()
        self.run, self.reading, self.table, self.options = run, reading, reading.table, options
        self.connection, self.zone, self.meter, self.calculate = (
            run.connection,
            run.zone,
            run.meter,
            run.calculate,
        )
        self.counts: Counter[str] = Counter()
        self.left_out = reading.rules.left_out
        self.errors: list[RowError] = []
        self.rejected = 0
        self.damaged: set[Key] = set()
        """Items with a bad row."""
        self.at_stake: Counter[Loss] = Counter()
        """How many there are that the file could take away."""
        self._lost: Counter[Loss] = Counter()
        self._listed: dict[Loss, list[Affected]] = defaultdict(list)
        self._bad_rows = bytearray()
        self._of_reading: list[Notice] = []

    @property
    def may_be_stored(self) -> bool:
        return not self.errors or (self.options.skip_bad_rows and not self.reading.rules.refusal)

    def add_errors(self, errors: Iterable[RowError]) -> None:
        for error in errors:
            if (row := error.row or 0) > 0:
                # A flag for each row, since a set of ten million numbers would not fit into memory.
                self._bad_rows += bytes(max(0, row + 1 - len(self._bad_rows)))
                self.rejected += not self._bad_rows[row]
                self._bad_rows[row] = True
            if len(self.errors) < _MOST_ERRORS:
                self.errors.append(error)

    def reject(self, row: int | None, field: str, message: str) -> None:
        self.add_errors([self.table.error(row, field, _BLANK if message == "Field required" else message)])

    def take_away(self, loss: Loss, key: Key, quantity: float | None = None, name: str | None = None) -> None:
        self._lost[loss] += 1
        if len(self._listed[loss]) < _MOST_LISTED:
            self._listed[loss].append(Affected(**key._asdict(), id=name, quantity=quantity))

    def key_of(self, record: dict[Any, Any]) -> Key:
        return Key(record["sku"], record.get("location", self.options.location))

    async def batches(self, share: float = 1.0) -> AsyncIterator[Batch]:
        """Reading fills this share of the progress."""
        rules, batches = self.reading.rules, self.reading.batches()
        if rules.has & {"place", "from_place"}:
            rules.stored_locations = set(await items.distinct(self.connection, "location", _MOST_LOCATIONS))
        while batch := await self.calculate(lambda: next(batches, None)):
            self.add_errors(batch.errors)
            self.damaged.update(self.key_of(record) for record in batch.rejected if "sku" in record)
            yield batch
            self.meter.report(share * self.table.progress)
        self._of_reading = self.reading.warnings()
        if rules.refusal:
            self.errors.append(RowError(row=None, column=None, field="file", message=rules.refusal))

    async def stored_keys(self, named: Iterable[Key]) -> list[Key]:
        """The stored items at the locations that the file speaks for."""
        if self.run.scope is not None:
            places = sorted({key.location for key in self.run.scope})
            return [key for place in places for key in await self.run.keys_at(place) if key in self.run.scope]
        locations = {key.location for key in (*named, *self.damaged)} or {self.options.location}
        return [key for location in sorted(locations) for key in await self.run.keys_at(location)]

    def has(self, row: int, record: dict[Any, Any], *fields: str) -> bool:
        """Rejects the row for each of these cells that is blank."""
        blank = [field for field in fields if field not in record]
        for field in blank:
            self.reject(row, field, _BLANK)
        return not blank

    def report(self, stored: bool) -> ImportReport:
        table, layout = self.table, self.table.header.layout
        for loss, count in self._lost.items():
            if (share := count / max(count, self.at_stake[loss])) > _LARGE_SHARE:
                self.warn(
                    "large_share_removed",
                    f"{count:,} of {self.at_stake[loss]:,} {_LOSSES[loss]}, which is {percent(share)}. "
                    f"Check that the export is whole. {loss} lists them.",
                )
        return ImportReport(
            accepted=table.rows_read - self.rejected if stored else 0,
            rows=table.rows_read,
            rejected=self.rejected,
            dry_run=self.options.dry_run,
            errors=sorted(self.errors, key=lambda error: error.row or float("inf")),
            warnings=distinct([*table.warnings, *self._of_reading, *self.warnings()]),
            counts={name: count for name, count in sorted(self.counts.items()) if count and stored},
            mapping=table.mapping,
            ignored_columns=table.ignored,
            recognised=layout and layout.name,
            layout=layout and layout.id,
            left_out=dict(sorted((+self.left_out).items())),
            **self._listed,
        )
