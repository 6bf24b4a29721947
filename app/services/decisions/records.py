"""Decisions as callers see them, and how they are made from rows."""

from datetime import UTC, datetime
from typing import Any

from app.inventory.decisions.decision import Decision
from app.inventory.decisions.snapshot import Snapshot
from app.inventory.item import Item
from app.inventory.policies.registry import AnyPolicy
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
    decided_at: datetime
    decided_by: str | None
    """The name of the key whose snapshot or change led to it."""

    @property
    def etag(self) -> str:
        return version_tag(f"decision-{self.id}", self.decided_at)


class LoggedDecision(StoredDecision):
    snapshot: Snapshot
    snapshot_by: str | None
    item: Item
    policy: AnyPolicy


def _decision_fields(row: Row, key: Key, current: bool) -> dict[str, Any]:
    versions = {name: getattr(row, name) for name in ("id", "snapshot_id", "item_version", "policy_version")}
    return {
        **row.document,
        **versions,
        **key._asdict(),
        "current": current,
        "decided_at": row.created_at.astimezone(UTC),
        "decided_by": row.created_by,
    }


def stored_decision(row: Row, key: Key | None = None) -> StoredDecision:
    return StoredDecision(**_decision_fields(row, key or Key(row.sku, row.location), current=True))


def logged_decision(row: Row, key: Key) -> LoggedDecision:
    return LoggedDecision(
        **_decision_fields(row, key, bool(row.current)),
        snapshot=row.snapshot,
        snapshot_by=row.snapshot_by,
        item=row.item,
        policy=row.policy,
    )
