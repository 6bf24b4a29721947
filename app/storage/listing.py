"""Keep the list of current decisions, with the figures that it is filtered and sorted by."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.ext.asyncio import AsyncConnection

from app.inventory.decisions.decision import Decision
from app.inventory.item import SOURCES
from app.storage import snoozes
from app.storage.bulk import among, given, in_pieces
from app.storage.items import ItemRecord, supplier_in
from app.storage.tables import NO_SUPPLIER, current_decisions, item_versions, items, purchase_lines, snapshots

EMERGENCY, REGULAR, NOTHING = range(3)
_NEVER = 2**62


class Listed(NamedTuple):
    item: ItemRecord
    decision_id: int
    decision: Decision
    on_hand: float


def _value(terms: dict[str, Any], source: str, quantity: float) -> float:
    if terms.get("price_breaks"):
        return quantity * SOURCES[source].model_validate(terms).price_of(quantity)
    return float(quantity * terms["unit_cost"])


def _row(item: ItemRecord, decision_id: int, decision: Decision, on_hand: float) -> dict[str, Any]:
    regular, emergency, chances = decision.regular, decision.emergency, decision.stockout_probability
    risk = chances.before_next_order
    if risk is None:
        risk = max(chances.without_emergency, chances.before_emergency or 0.0)
    codes = {warning.code for warning in decision.warnings}
    if "item_not_active" in codes:
        # It is meant to run out, and needs nobody's attention for that.
        risk = 0.0
    advised = (("regular", regular), ("emergency", emergency))
    ordered = {source: advice.quantity for source, advice in advised if advice.action == "order"}
    sellers = {source: supplier_in(item.document, source) or NO_SUPPLIER for source in ordered}
    return {
        "item_id": item.id,
        "decision_id": decision_id,
        "location": item.location,
        "item_group": item.item_group,
        "regular_action": regular.action,
        "emergency_action": emergency.action,
        "tier": EMERGENCY if emergency.action != "none" else REGULAR if ordered else NOTHING,
        # In thousandths, so that among chances that are all but equal the run-out date decides.
        "safety": round(1000 * (1 - risk)),
        "runs_out": int(decision.runs_out_at.timestamp()) if decision.runs_out_at else _NEVER,
        "as_of": decision.as_of,
        "stale": "policy_stale" in codes,
        "overdue": "order_overdue" in codes,
        "supplier": sellers.get("regular"),
        "emergency_supplier": sellers.get("emergency"),
        "on_hand": on_hand,
        "on_order": decision.on_order,
        "quantity": regular.quantity + emergency.quantity,
        "value": round(sum(_value(item.document[one], one, ordered[one]) for one in ordered), 2),
        "seller": sellers.get("emergency") or supplier_in(item.document, "regular") or NO_SUPPLIER,
    }


def _replacing() -> sa.Update:
    """One statement, since every posted snapshot runs it."""
    names = [name for name in current_decisions.c.keys() if name not in ("snoozed_until", "declined")]  # noqa: SIM118
    adding = insert(current_decisions).from_select(names, sa.select(*given(current_decisions, names).c))
    changes: dict[str, Any] = {name: adding.excluded[name] for name in names}
    listed = (
        adding.on_conflict_do_update(
            constraint=current_decisions.primary_key,
            set_=changes | {"snoozed_until": snoozes.lasting_with(adding.excluded)},
        )
        .returning(current_decisions.c.item_id)
        .cte("listed")
    )
    decided = sa.func.array(sa.select(listed.c.item_id).scalar_subquery())
    return (
        items.update()
        .where(items.c.id == sa.any_(decided), items.c.undecided.is_not(None))
        .values(undecided=None)
    )


_REPLACE = _replacing()
_stock = snapshots.c.document
_OWED = sum(sa.func.coalesce(_stock[name].as_float(), 0) for name in ("backorders", "reserved"))
IS_OUT_OF_STOCK = _stock["on_hand"].as_float() <= _OWED
_IS_URGENT = sa.and_(
    sa.exists().where(snapshots.c.id == items.c.snapshot_id, IS_OUT_OF_STOCK),
    sa.exists().where(
        item_versions.c.item_id == items.c.id,
        item_versions.c.version == items.c.version,
        item_versions.c.document.has_key("emergency"),
    ),
    ~sa.exists().where(
        purchase_lines.c.item_id == items.c.id,
        purchase_lines.c.is_open,
        purchase_lines.c.document["source"].astext == "emergency",
    ),
)


async def make_current(connection: AsyncConnection, made: Sequence[Listed]) -> None:
    for piece in in_pieces([_row(*entry) for entry in made]) if made else ():
        await connection.execute(_REPLACE, piece)


async def withdraw_current(connection: AsyncConnection, item_ids: Sequence[int]) -> None:
    """The items' rows must point at their current snapshots already."""
    if item_ids:
        await connection.execute(
            current_decisions.delete().where(among(current_decisions.c.item_id, item_ids))
        )
        rank = sa.case((_IS_URGENT, 0), else_=1)
        await connection.execute(
            items.update()
            .where(among(items.c.id, item_ids), items.c.undecided.is_distinct_from(rank))
            .values(undecided=rank)
        )
