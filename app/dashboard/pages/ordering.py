"""What the buttons beside advice do, on Today, on Orders and on an item's page."""

from datetime import datetime, timedelta
from typing import Annotated, get_args

from fastapi import Request, Response
from pydantic import Field as Limits

from app.api.parameters import Address, Database, zone_of
from app.dashboard.forms import Field, Form
from app.dashboard.pages.orders import OrderAddress
from app.dashboard.pages.today import ListQuery
from app.dashboard.rendering import redirect, render
from app.dashboard.routing import page_router, query_as
from app.inventory.errors import InputError, read_as
from app.inventory.fields import Amount, Model, Name
from app.inventory.purchasing.lines import SourceName
from app.services.decisions import snoozing
from app.services.purchasing import orders
from app.services.purchasing.placing import Action, place
from app.storage.items import Key

router = page_router()

_MOST_SHOWN = 100
_SNOOZES = {"": 0, "day": 1, "week": 7, "month": 30}


class _Row(Model):
    sku: Name
    location: Name
    decision: Annotated[int, Limits(ge=1, lt=2**63)] | None = None

    @property
    def key(self) -> Key:
        return Key(self.sku, self.location)


class _Quantity(Model):
    quantity: Amount


def _chosen(form: Form, button: str) -> dict[str, _Row]:
    """By their numbers in the form: the button's own row, the ticked ones, or all."""
    pressed, rows = form.values[button], {}
    for name in form.values:
        number = name.removeprefix("sku.")
        if name != number and (
            pressed in (number, "all") or (pressed == "ticked" and f"tick.{number}" in form.values)
        ):
            given = {
                part: value for part in _Row.model_fields if (value := form.values.get(f"{part}.{number}"))
            }
            rows[number] = read_as(_Row, given, "")
    if not rows:
        raise InputError("rows", "Tick at least one")
    return rows


def _action(form: Form, number: str, row: _Row) -> Action:
    quantities = {}
    for source in get_args(SourceName):
        label = f"The quantity of {row.sku!r}"
        try:
            given = form.optional(Field(f"{source}.{number}", label)) or 0
            quantities[source] = read_as(_Quantity, {"quantity": given}, "").quantity
        except InputError as error:
            raise InputError(label, error.message) from None
    due = form.optional(Field(f"expedite.{number}", f"The new date of {row.sku!r}", "date"))
    return Action(row.key, row.decision, quantities, due)


def _back(request: Request, done: str) -> Response:
    if "sku" in request.query_params:
        return redirect("/item", query_as(Address, request).key, done=done)
    return redirect("/", query_as(ListQuery, request).model_dump(exclude_defaults=True), done=done)


@router.post("/advice")
async def act(request: Request, database: Database) -> Response:
    form, zone = await Form.posted([], request), zone_of(request)
    if "wake" in form.values:
        await snoozing.wake(database, [row.key for row in _chosen(form, "wake").values()])
        return _back(request, "woken")
    if "snooze" in form.values:
        days = _SNOOZES.get(form.values.get("for", "")) if form.values["snooze"] == "ticked" else 0
        until = datetime.now(zone).date() + timedelta(days=days) if days else None
        seen = {row.key: row.decision for row in _chosen(form, "snooze").values() if row.decision}
        await snoozing.snooze(database, seen, until, zone)
        return _back(request, "snoozed")
    if "order" not in form.values:
        raise InputError("rows", "Press Ordered or Snooze")
    actions = [_action(form, number, row) for number, row in _chosen(form, "order").items()]
    if not any(action.expedited_to or any(action.quantities.values()) for action in actions):
        raise InputError("quantity", "Enter how many you have ordered")
    placed = await place(database, actions, form.values.get("once", ""), zone)
    if placed.refusals:
        return await _recorded(request, database, placed.orders, placed.refusals)
    if not placed.orders:
        return _back(request, "dated")
    return redirect("/orders/recorded", id=placed.orders[:_MOST_SHOWN])


async def _recorded(request: Request, database: Database, ids: list[str], refusals: list[str]) -> Response:
    found = [await orders.get_order(database, number) for number in ids[:_MOST_SHOWN]]
    return render(request, "orders/recorded", orders=found, refusals=refusals)


@router.get("/orders/recorded")
async def recorded(request: Request, database: Database) -> Response:
    ids = [read_as(OrderAddress, {"id": number}, "").id for number in request.query_params.getlist("id")]
    return await _recorded(request, database, ids, [])
