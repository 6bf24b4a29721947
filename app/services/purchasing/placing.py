"""Record what a buyer has done about the advice on a list: orders placed, and orders expedited."""

import json
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time, tzinfo
from typing import Any

from sqlalchemy.ext.asyncio import AsyncEngine

from app.inventory.errors import InputError, read_as
from app.inventory.fields import Model, Name
from app.inventory.purchasing.lines import SourceName, has_number
from app.inventory.timetable import soonest_arrival
from app.services.catalogue.records import Draft, existing, with_terms
from app.services.decisions.recorded import lines_of
from app.services.decisions.stock_updates import redate_unnumbered
from app.services.errors import ConflictError, NotFoundError
from app.services.preconditions import UNCONDITIONAL, Precondition
from app.services.purchasing.changes import NewDates, change_dates
from app.services.purchasing.checks import AdviceChangedError
from app.services.purchasing.orders import get_order
from app.services.purchasing.recording import post_order, put_order
from app.services.purchasing.records import PurchaseOrder
from app.services.purchasing.requests import OrderToRecord
from app.storage import decisions, items
from app.storage.items import ItemState, Key, supplier_in

_SOURCES: tuple[SourceName, ...] = ("regular", "emergency", "buffer")


@dataclass(frozen=True)
class Action:
    """On one item."""

    key: Key
    decision_id: int | None
    """The advice that the buyer saw. None for an item that has none."""
    quantities: dict[SourceName, float]
    expedited_to: date | None = None


@dataclass
class Placed:
    orders: list[str] = field(default_factory=list)
    """Their ids."""
    refusals: list[str] = field(default_factory=list)


async def _post(database: AsyncEngine, order: OrderToRecord, token: str, zone: tzinfo) -> str:
    quantities = [(line.sku, line.quantity) for line in order.lines]
    key = json.dumps([token, order.location, order.source, quantities])
    return (await post_order(database, key, order, zone)).order.id or ""


async def place(database: AsyncEngine, actions: Sequence[Action], token: str, zone: tzinfo) -> Placed:
    """One order for each supplier, location and source. The same token and lines record nothing twice."""
    async with database.connect() as connection:
        found = await items.states(connection, [action.key for action in actions])
    states = {action.key: existing(found.get(action.key), action.key) for action in actions}
    placed, ordered, refused = Placed(), set[Key](), set[Key]()
    for source in _SOURCES:
        orders = defaultdict[tuple[str | None, str], list[Action]](list)
        for action in actions:
            if action.quantities.get(source) and action.key not in refused:
                orders[supplier_in(states[action.key].document, source), action.key.location].append(action)
        for (supplier, location), own in orders.items():
            lines = [
                # The buyer's own first order has changed the advice, which is no reason to refuse the second.
                {
                    "sku": one.key.sku,
                    "quantity": one.quantities[source],
                    "decision_id": None if one.key in ordered else one.decision_id,
                }
                for one in own
            ]
            order = read_as(
                OrderToRecord,
                {"supplier": supplier, "location": location, "source": source, "lines": lines},
                "",
            )
            try:
                placed.orders.append(await _post(database, order, token, zone))
            except (ConflictError, InputError) as error:
                why = (
                    f"The advice has changed since you saw it: {error.changes}."
                    if isinstance(error, AdviceChangedError)
                    else error
                )
                placed.refusals.append(
                    f"The order{f' to {supplier!r}' if supplier else ''} was not recorded. {why}"
                )
                refused.update(one.key for one in own)
            else:
                ordered.update(one.key for one in own)
    for action in actions:
        if action.expedited_to and action.key not in refused:
            try:
                placed.orders += await _expedite(database, action, action.expedited_to, zone)
            except (ConflictError, InputError, NotFoundError) as error:
                placed.refusals.append(f"No new date was recorded for {action.key.sku!r}. {error}")
    placed.orders = list(dict.fromkeys(placed.orders))
    return placed


async def _expedite(database: AsyncEngine, action: Action, day: date, zone: tzinfo) -> list[str]:
    """Gives the order's id, if it has one."""
    async with database.connect() as connection:
        state = existing(await items.find(connection, action.key), action.key)
        seen = (await decisions.with_ids(connection, [action.decision_id or 0])).get(action.decision_id or 0)
        current = await decisions.current(connection, action.key)
    advice = seen.document["emergency"] if seen and seen.item_id == state.id else {}
    if current and not advice.get("order_id"):
        # An order that was advised and expedited at once has its number only now.
        advice = current.document["emergency"]
    if advice.get("action") != "expedite":
        raise ConflictError("The advice has changed since you saw it.")
    due = _moment_on(day, state, zone)
    if not (number := advice.get("order_id")):
        await redate_unnumbered(database, action.key, advice["quantity"], due)
        return []
    owners = (line.order_id for line in lines_of(state) if any(one.id == number for one in line.listed))
    dates = {"lines": [{"sku": state.sku, "expected_at": due}], "location": state.location}
    order = await change_dates(database, next(owners, number), read_as(NewDates, dates, ""), zone)
    return [order.id or ""]


def _moment_on(day: date, state: ItemState, zone: tzinfo) -> datetime:
    """The fast source's own hour, where that is on this day."""
    item = Draft.model_validate(with_terms(state.document, state.supplier_terms))
    fastest = soonest_arrival(item, "emergency", datetime.now(UTC).replace(microsecond=0))
    if fastest and fastest.astimezone(zone).date() == day:
        return fastest
    return datetime.combine(day, time(), zone).astimezone(UTC)


def _as_request(order: PurchaseOrder) -> dict[str, Any]:
    heading = order.model_dump(include={"supplier", "location", "source", "erp_reference", "note"})
    return heading | {"lines": [{"sku": line.sku, "quantity": line.quantity} for line in order.lines]}


async def annotate(
    database: AsyncEngine, order_id: str, erp_reference: str | None, note: str | None, zone: tzinfo
) -> None:
    order = await get_order(database, order_id)
    request = _as_request(order) | {"erp_reference": erp_reference, "note": note}
    await put_order(database, order_id, read_as(OrderToRecord, request, ""), zone, Precondition(order.etag))


async def record_line(
    database: AsyncEngine, key: Key, given: dict[str, Any], token: str, zone: tzinfo
) -> str:
    """One item's order as it was typed. A known number corrects that order, and adds no second one."""
    number, source = given.get("id"), given.get("source", "regular")
    line: dict[str, Any] = {name: given[name] for name in ("quantity", "expected_at") if name in given}
    line["sku"] = key.sku
    request: dict[str, Any] = {"location": key.location, "source": source, "lines": [line]}
    if not number:
        return await _post(database, read_as(OrderToRecord, request, ""), token, zone)
    condition = UNCONDITIONAL
    number = await _recorded_as(database, key, read_as(_Number, {"id": number}, "").id)
    with suppress(NotFoundError):
        stored = await get_order(database, number)
        earlier, condition = _as_request(stored), Precondition(stored.etag)
        others = [one for one in earlier["lines"] if one["sku"] != key.sku]
        request = earlier | {"location": key.location, "lines": [*others, line]}
    order = (await put_order(database, number, read_as(OrderToRecord, request, ""), zone, condition)).order
    if "expected_at" in line and any(
        one.sku == key.sku and one.in_erp and one.outstanding for one in order.lines
    ):
        # The ERP's line has taken over, with its own date.
        dates = {"lines": [{"sku": key.sku, "expected_at": line["expected_at"]}]}
        await change_dates(database, number, read_as(NewDates, dates, ""), zone)
    return number


class _Number(Model):
    id: Name


async def _recorded_as(database: AsyncEngine, key: Key, number: str) -> str:
    """The id of the item's recorded order that the ERP knows by this number, or else the number."""
    async with database.connect() as connection:
        lines = lines_of(existing(await items.find(connection, key), key))
    known = (
        line.order_id
        for line in lines
        if line.erp_reference == number or any(has_number(one, number) for one in line.listed)
    )
    return next(known, number)
