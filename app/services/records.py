"""Stored things as callers see them, and how they are made from rows."""

from datetime import UTC, datetime
from typing import Any

from pydantic import ConfigDict, TypeAdapter

from app.inventory.decisions.decision import Decision
from app.inventory.decisions.snapshot import Snapshot
from app.inventory.fields import Model
from app.inventory.item import Item
from app.inventory.policies.kind import Policy
from app.inventory.policies.registry import AnyPolicy, KindName
from app.inventory.results import Notice, Performance
from app.services.errors import NotFoundError
from app.storage.items import Key, Row

_POLICY: TypeAdapter[Policy] = TypeAdapter(AnyPolicy)


class StoredItem(Item):
    sku: str
    location: str
    version: int
    updated_at: datetime

    @property
    def etag(self) -> str:
        return item_etag(self.version)


class Origin(Model):
    """How a policy was found."""

    method: str
    """`manual` for a policy that was set directly."""
    options: dict[str, Any] | None = None
    performance: Performance | None = None
    warnings: list[Notice] = []


class PolicyVersion(Origin):
    """A policy's kind and parameters, beside what is known about this version of it."""

    model_config = ConfigDict(extra="allow")

    kind: KindName
    version: int
    active: bool
    stale: bool
    """The item has changed since this version was made."""
    item_version: int
    item: Item
    """The item as it was then."""
    created_at: datetime

    @property
    def etag(self) -> str:
        return f'"policy-{self.version}{"-stale" if self.stale else ""}"'


class StoredDecision(Decision):
    id: int
    sku: str
    location: str
    current: bool
    """False once a newer snapshot, item version or policy has been decided."""
    snapshot_id: int
    item_version: int
    policy_version: int
    decided_at: datetime

    @property
    def etag(self) -> str:
        return f'"decision-{self.id}"'


class LoggedDecision(StoredDecision):
    snapshot: Snapshot
    item: Item
    policy: AnyPolicy


def item_etag(version: int) -> str:
    return f'"item-{version}"'


def existing(row: Row | None, key: Key) -> Row:
    if row is None or row.deleted:
        raise NotFoundError(f"There is no item {key.sku!r} at the location {key.location!r}.")
    return row


def item_in(row: Row) -> Item:
    return Item.model_validate(row.document)


def policy_in(row: Row) -> Policy:
    return _POLICY.validate_python(row.document)


def stored_item(row: Row) -> StoredItem:
    return StoredItem(
        **row.document,
        sku=row.sku,
        location=row.location,
        version=row.version,
        updated_at=row.created_at.astimezone(UTC),
    )


def policy_version(row: Row, item: Row) -> PolicyVersion:
    return PolicyVersion(
        **row.document,
        **row.origin,
        version=row.version,
        active=row.version == item.policy_version,
        stale=row.item_version != item.version,
        item_version=row.item_version,
        item=row.item_document,
        created_at=row.created_at.astimezone(UTC),
    )


def _decision_fields(row: Row, key: Key, current: bool) -> dict[str, Any]:
    versions = {name: getattr(row, name) for name in ("id", "snapshot_id", "item_version", "policy_version")}
    return {
        **row.document,
        **versions,
        **key._asdict(),
        "current": current,
        "decided_at": row.created_at.astimezone(UTC),
    }


def stored_decision(row: Row, key: Key, current: bool = True) -> StoredDecision:
    return StoredDecision(**_decision_fields(row, key, current))


def logged_decision(row: Row, key: Key) -> LoggedDecision:
    return LoggedDecision(
        **_decision_fields(row, key, bool(row.current)),
        snapshot=row.snapshot,
        item=row.item,
        policy=row.policy,
    )
