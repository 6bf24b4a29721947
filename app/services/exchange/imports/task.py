"""An import, as one transaction."""

from typing import Any
from zoneinfo import ZoneInfo

from sqlalchemy.ext.asyncio import AsyncEngine

from app.files.options import FileKind, UnreadableError
from app.files.table import Table
from app.inventory import work
from app.inventory.errors import InputError
from app.services.compute import in_thread
from app.services.errors import BadFileError
from app.services.exchange.imports.demand import import_demand
from app.services.exchange.imports.items import import_items
from app.services.exchange.imports.open_orders import import_open_orders
from app.services.exchange.imports.session import ImportOptions, ImportReport, Session
from app.services.exchange.imports.stock import import_stock
from app.services.jobs.task import Task
from app.storage.writing import writing_in_bulk

_IMPORTERS = {
    "items": import_items,
    "demand": import_demand,
    "stock": import_stock,
    "open-orders": import_open_orders,
}
ONLY_FOR = {
    "defaults": ("items", "demand"),
    "fix_quantity": ("items",),
    **dict.fromkeys(("period", "start", "end", "complete"), ("demand",)),
    **dict.fromkeys(("as_of", "sum_duplicates"), ("stock",)),
    "partial": ("open-orders",),
}
# A request's budget covers files of about a quarter of a megabyte.
_OPERATIONS_PER_BYTE = 120


class Import(Task):
    type = "import"
    may_be_light = True

    kind: FileKind
    options: ImportOptions
    zone: ZoneInfo

    @property
    def in_order(self) -> bool:
        return not self.options.dry_run

    def check(self) -> None:
        for name, value in self.options.model_dump(exclude_defaults=True).items():
            if self.kind not in ONLY_FOR.get(name, (self.kind,)) and value is not None:
                raise InputError(name, f"This option is for files of: {', '.join(ONLY_FOR[name])}")

    async def run(self, database: AsyncEngine, share: Any, meter: work.Meter) -> ImportReport:
        """Raises BadFileError if there are errors, unless this is a dry run or bad rows may be skipped."""
        self.check()
        meter.spend(_OPERATIONS_PER_BYTE * len(self.attachment))
        options = self.options
        async with database.connect() as connection:
            await self.require_turn(connection)
        try:
            table = await in_thread(lambda: Table(self.attachment, self.kind, options, self.zone), meter)
            # The file's size has bounded the rest, and it must not be abandoned half-way.
            meter.allowed = float("inf")
            async with writing_in_bulk(database, in_several_batches=True) as connection:
                # Again, since another import may have been accepted during the wait for the lock.
                await self.require_turn(connection)
                session = Session(connection, table, options, self.zone, meter)
                await _IMPORTERS[self.kind](session)
                stored = options.skip_bad_rows or not session.errors
                report = session.report(stored)
                meter.check()
                if stored and not options.dry_run:
                    await self.end_with(connection, report)
                else:
                    await connection.rollback()
        except UnreadableError as unreadable:
            uses = unreadable.headings.items()
            seen = {
                "mapping": {heading: field for heading, field in uses if field},
                "ignored_columns": [heading for heading, field in uses if not field],
            }
            raise BadFileError([unreadable.error], {"accepted": 0, "warnings": [], **seen}) from None
        if not stored and not options.dry_run:
            raise BadFileError(report.errors, report.model_dump(mode="json", exclude={"errors"}))
        return report
