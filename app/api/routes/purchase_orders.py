"""Purchase orders: recording them, what becomes of them, and their documents."""

import asyncio
from typing import Annotated, Any, Literal
from urllib.parse import quote

from fastapi import APIRouter, Header, Query, Request, Response
from fastapi.responses import HTMLResponse

from app.api import examples
from app.api.documentation import PURCHASING
from app.api.errors import documented
from app.api.middleware.paths import public_path
from app.api.parameters import (
    Conditions,
    Database,
    Export,
    Filter,
    Pages,
    accepted_format,
    named_in_path,
    zone_of,
)
from app.api.responses import MAY_BE_A_FILE, answer, conditional, download, negotiated
from app.inventory.fields import Name
from app.services.paging import Page
from app.services.purchasing import changes, documents, orders, recording
from app.services.purchasing.changes import Delivery, NewDates
from app.services.purchasing.recording import Recorded
from app.services.purchasing.records import PurchaseOrder
from app.services.purchasing.requests import MOST_LINES, OrderToRecord
from app.storage.purchase_orders import OrderSelection

router = APIRouter(tags=[PURCHASING], responses=documented(404))

_OrderId = Annotated[str, named_in_path("id", "PO-1001")]
_Skus = Annotated[
    list[Name], Query(max_length=MOST_LINES, description="Only these lines. It can be repeated.")
]
_KEY = Header(
    description="Any text that you use for this one request and its retries, such as a UUID.",
    openapi_examples={"key": {"value": "8e03978e-40d5-43e8-bc93-6894a57f9324"}},
)
_ORDER = examples.body(
    "One line",
    {
        "supplier": examples.SUPPLIER,
        "location": examples.IMPORTED_AT,
        "ordered_at": "2026-03-02",
        "lines": [{"sku": examples.IMPORTED_SKU, "quantity": 10}],
    },
)
_MAY_BE_NEW: dict[int | str, dict[str, Any]] = {
    201: {"model": PurchaseOrder, "description": "Recorded"},
    **documented(409, 412),
}
_CHANGED: dict[str, Any] = {"response_model": PurchaseOrder, "responses": documented(409, 412)}


def _recorded(recorded: Recorded) -> Response:
    place = public_path(f"/v1/purchase-orders/{quote(recorded.order.id or '', safe='')}")
    return answer(recorded.order, 201 if recorded.is_new else 200, {"Location": place})


@router.put(
    "/purchase-orders/{id}", response_model=PurchaseOrder, responses=_MAY_BE_NEW, summary="Record an order"
)
async def put_purchase_order(
    request: Request,
    database: Database,
    number: _OrderId,
    condition: Conditions,
    order: Annotated[OrderToRecord, _ORDER],
) -> Response:
    """It counts at once, until the ERP's list shows it. A retry changes nothing; another body corrects it."""
    return _recorded(await recording.put_order(database, number, order, zone_of(request), condition))


@router.post(
    "/purchase-orders",
    response_model=PurchaseOrder,
    responses=_MAY_BE_NEW,
    summary="Record an order, and get an id for it",
)
async def post_purchase_order(
    request: Request,
    database: Database,
    idempotency_key: Annotated[Name, _KEY],
    order: Annotated[OrderToRecord, _ORDER],
) -> Response:
    return _recorded(await recording.post_order(database, idempotency_key, order, zone_of(request)))


@router.get(
    "/purchase-orders", response_model=Page[PurchaseOrder], responses=MAY_BE_A_FILE, summary="List orders"
)
async def list_purchase_orders(
    request: Request,
    database: Database,
    paging: Pages,
    condition: Conditions,
    export: Export,
    supplier: Filter = None,
    location: Filter = None,
    sku: Filter = None,
    status: Annotated[
        Literal["open"] | None, Query(description="Only orders of which something is to come.")
    ] = None,
    include_erp: Annotated[
        bool, Query(description="After the recorded orders, the open ones that only the ERP lists.")
    ] = False,
) -> Response:
    """Newest first."""
    selection = OrderSelection(supplier, location, sku, status == "open", include_erp)
    if export:
        file = await documents.export_orders(database, selection, export, zone_of(request))
        return negotiated(download(file, "purchase-orders", export))
    return negotiated(conditional(await orders.list_orders(database, selection, paging), condition))


@router.get(
    "/purchase-orders/{id}",
    response_model=PurchaseOrder,
    responses=MAY_BE_A_FILE | {200: {"content": {**MAY_BE_A_FILE[200]["content"], "text/html": {}}}},
    summary="Read an order, or its document",
)
async def get_purchase_order(
    request: Request,
    database: Database,
    number: _OrderId,
    condition: Conditions,
    named: Annotated[
        Literal["json", "csv", "xlsx", "html"] | None,
        Query(alias="format", description="`html` is a page to print or send. `Accept` works too."),
    ] = None,
) -> Response:
    order, zone = await orders.get_order(database, number), zone_of(request)
    wants_page = request.headers.get("accept", "").startswith("text/html")
    kind = named or accepted_format(request) or ("html" if wants_page else "json")
    if kind == "json":
        return negotiated(conditional(order, condition))
    if kind == "html":
        return negotiated(
            HTMLResponse(
                await documents.order_document(database, order, zone), headers=documents.DOCUMENT_HEADERS
            )
        )
    file = await asyncio.to_thread(documents.order_sheet, order, kind, zone)
    return negotiated(download(file, documents.file_name(number), kind))


@router.post("/purchase-orders/{id}/dates", summary="Give an order new dates", **_CHANGED)
async def change_purchase_order_dates(
    request: Request,
    database: Database,
    number: _OrderId,
    condition: Conditions,
    dates: Annotated[NewDates, examples.body("A week sooner", {"expected_at": "2026-03-16"})],
) -> Response:
    """This records an expedited or a delayed order. It also works for one that only the ERP lists."""
    return answer(await changes.change_dates(database, number, dates, zone_of(request), condition))


_PART = {"received_at": "2026-03-16T10:00:00Z", "lines": [{"sku": examples.IMPORTED_SKU, "quantity": 4}]}


@router.post("/purchase-orders/{id}/receipts", summary="Record a receipt", **_CHANGED)
async def receive_purchase_order(
    request: Request,
    database: Database,
    number: _OrderId,
    condition: Conditions,
    delivery: Annotated[Delivery, examples.body("A part delivery", _PART)],
    idempotency_key: Annotated[Name | None, _KEY] = None,
) -> Response:
    """`{}` receives all that is still to come. The goods go on counting until a later count includes them."""
    return answer(
        await changes.receive(database, number, delivery, idempotency_key, zone_of(request), condition)
    )


@router.delete("/purchase-orders/{id}/receipts", summary="Take back mistaken receipts", **_CHANGED)
async def undo_purchase_order_receipts(
    database: Database,
    number: _OrderId,
    condition: Conditions,
    sku: _Skus = [],  # noqa: B006
) -> Response:
    return answer(await changes.undo_receipts(database, number, sku, condition))


@router.post("/purchase-orders/{id}/cancellation", summary="Cancel an order", **_CHANGED)
async def cancel_purchase_order(
    database: Database,
    number: _OrderId,
    condition: Conditions,
    sku: _Skus = [],  # noqa: B006
    location: Annotated[
        Name, Query(description="With `sku`, for an order that only the ERP lists.")
    ] = "main",
) -> Response:
    """What is still to come no longer counts. The order stays on record."""
    return answer(await changes.cancel(database, number, sku, location, condition))
