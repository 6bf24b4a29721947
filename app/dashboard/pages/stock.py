"""Item: a new count, and an order that was placed. Neither changes the other."""

from datetime import UTC, datetime

from fastapi import Request, Response

from app.api.parameters import Database, zone_of
from app.dashboard.forms import Field, Form
from app.dashboard.rendering import redirect, render
from app.dashboard.routing import PAGE_SIZE, ItemKey, if_any, page_router
from app.services.catalogue import items
from app.services.decisions import current, stock_updates
from app.services.errors import ConflictError
from app.services.paging import Paging
from app.services.purchasing import orders, placing
from app.storage.items import Key
from app.storage.purchase_orders import OrderSelection

router = page_router()

_COUNT = [
    Field("on_hand", "On hand", unit="units"),
    Field("reserved", "Reserved", unit="units", placeholder="0"),
    Field("backorders", "Backorders", unit="units", placeholder="0"),
    Field("buffer_on_hand", "In the buffer store", unit="units", placeholder="Full"),
]
_ORDER = [
    Field("quantity", "Quantity", unit="units"),
    Field(
        "source",
        "Source",
        "choice",
        choices={"regular": "Regular", "emergency": "Emergency", "buffer": "Buffer store"},
    ),
    Field("expected_at", "Due", "date", hint="By default, after the lead time."),
    Field("id", "Order number", "text", hint="A number that is known corrects that order."),
]
_URGENT_SOURCES = {"order": "emergency", "transfer": "buffer"}


async def _advised(database: Database, key: Key) -> Form:
    """Filled in with the most urgent advice."""
    try:
        decision = await if_any(current.get_decision(database, key))
    except ConflictError:
        decision = None
    if decision and (source := _URGENT_SOURCES.get(decision.emergency.action)):
        return Form.showing(_ORDER, {"source": source, "quantity": decision.emergency.quantity})
    return Form.showing(_ORDER, {"quantity": (decision and decision.regular.quantity) or None})


async def _page(
    request: Request, database: Database, key: Key, count: Form | None = None, order: Form | None = None
) -> Response:
    snapshot_id, snapshot = await stock_updates.current_snapshot(database, key)
    if count is None or count.values.get("snapshot") != str(snapshot_id):
        errors = count.errors if count else {}
        count = Form.showing(_COUNT, snapshot.model_dump(exclude_defaults=True) if snapshot else {})
        count.values["snapshot"], count.errors = str(snapshot_id), errors
    selection = OrderSelection(location=key.location, sku=key.sku, only_open=True)
    return render(
        request,
        "item/stock",
        item=await items.get_item(database, key),
        snapshot=snapshot,
        count=count,
        order=order or await _advised(database, key),
        recorded=(await orders.list_orders(database, selection, Paging(PAGE_SIZE))).items,
    )


@router.get("/item/stock")
async def stock(request: Request, database: Database, key: ItemKey) -> Response:
    return await _page(request, database, key)


@router.post("/item/stock")
async def save_count(request: Request, database: Database, key: ItemKey) -> Response:
    form = await Form.posted(_COUNT, request)
    with form.checked({f"snapshot.{one.name}": one.name for one in _COUNT}):
        closed = {form.whole(name) for name in form.values if name.startswith("closed.")}
        count = stock_updates.Count(form.whole("snapshot"), form.read(), closed)
        await stock_updates.record_count(database, key, count, datetime.now(UTC), zone_of(request))
        return redirect("/item", key, done="counted")
    return await _page(request, database, key, count=form)


@router.post("/item/order")
async def record_order(request: Request, database: Database, key: ItemKey) -> Response:
    form = await Form.posted(_ORDER, request)
    with form.checked():
        number = await placing.record_line(
            database, key, form.read(), form.values.get("once", ""), zone_of(request)
        )
        return redirect("/orders/recorded", id=number)
    return await _page(request, database, key, order=form)
