"""Proposals and purchase orders as spreadsheets, and an order as a page to print or send."""

import asyncio
import re
import tempfile
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable, Iterator
from datetime import date, datetime, tzinfo
from functools import cache, partial
from typing import IO, Any, TypeVar

from jinja2 import Environment, PackageLoader, StrictUndefined, Template
from sqlalchemy.ext.asyncio import AsyncConnection, AsyncEngine

from app.files.exports import Format, Workbook, writer
from app.inventory.purchasing.proposal import Proposal, spoken
from app.inventory.results import figure
from app.services.catalogue.defaults import stored_defaults
from app.services.paging import Page, Paging
from app.services.purchasing.orders import order_page
from app.services.purchasing.proposals import proposal_page
from app.services.purchasing.records import OrderLine, PurchaseOrder
from app.services.purchasing.suppliers import Supplier
from app.storage import suppliers
from app.storage.database import at_one_moment
from app.storage.proposals import ProposalSelection
from app.storage.purchase_orders import OrderSelection
from app.storage.writing import keeping_alive

T = TypeVar("T")

DOCUMENT_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'self'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}
_PAGE = 500
# Each sheet keeps a temporary file open until the workbook is whole.
_MOST_SHEETS = 200
_GOODS = ("sku", "supplier_sku", "description", "quantity", "unit_cost", "value", "expected_at")
_OF_PROPOSAL = ("supplier", "location", "source", "action", "order_on")
_OF_PROPOSED_LINE = (*_GOODS, "top_up", "advised_quantity", "reason", "decision_id")
_OF_ORDER = ("id", "supplier", "location", "source", "ordered_at", "erp_reference", "origin")
_OF_ORDER_LINE = (*_GOODS, "status", "received", "outstanding", "advised_quantity")


async def _pages(read: Callable[[Paging], Awaitable[Page[T]]]) -> AsyncIterator[list[T]]:
    page = await read(Paging(_PAGE))
    yield page.items
    while page.next_cursor:
        page = await read(Paging(_PAGE, page.next_cursor))
        yield page.items


def _cells(source: object, names: Iterable[str], zone: tzinfo) -> list[Any]:
    """A buyer thinks in days, and Excel would show a time with each."""
    values = (getattr(source, name) for name in names)
    return [value.astimezone(zone).date() if isinstance(value, datetime) else value for value in values]


def _flat(
    entries: Iterable[Proposal | PurchaseOrder], heading: Iterable[str], line: Iterable[str], zone: tzinfo
) -> Iterator[list[Any]]:
    for entry in entries:
        yield from ([*_cells(entry, heading, zone), *_cells(one, line, zone)] for one in entry.lines)


async def add_supplier_sheets(
    connection: AsyncConnection, book: Workbook, selection: ProposalSelection, zone: tzinfo
) -> None:
    """A sheet for each supplier, on which each of its proposals ends with its total and what to do."""
    headings, names = [*_GOODS, "top_up", *_OF_PROPOSAL, "reason"], list[str]()

    def write(found: list[Proposal]) -> None:
        for proposal in found:
            name = proposal.supplier or "No supplier"
            if name not in names[-1:] and len(names) <= _MOST_SHEETS:
                names.append(name)
                book.start_sheet(headings, name if len(names) <= _MOST_SHEETS else "More suppliers")
            place = _cells(proposal, _OF_PROPOSAL, zone)
            book.write(
                [*_cells(line, _GOODS, zone), "yes" if line.top_up else None, *place, line.reason]
                for line in proposal.lines
            )
            said = " ".join([proposal.reason, *(warning.message for warning in proposal.warnings)])
            book.write(
                [["Total", None, None, None, None, proposal.value, None, None, *place, said]], bold=True
            )
            book.write([[]])

    async for found in _pages(partial(proposal_page, connection, selection)):
        await keeping_alive(connection, asyncio.to_thread(write, found))


async def _export(
    database: AsyncEngine,
    read: Callable[[AsyncConnection, Paging], Awaitable[Page[Any]]],
    columns: tuple[tuple[str, ...], tuple[str, ...]],
    kind: Format,
    zone: tzinfo,
    more: Callable[[AsyncConnection, Workbook], Awaitable[None]] | None = None,
) -> IO[bytes]:
    target = tempfile.TemporaryFile()  # noqa: SIM115
    sheet = writer(kind, target, [*columns[0], *columns[1]], zone)
    async with at_one_moment(database).connect() as connection:
        async for entries in _pages(partial(read, connection)):
            await keeping_alive(connection, asyncio.to_thread(sheet.write, _flat(entries, *columns, zone)))
        if more and isinstance(sheet, Workbook):
            await more(connection, sheet)
    await asyncio.to_thread(sheet.close)
    target.seek(0)
    return target


async def export_proposals(
    database: AsyncEngine, selection: ProposalSelection, kind: Format, zone: tzinfo
) -> IO[bytes]:
    return await _export(
        database,
        lambda connection, paging: proposal_page(connection, selection, paging),
        (_OF_PROPOSAL, _OF_PROPOSED_LINE),
        kind,
        zone,
        lambda connection, book: add_supplier_sheets(connection, book, selection, zone),
    )


async def export_orders(
    database: AsyncEngine, selection: OrderSelection, kind: Format, zone: tzinfo
) -> IO[bytes]:
    return await _export(
        database,
        lambda connection, paging: order_page(connection, selection, paging),
        (_OF_ORDER, _OF_ORDER_LINE),
        kind,
        zone,
    )


def _to_deliver(order: PurchaseOrder) -> list[OrderLine]:
    """A cancelled line stands only with what had come of it."""
    lines = (
        line.model_copy(update={"quantity": line.received}) if line.status == "cancelled" else line
        for line in order.lines
    )
    return [line for line in lines if line.quantity]


def order_sheet(order: PurchaseOrder, kind: Format, zone: tzinfo) -> IO[bytes]:
    """For the supplier, so without the advice."""
    target, heading = tempfile.TemporaryFile(), _OF_ORDER[:-1]  # noqa: SIM115
    sheet = writer(kind, target, [*heading, *_GOODS], zone)
    sheet.write(_flat([order.model_copy(update={"lines": _to_deliver(order)})], heading, _GOODS, zone))
    if isinstance(sheet, Workbook):
        sheet.write([["Total", *[None] * (len(heading) + _GOODS.index("value") - 1), order.value]], bold=True)
    sheet.close()
    target.seek(0)
    return target


@cache
def _template() -> Template:
    pages = Environment(loader=PackageLoader(__package__, "."), autoescape=True, undefined=StrictUndefined)
    return pages.get_template("purchase_order.html")


def _price(value: float) -> str:
    return spoken(value) if round(value, 2) == value else figure(value, 9)


async def order_document(database: AsyncEngine, order: PurchaseOrder, zone: tzinfo) -> str:
    """One file without scripts or links, so that it can be attached to a mail as it is."""
    async with database.connect() as connection:
        row = (await suppliers.named(connection, [order.supplier or ""])).get(order.supplier or "")
        currency = (await stored_defaults(connection)).currency

    def day(moment: datetime) -> date:
        return moment.astimezone(zone).date()

    return _template().render(
        order=order,
        lines=_to_deliver(order),
        supplier=Supplier.model_validate(row.document if row else {}),
        currency=currency,
        day=day,
        money=spoken,
        price=_price,
        figure=partial(figure, digits=12),
    )


def file_name(order_id: str) -> str:
    return "order-" + re.sub(r"[^A-Za-z0-9_-]", "_", order_id)
