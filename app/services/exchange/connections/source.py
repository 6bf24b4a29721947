"""A connection to an ERP as the source of a sync."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass
from datetime import datetime, tzinfo
from typing import Any

from sqlalchemy.ext.asyncio import AsyncConnection, AsyncEngine

from app.files.options import FileKind, RowError
from app.inventory.results import counted, figure
from app.services.exchange.connections import tables
from app.services.exchange.connections.advice import Advice
from app.services.exchange.connections.erp import Drafted, Erp, ErpError, Writes
from app.services.exchange.connections.selection import Selection, Sent
from app.services.exchange.imports.options import ImportOptions
from app.services.exchange.syncs.sources import Delivery, Options
from app.services.exchange.syncs.task import Link, Sync, SyncReport
from app.storage import items, saved
from app.storage.database import at_one_moment
from app.storage.items import Key
from app.storage.writing import keeping_alive

# These doubt that an export is whole, or that a file's signs are right. A connection knows.
_OF_FILES_ONLY = ("large_share_removed", "all_orders_closed", "mostly_returns")
_COUNTED: dict[FileKind, str] = {
    "items": "item",
    "open-orders": "open order",
    "customer-orders": "customer order",
    "receipts": "receipt",
}
_EXAMPLES = 3
_DIGITS = 12


def _such_as(skus: Sequence[str], noun: str) -> str:
    return f"{counted(len(skus), noun)}, such as {', '.join(map(repr, skus[:_EXAMPLES]))}"


@dataclass
class ErpSource:
    erp: Erp
    zone: tzinfo
    writes: Writes | None
    reads_everything: bool
    announce: Callable[[str], None]
    store: Callable[[AsyncEngine, Sync], Awaitable[None]]
    """Carries out a further sync."""

    async def exclusively(self, database: AsyncEngine, sync: Callable[[], Awaitable[bool]]) -> bool:
        """From the first read to the last write, so that each sync sees the drafts of the one before."""
        async with database.connect() as connection:
            if not await saved.lock_links(connection, wait=False):
                self.announce("Another sync with an ERP is running. This one waits for it.")
                await saved.lock_links(connection, wait=True)
            return await keeping_alive(connection, sync())

    async def read(self, database: AsyncEngine, options: Options) -> Delivery:
        erp = self.erp
        async with database.connect() as connection:
            old = await saved.link(connection, erp.company_id)
            stored = {key for place in erp.locations for key in await items.keys(connection, None, place)}
            await self._require_own_locations(connection, {key.location for key in stored})
        sent = {Key(*row[:2]): Sent(*row[2:]) for row in old.get("sent", ())}
        here = {key: one for key, one in sent.items() if key.location in erp.locations}
        self.announce(f"Reading from {erp.name}")
        products = await asyncio.to_thread(erp.products, {} if self.reads_everything else old.get("erp", {}))
        selection = Selection(products, stored, here, "lead_time" in options["items"].defaults)
        self._require_products(selection)
        today = datetime.now(self.zone).date()
        ledger = await asyncio.to_thread(erp.ledger, selection.chosen.keys(), selection.new, today)
        as_of = datetime.now(self.zone).replace(microsecond=0)
        found = selection.items(ledger, erp.locations[0])
        self._tables = await asyncio.to_thread(tables.tables_of, found, here, ledger, as_of)
        self._advice = Advice(found, ledger, as_of, erp.knows_supplier)
        sent = {key: one for key, one in sent.items() if key not in here}
        sent |= {key: Sent(one.id, one.status, one.multiple) for key, one in found.items()}
        document = {
            "company": erp.company,
            "locations": sorted({key.location for key in sent}),
            "sent": [[*key, *one] for key, one in sent.items()],
            "erp": erp.memory(),
        }
        own: dict[FileKind, dict[str, Any]] = {
            "demand": {"period": "transactions", "start": ledger.since, "end": today, "complete": True},
            "stock": {"as_of": as_of},
        }
        return Delivery(
            {kind: table.content for kind, table in self._tables.items()},
            {
                kind: one.model_copy(update=tables.NOTATION | own.get(kind, {}))
                for kind, one in options.items()
            },
            Link(name=erp.company_id, document=document, keys=list(found), cleared=tables.CLEARED_IF_BLANK),
            self._advise,
        )

    async def _require_own_locations(self, connection: AsyncConnection, in_use: set[str]) -> None:
        """An ERP's companies may share its warehouses and products, but not their stock."""
        for company, locations in await saved.other_links(connection, self.erp.company_id):
            if shared := sorted(in_use.intersection(locations)):
                raise ErpError(
                    f"The location {shared[0]!r} holds the items of another company or database, "
                    f"{company!r}. Choose another name, as in --warehouse {shared[0]}=NAME."
                )

    def _require_products(self, selection: Selection) -> None:
        if lacking := selection.without_lead_time:
            self.erp.warnings.append(
                f"{_such_as(lacking, 'product')}: left out, since no supplier gives a lead time. "
                f"Enter one in {self.erp.name}, or add --default lead_time=14."
            )
        if not (selection.chosen or selection.sent):
            nothing = f"{self.erp.name} has no goods with a code and a lead time that can be purchased."
            raise ErpError("\n".join([*self.erp.warnings, nothing]))

    def _key_of(self, error: RowError) -> Key | None:
        table = next((one for kind, one in self._tables.items() if kind == error.file), None)
        # The headings are row 1.
        return table.keys[error.row - 2] if table and error.row else None

    def worded(self, error: RowError) -> str:
        key = self._key_of(error)
        place = f"{key.sku!r} at {key.location}, " if key else ""
        return f"{place}{(error.file or '').replace('-', ' ')}, {error.field}: {error.message}"

    def warnings(self, report: SyncReport) -> list[str]:
        of_sync = (one.message for one in report.warnings if one.code not in _OF_FILES_ONLY)
        return [*self.erp.warnings, *of_sync]

    def summary(self, report: SyncReport) -> list[str]:
        erp, since = self.erp, self._advice.ledger.since
        return [
            f"{erp.name}, {erp.company}, at {', '.join(erp.locations)}:",
            *(f"  {counted(report.files[kind].rows, noun)}" for kind, noun in _COUNTED.items()),
            f"  {counted(report.files['demand'].rows, 'line')} of demand since {since}",
        ]

    async def _advise(self, connection: AsyncConnection, report: SyncReport) -> None:
        self._advice.rejected = set(filter(None, map(self._key_of, report.errors)))
        if self.writes:
            find = self._advice.find_drafts if self.writes == "drafts" else self._advice.find_rules
            await find(connection, self.erp.locations)

    async def answer(self, database: AsyncEngine, report: SyncReport) -> list[str]:
        if not self.writes:
            return []
        if not report.dry_run:
            async with at_one_moment(database).connect() as connection:
                await self._advise(connection, report)
        write = self._write_drafts if self.writes == "drafts" else self._write_levels
        try:
            lines = await write(database, report.dry_run)
        except ErpError as error:
            if report.dry_run:
                raise
            raise ErpError(
                f"{error}\nThe sync is stored, but writing to {self.erp.name} did not finish. "
                "Run it again: nothing is written twice."
            ) from None
        for reason, keys in self._advice.held.items():
            lines.append(f"Not written: {_such_as([key.sku for key in keys], 'item')}: {reason}.")
        return lines

    async def _write_drafts(self, database: AsyncEngine, dry_run: bool) -> list[str]:
        written = await asyncio.to_thread(self.erp.write_drafts, self._advice.drafts, dry_run)
        if written and not dry_run:
            await self._count(database, written)
        verb = "Would write" if dry_run else "Wrote"
        lines = [f"{verb} {counted(len(written), 'draft purchase')} to {self.erp.name}."]
        for draft, shown, _ in written:
            urgency = ", as an emergency order" * (draft.source == "emergency")
            lines += [f"  {draft.supplier}, for {draft.location}{urgency}:", *(f"    {one}" for one in shown)]
        return lines

    async def _count(self, database: AsyncEngine, written: Sequence[Drafted]) -> None:
        """At once. Until the next sync, the worklist would otherwise ask for the same goods again."""
        supplies = [supply for one in written for supply in one.supplies]
        table = tables.open_orders(supplies, self._advice.items, self._advice.as_of)
        options = ImportOptions.model_validate(tables.NOTATION | {"partial": True})
        await self.store(
            database,
            Sync.of({"open-orders": table.content}, {"open-orders": options}, self.zone, optimize=False),
        )

    async def _write_levels(self, _: AsyncEngine, dry_run: bool) -> list[str]:
        rules = self._advice.rules
        changes = await asyncio.to_thread(self.erp.write_levels, rules, dry_run)
        heading = (
            f"{'Would write' if dry_run else 'Wrote'} {counted(len(changes), 'level')} to {self.erp.name}. "
            f"Unchanged: {len(rules) - len(changes):,}."
        )
        return [
            heading,
            *(
                f"  {key.sku} at {key.location}: minimum {figure(minimum, _DIGITS)}, "
                f"target {figure(target, _DIGITS)}{' (new)' * is_new}"
                for key, is_new, minimum, target in changes
            ),
        ]
