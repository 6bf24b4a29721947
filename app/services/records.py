"""Stored things as callers see them, and how they are made from rows."""

from datetime import UTC, datetime
from typing import Any

from pydantic import ConfigDict, TypeAdapter

from app.inventory.decisions.decision import Decision
from app.inventory.decisions.snapshot import Snapshot
from app.inventory.demand.models import Demand, PoissonDemand
from app.inventory.errors import InputError
from app.inventory.fields import Model
from app.inventory.item import Item
from app.inventory.policies.kind import Policy
from app.inventory.policies.registry import KINDS, AnyPolicy, KindName
from app.inventory.results import Notice, Performance
from app.services.errors import NotFoundError
from app.storage.bulk import Row
from app.storage.items import Key

_SOME_DEMAND = PoissonDemand(distribution="poisson", mean=1)
_POLICY: TypeAdapter[Policy] = TypeAdapter(AnyPolicy)


class Versioned:
    @property
    def etag(self) -> str:
        raise NotImplementedError


class Draft(Item):
    """An item as it is stored: its demand may still be waiting to be fitted."""

    demand: Demand | None = None  # type: ignore[assignment]
    """Null until it is given, or fitted from imported history."""

    def require_fit(self, policy: Policy) -> None:
        """Raise InputError if the policy cannot run on this item, whatever demand it is given."""
        item = self if self.demand else self.model_copy(update={"demand": _SOME_DEMAND})
        KINDS[policy.kind].check(item, policy)


class StoredItem(Draft, Versioned):
    sku: str
    location: str
    version: int
    updated_at: datetime
    updated_by: str | None
    """The name of the key."""

    @property
    def etag(self) -> str:
        return item_etag(self.version)


class Origin(Model):
    """How a policy was found."""

    method: str
    """`manual` for a policy that was set directly, `imported` for one from an item file."""
    options: dict[str, Any] | None = None
    performance: Performance | None = None
    warnings: list[Notice] = []


class PolicyVersion(Origin, Versioned):
    """A policy's kind and parameters, beside what is known about this version of it."""

    model_config = ConfigDict(extra="allow")

    kind: KindName
    version: int
    active: bool
    stale: bool
    """The item has changed since this version was made."""
    item_version: int
    item: Draft
    """The item as it was then."""
    created_at: datetime
    created_by: str | None
    """The name of the key."""

    @property
    def policy(self) -> Policy:
        return policy_from({"kind": self.kind, **(self.model_extra or {})})

    @property
    def etag(self) -> str:
        return f'"policy-{self.version}{"-stale" if self.stale else ""}"'


class ActivePolicy(PolicyVersion):
    sku: str
    location: str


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
        return f'"decision-{self.id}"'


class LoggedDecision(StoredDecision):
    snapshot: Snapshot
    snapshot_by: str | None
    item: Item
    policy: AnyPolicy


def item_etag(version: int) -> str:
    return f'"item-{version}"'


def existing(row: Row | None, key: Key) -> Row:
    if row is None or row.deleted:
        raise NotFoundError(f"There is no item {key.sku!r} at the location {key.location!r}.")
    return row


def item_in(row: Row) -> Item:
    if "demand" not in row.document:
        raise InputError("item.demand", "The item has none yet. Give it, or import a history and fit it")
    return Item.model_validate(row.document)


def policy_from(document: dict[str, Any]) -> Policy:
    return _POLICY.validate_python(document)


def stored_item(row: Row) -> StoredItem:
    return StoredItem(
        **row.document,
        sku=row.sku,
        location=row.location,
        version=row.version,
        updated_at=row.created_at.astimezone(UTC),
        updated_by=row.created_by,
    )


def _policy_fields(row: Row, active_version: int | None, item_version: int) -> dict[str, Any]:
    return {
        **row.document,
        **row.origin,
        "version": row.version,
        "active": row.version == active_version,
        "stale": row.item_version != item_version,
        "item_version": row.item_version,
        "item": row.item_document,
        "created_at": row.created_at.astimezone(UTC),
        "created_by": row.created_by,
    }


def policy_version(row: Row, item: Row) -> PolicyVersion:
    return PolicyVersion(**_policy_fields(row, item.policy_version, item.version))


def active_policy(row: Row) -> ActivePolicy:
    return ActivePolicy(
        **_policy_fields(row, row.version, row.current_item_version), sku=row.sku, location=row.location
    )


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
