"""Decisions as callers see them, and how they are made from rows."""

from datetime import UTC, datetime
from typing import Any

from app.inventory.decisions.decision import Decision
from app.inventory.decisions.snapshot import OpenOrder, Snapshot
from app.inventory.demand.forecast import steady_demand
from app.inventory.item import DAYS, Item
from app.inventory.policies.registry import AnyPolicy
from app.services.catalogue.records import item_from, with_terms
from app.services.preconditions import Versioned, version_tag
from app.storage.bulk import Row
from app.storage.items import Key


class StoredDecision(Decision, Versioned):
    id: int
    sku: str
    location: str
    current: bool
    """False once a newer snapshot, item version or policy has been decided."""
    snapshot_id: int
    item_version: int
    policy_version: int
    forecast_version: int | None = None
    """Of the stored forecast that it followed."""
    decided_at: datetime
    decided_by: str | None
    """The name of the key whose snapshot or change led to it."""

    @property
    def etag(self) -> str:
        return version_tag(f"decision-{self.id}", self.decided_at)


class LoggedDecision(StoredDecision):
    snapshot: Snapshot
    """With every order that was counted: those of the ERP's list, and then `recorded_orders`."""
    recorded_orders: list[OpenOrder] = []
    """Those that were recorded in Restock, and that the ERP's list did not show."""
    snapshot_by: str | None
    item: Item
    """With the forecast that was followed, for as long as that version is kept."""
    policy: AnyPolicy


def _decision_fields(row: Row, key: Key, current: bool) -> dict[str, Any]:
    versions = {name: getattr(row, name) for name in ("id", "snapshot_id", "item_version", "policy_version")}
    return {
        **row.document,
        **versions,
        **key._asdict(),
        "forecast_version": row.forecast_version or None,
        "current": current,
        "decided_at": row.created_at.astimezone(UTC),
        "decided_by": row.created_by,
    }


def stored_decision(row: Row, key: Key | None = None) -> StoredDecision:
    return StoredDecision(**_decision_fields(row, key or Key(row.sku, row.location), current=True))


def _item_then(row: Row) -> Item:
    """Once its forecast is removed, an item without demand gets the rate that the decision expected."""
    document = with_terms(row.item, (row.purchasing or {}).get("terms"))
    if row.forecast or "demand" in document:
        return item_from(document, row.forecast)
    decision = Decision.model_validate(row.document)
    assert decision.forecast is not None
    assert decision.next_order_arrives_at is not None
    days = (decision.next_order_arrives_at - decision.as_of).total_seconds() / 86_400
    span = max(days, 1.0) / DAYS[row.item["time_unit"]]
    demand = steady_demand(decision.forecast.mean / span, decision.forecast.sd**2 / span, whole=True)
    return Item.model_validate({**document, "demand": demand})


def logged_decision(row: Row, key: Key) -> LoggedDecision:
    seen = row.purchasing or {}
    snapshot = row.snapshot | seen.get("snapshot", {})
    return LoggedDecision(
        **_decision_fields(row, key, bool(row.current)),
        snapshot=snapshot,
        recorded_orders=snapshot["open_orders"][-seen["recorded"] :] if seen.get("recorded") else [],
        snapshot_by=row.snapshot_by,
        item=_item_then(row),
        policy=row.policy,
    )
