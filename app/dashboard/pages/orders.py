"""Orders: what to place with each supplier, what is open, and one order with its document."""

import asyncio
from datetime import UTC, datetime, time
from typing import Annotated, Any, Literal

from fastapi import Depends, Request, Response
from fastapi.responses import HTMLResponse

from app.api.parameters import Database, zone_of
from app.api.responses import download
from app.dashboard.forms import Field, Form
from app.dashboard.rendering import redirect, render
from app.dashboard.routing import page_router, query_as
from app.files.exports import Format
from app.inventory.errors import InputError, read_as
from app.inventory.fields import Model, Name, Positive
from app.inventory.moments import Moment
from app.services.catalogue import overview
from app.services.decisions.stock_updates import redate_unnumbered
from app.services.paging import Paging
from app.services.purchasing import changes, documents, orders, placing, proposals, suppliers
from app.storage.items import Key
from app.storage.proposals import ProposalSelection
from app.storage.purchase_orders import OrderSelection

router = page_router()

_PROPOSALS, _LINES, _ORDERS, _SUPPLIERS = 10, 100, 25, 300
_NOTES = [
    Field("erp_reference", "Number in your ERP", "text", hint="With it, the order is sure to count once."),
    Field("note", "Note to the supplier", "text", hint="It stands on the document."),
]


class OrderAddress(Model):
    id: Name


class _Filters(Model):
    supplier: Name | None = None
    location: Name | None = None

    def proposals(self, most_lines: int | None = None) -> ProposalSelection:
        return ProposalSelection(self.supplier, (self.location,) if self.location else (), most_lines)


class _Export(_Filters):
    format: Format = "xlsx"


class _Document(OrderAddress):
    format: Literal["html", "xlsx", "csv"] = "html"


class _Unnumbered(Model):
    sku: Name
    location: Name
    quantity: Positive
    was: Moment


async def _order_id(request: Request) -> str:
    return query_as(OrderAddress, request).id


OrderId = Annotated[str, Depends(_order_id)]


async def _list(request: Request, database: Database, template: str, **shown: Any) -> Response:
    names = [one.name for one in (await suppliers.list_suppliers(database, Paging(_SUPPLIERS))).items]
    choices = {"supplier": names, "location": (await overview.scopes(database)).locations}
    return render(request, template, filters=dict(query_as(_Filters, request)), choices=choices, **shown)


@router.get("/orders")
async def to_place(request: Request, database: Database, cursor: str = "") -> Response:
    selection = query_as(_Filters, request).proposals(_LINES)
    page = await proposals.list_proposals(database, selection, Paging(_PROPOSALS, cursor))
    return await _list(request, database, "orders/proposals", page=page, cursor=cursor, most_lines=_LINES)


@router.get("/orders/export")
async def export(request: Request, database: Database) -> Response:
    query = query_as(_Export, request)
    file = await documents.export_proposals(database, query.proposals(), query.format, zone_of(request))
    return download(file, "orders-to-place", query.format)


@router.get("/orders/open")
async def open_orders(request: Request, database: Database, cursor: str = "") -> Response:
    selection = OrderSelection(**dict(query_as(_Filters, request)), only_open=True, include_erp=True)
    page = await orders.list_orders(database, selection, Paging(_ORDERS, cursor))
    return await _list(request, database, "orders/list", page=page, cursor=cursor, tab="Open")


@router.get("/orders/all")
async def recorded_orders(request: Request, database: Database, cursor: str = "") -> Response:
    selection = OrderSelection(**dict(query_as(_Filters, request)))
    page = await orders.list_orders(database, selection, Paging(_ORDERS, cursor))
    return await _list(request, database, "orders/list", page=page, cursor=cursor, tab="Recorded here")


def _lines_in(form: Form) -> dict[str, str]:
    """Each row's number in the form, and its SKU."""
    return {name.removeprefix("sku."): sku for name, sku in form.values.items() if name.startswith("sku.")}


@router.post("/orders/dates")
async def save_dates(request: Request, database: Database) -> Response:
    form, zone = await Form.posted([], request), zone_of(request)
    number, location, changed = form.values.get("id"), form.values.get("location"), {}
    for row, sku in _lines_in(form).items():
        day = form.optional(Field(f"due.{row}", f"The due date of {sku!r}", "date"))
        if day and day.isoformat() != form.values.get(f"shown.{row}"):
            changed[row] = sku, day
    if number and changed:
        lines = [{"sku": sku, "expected_at": day} for sku, day in dict(changed.values()).items()]
        dates = read_as(changes.NewDates, {"lines": lines, "location": location}, "")
        await changes.change_dates(database, read_as(OrderAddress, {"id": number}, "").id, dates, zone)
    for row, (sku, day) in () if number else changed.items():
        given = {
            "quantity": form.optional(Field(f"quantity.{row}", "Quantity")),
            "was": form.values.get(f"was.{row}"),
        }
        line = read_as(_Unnumbered, {"sku": sku, "location": location, **given}, "")
        due = datetime.combine(day, time(), zone).astimezone(UTC)
        await redate_unnumbered(database, Key(line.sku, line.location), line.quantity, due, line.was)
    done = "dated" if changed else None
    if "id" in request.query_params:
        return redirect("/order", id=number, done=done)
    return redirect("/orders/open", dict(query_as(_Filters, request)), done=done)


async def _order(request: Request, database: Database, order_id: str, form: Form | None = None) -> Response:
    order = await orders.get_order(database, order_id)
    return render(request, "orders/order", order=order, form=form or Form.showing(_NOTES, dict(order)))


@router.get("/order")
async def order_page(request: Request, database: Database, order_id: OrderId) -> Response:
    return await _order(request, database, order_id)


@router.post("/order")
async def annotate(request: Request, database: Database, order_id: OrderId) -> Response:
    form = await Form.posted(_NOTES, request)
    with form.checked():
        given = form.read()
        await placing.annotate(
            database, order_id, given.get("erp_reference"), given.get("note"), zone_of(request)
        )
        return redirect("/order", id=order_id, done="saved")
    return await _order(request, database, order_id, form)


@router.post("/order/receipt")
async def receive(request: Request, database: Database, order_id: OrderId) -> Response:
    form = await Form.posted([], request)
    lines = [
        {"sku": sku, "quantity": quantity}
        for row, sku in _lines_in(form).items()
        if (quantity := form.optional(Field(f"received.{row}", f"The quantity of {sku!r}")))
    ]
    if not lines:
        raise InputError("quantity", "Enter how many have come")
    delivery, key = read_as(changes.Delivery, {"lines": lines}, ""), form.values.get("once", "")
    await changes.receive(database, order_id, delivery, key if key.isalnum() else None, zone_of(request))
    return redirect("/order", id=order_id, done="received")


@router.post("/order/cancellation")
async def cancel(database: Database, order_id: OrderId) -> Response:
    await changes.cancel(database, order_id, [])
    return redirect("/order", id=order_id, done="cancelled")


@router.get("/order/document")
async def document(request: Request, database: Database) -> Response:
    query, zone = query_as(_Document, request), zone_of(request)
    order = await orders.get_order(database, query.id)
    if query.format == "html":
        return HTMLResponse(
            await documents.order_document(database, order, zone), 200, documents.DOCUMENT_HEADERS
        )
    file = await asyncio.to_thread(documents.order_sheet, order, query.format, zone)
    return download(file, documents.file_name(query.id), query.format)
