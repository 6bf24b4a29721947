"""Store one file or several, as one transaction."""

from collections.abc import Awaitable, Callable, Mapping
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from sqlalchemy.ext.asyncio import AsyncEngine

from app.files.content import Content
from app.files.meaning.reading import Reading
from app.files.meaning.units import RulesWithUnits, same_unit
from app.files.options import FileKind, UnreadableError
from app.files.table import Table
from app.inventory import work
from app.inventory.fields import Model
from app.services.compute import in_thread
from app.services.errors import BadFileError
from app.services.exchange.imports.customer_orders import read_customer_orders
from app.services.exchange.imports.demand import import_demand
from app.services.exchange.imports.forecasts import import_forecasts
from app.services.exchange.imports.items import import_items
from app.services.exchange.imports.open_orders import read_orders
from app.services.exchange.imports.options import ONLY_FOR, ImportOptions, save
from app.services.exchange.imports.positions import store_positions
from app.services.exchange.imports.receipts import import_receipts
from app.services.exchange.imports.report import ImportReport
from app.services.exchange.imports.session import Run, Session
from app.services.exchange.imports.stock import read_stock
from app.services.exchange.imports.suppliers import import_suppliers
from app.services.jobs.task import Task
from app.storage.items import Key
from app.storage.writing import writing_in_bulk

__all__ = ["ONLY_FOR", "File", "FileTask", "Import", "Step", "columns_seen"]

# In this order, and before stock and the lists of orders.
_IMPORTERS: dict[FileKind, Callable[[Session], Awaitable[None]]] = {
    "suppliers": import_suppliers,
    "items": import_items,
    "receipts": import_receipts,
    "demand": import_demand,
    "forecast": import_forecasts,
}
# A request's budget covers files of about a quarter of a megabyte.
_OPERATIONS_PER_BYTE = 120

Step = Callable[[Run], Awaitable[None]]
"""Work on the items once the files are read. It adds those that it changes to `run.changed`."""


class File(NamedTuple):
    content: Content
    options: ImportOptions


class FileTask(Task):
    may_be_light = True

    zone: ZoneInfo

    _announce: Callable[[str], None] | None = None

    @property
    def files(self) -> dict[FileKind, File]:
        raise NotImplementedError

    @property
    def is_dry_run(self) -> bool:
        raise NotImplementedError

    @property
    def in_order(self) -> bool:
        return not self.is_dry_run

    def steps(self, is_light: bool) -> dict[str, Step]:
        """By what each is doing. One that is too much for a light run raises OverBudgetError."""
        return {}

    async def prepare(self, run: Run) -> None:
        """Within the transaction, before any file is stored."""

    async def conclude(self, run: Run, report: Any) -> None:
        """Once the items are decided, if the files can be stored. It is the transaction's last work."""

    def report_on(self, run: Run, reports: dict[FileKind, ImportReport]) -> Model:
        raise NotImplementedError

    def unreadable(self, errors: dict[FileKind, UnreadableError]) -> BadFileError:
        raise NotImplementedError

    def announcing(self, announce: Callable[[str], None]) -> None:
        """Has each stage's name passed to this as it begins."""
        self._announce = announce

    async def run(self, database: AsyncEngine, share: Any, meter: work.Meter) -> Model:
        """Raises BadFileError if there are errors, unless this is a dry run or bad rows may be skipped."""
        self.check()
        files, steps = self.files, self.steps(is_light=meter.allowed <= work.REQUEST_OPERATIONS)
        meter.spend(_OPERATIONS_PER_BYTE * sum(file.content.size for file in files.values()))
        async with database.connect() as connection:
            await self.require_turn(connection)
        readings = await in_thread(lambda: self._opened(files), meter)
        # The files' size has bounded the rest, and it must not be abandoned half-way.
        meter.allowed = float("inf")
        async with writing_in_bulk(database, in_several_batches=True) as connection:
            # Again, since another import may have been accepted during the wait for the lock.
            await self.require_turn(connection)
            run = Run(connection, self.zone, meter, self.accepted_at)
            sessions = {kind: Session(run, readings[kind], files[kind].options) for kind in files}
            await self.prepare(run)
            await self._apply(run, sessions, steps)
            stored = all(session.may_be_stored for session in sessions.values())
            report = self.report_on(run, {kind: one.report(stored) for kind, one in sessions.items()})
            meter.check()
            if stored:
                await self.conclude(run, report)
            if stored and not self.is_dry_run:
                for kind, (_, options) in files.items():
                    if options.save_as:
                        await save(connection, options.save_as, kind, options)
                await self.end_with(connection, report)
            else:
                await connection.rollback()
        if not stored and not self.is_dry_run:
            raise BadFileError(dict(report)["errors"], report.model_dump(mode="json", exclude={"errors"}))
        return report

    def _opened(self, files: Mapping[FileKind, File]) -> dict[FileKind, Reading]:
        readings, errors = {}, {}
        for kind, (content, options) in files.items():
            try:
                readings[kind] = Reading(Table(content, kind, options, self.zone))
            except UnreadableError as error:
                errors[kind] = error
        if errors:
            raise self.unreadable(errors)
        return readings

    async def _apply(self, run: Run, sessions: dict[FileKind, Session], steps: dict[str, Step]) -> None:
        has_positions = bool(sessions.keys() - _IMPORTERS.keys())
        stages, begun = len(sessions) + len(steps) + 3 * has_positions, 0

        def begin(name: str, weight: int = 1) -> None:
            nonlocal begun
            run.meter.span = min(1.0, begun / stages), min(1.0, (begun := begun + weight) / stages)
            if self._announce:
                self._announce(name)

        async def read(kind: FileKind, reader: Callable[[Session], Awaitable[Any]]) -> Any:
            if kind not in sessions:
                return None
            begin(f"Reading {kind.replace('-', ' ')}")
            try:
                return await reader(sessions[kind])
            except UnreadableError as error:
                raise self.unreadable({kind: error}) from None

        for kind, importer in _IMPORTERS.items():
            await read(kind, importer)
        stock, orders = await read("stock", read_stock), await read("open-orders", read_orders)
        promises = await read("customer-orders", read_customer_orders)
        _compare_units(run, sessions)
        if all(session.may_be_stored for session in sessions.values()):
            for name, step in steps.items():
                begin(name)
                await step(run)
        # An item whose own row is bad would only be reported again, as unknown.
        if "items" not in sessions or sessions["items"].may_be_stored:
            begin("Deciding", 3)
            await store_positions(run, stock, orders, promises)


def _compare_units(run: Run, sessions: dict[FileKind, Session]) -> None:
    """Each file takes an item's only unit for that of its stock, which can be true of just one of them."""
    seen: dict[str, tuple[FileKind, str]] = {}
    for kind, session in sessions.items():
        rules = session.reading.rules
        for sku, unit in rules.units.items() if isinstance(rules, RulesWithUnits) else ():
            other_kind, other = seen.setdefault(sku, (kind, unit))
            if not same_unit(unit, other):
                message = (
                    f"their files have different units, which were taken as equal. The first has {other!r} "
                    f"in {other_kind} and {unit!r} in {kind}. Convert one with the option units."
                )
                run.warn("units_differ", message, Key(sku))


class Import(FileTask):
    type = "import"

    kind: FileKind
    options: ImportOptions

    @property
    def files(self) -> dict[FileKind, File]:
        return {self.kind: File(self.attachments[0] if self.attachments else Content(), self.options)}

    @property
    def is_dry_run(self) -> bool:
        return self.options.dry_run

    def check(self) -> None:
        self.options.require_kind(self.kind)

    def report_on(self, run: Run, reports: dict[FileKind, ImportReport]) -> ImportReport:
        return reports[self.kind]

    def unreadable(self, errors: dict[FileKind, UnreadableError]) -> BadFileError:
        error = errors[self.kind]
        return BadFileError([error.error], {"accepted": 0, "warnings": [], **columns_seen(error)})


def columns_seen(error: UnreadableError) -> dict[str, Any]:
    """The fields of a report that even a file which cannot be read has."""
    uses = error.headings.items()
    return {
        "mapping": {heading: field for heading, field in uses if field},
        "ignored_columns": [heading for heading, field in uses if not field],
    }
