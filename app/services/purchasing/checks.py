"""An order against the advice and its supplier's terms: what refuses it, and what only has to be said."""

from datetime import timedelta
from typing import Any

from app.inventory.decisions.decision import Decision
from app.inventory.errors import InputError
from app.inventory.purchasing.minimums import reaches
from app.inventory.results import Notice, counted, figure, notice
from app.services.errors import ConflictError
from app.services.purchasing.editing import OrderEdit
from app.services.purchasing.requests import OrderToRecord
from app.storage import decisions, suppliers
from app.storage.bulk import Row
from app.storage.items import supplier_in

_NAMED = 3


class AdviceChangedError(ConflictError):
    def __init__(self, changes: str) -> None:
        super().__init__(
            f"The advice has changed since you saw it, so nothing was recorded: {changes}. Look again, or "
            "leave out decision_id to order all the same."
        )
        self.changes = changes


def advised_in(decision: dict[str, Any], source: str) -> float:
    part, action = ("emergency", "transfer") if source == "buffer" else (source, "order")
    return float(decision[part]["quantity"]) if decision[part]["action"] == action else 0.0


async def require_standing_advice(edit: OrderEdit, order: OrderToRecord, current: dict[int, Row]) -> None:
    """A new count that leads to the same advice changes nothing. For a top-up, another order does."""
    checked = [(index, line) for index, line in enumerate(order.lines) if line.sku not in edit.lines]
    seen = await decisions.with_ids(
        edit.connection, [line.decision_id for _, line in checked if line.decision_id]
    )
    changes = []
    for index, line in checked:
        if line.decision_id is None:
            continue
        item_id, then = edit.states[line.sku].id, seen.get(line.decision_id)
        if then and then.item_id != item_id:
            raise InputError(f"lines.{index}.decision_id", f"This is no decision on {line.sku!r}")
        if not (then and (now := current.get(item_id))):
            changes.append(f"{line.sku!r} no longer has that decision")
            continue
        before, after = (advised_in(one.document, order.source) for one in (then, now))
        more = Decision(**now.document).on_order - Decision(**then.document).on_order
        if before != after or (more > 1e-6 and not before):
            ordered = f", and {figure(more, 9)} more are on order" if more > 1e-6 else ""
            changes.append(
                f"for {line.sku!r} it was {figure(before, 9)} and is now {figure(after, 9)} (decision "
                f"{now.id}){ordered}"
            )
    if changes:
        raise AdviceChangedError(_some(changes, "; "))


def _some(texts: list[str], separator: str = ", ") -> str:
    more = len(texts) - _NAMED
    return separator.join(texts[:_NAMED]) + (f" and {more} more" if more > 0 else "")


async def doubts_about(edit: OrderEdit, source: str, new: list[str]) -> list[Notice]:
    """Once the order has its lines. `new` are the SKUs that it did not have before."""
    found = []
    if doubled := [text for sku in new if (text := _just_ordered(edit, sku))]:
        message = (
            f"No order is advised any more for {_some(doubled)}. Both orders count: check that both are "
            "meant."
        )
        found.append(notice("advice_changed", message))
    lines = edit.lines.items()
    if alike := [
        f"{sku!r} ({line.listed[0].id or 'no number'})"
        for sku, line in lines
        if sku in new and line.listed and not line.has_number_of(line.listed[0])
    ]:
        message = (
            f"The ERP already lists an order like this for {_some(alike)}, which was taken for the same."
        )
        found.append(notice("order_already_in_erp", message))
    documents = {repr(sku): edit.states[sku].document for sku in edit.lines}
    if idle := [sku for sku, document in documents.items() if "status" in document]:
        found.append(notice("item_not_active", f"Ordered, though phased out or blocked: {_some(idle)}."))
    if foreign := [
        sku for sku, own in documents.items() if supplier_in(own, source) not in (None, edit.supplier)
    ]:
        found.append(
            notice("supplier_differs", f"The {source} source is another supplier for {_some(foreign)}.")
        )
    supplier = (await suppliers.named(edit.connection, [edit.supplier or ""])).get(edit.supplier or "")
    minimum = supplier.document.get("min_order_value", 0) if supplier else 0
    if not reaches(value := sum(line.quantity * line.unit_cost for _, line in lines), minimum):
        message = f"The order is worth {figure(value)}, and the supplier's minimum is {figure(minimum)}."
        found.append(notice("below_minimum", message))
    return found


def _just_ordered(edit: OrderEdit, sku: str) -> str | None:
    """The advice that a buyer may have seen was met by another order, since the count or within a day."""
    line, snapshot = edit.lines[sku], edit.states[sku].snapshot
    if not (snapshot and line.advised) or line.advised.quantity or line.listed:
        return None
    since = min(snapshot.as_of, line.ordered_at - timedelta(days=1))
    for other in edit.other_lines(sku):
        if other.outstanding and other.source == line.source and other.ordered_at >= since:
            return f"{sku!r}, of which {other.order_id} has {counted(other.quantity, 'unit')}"
    return None
