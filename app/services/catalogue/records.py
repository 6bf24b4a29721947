"""Items and policies as callers see them, and how they are made from rows."""

from datetime import UTC, datetime
from typing import Any

from pydantic import ConfigDict, TypeAdapter

from app.inventory.demand.forecast import states_uncertainty
from app.inventory.demand.models import Demand, PoissonDemand
from app.inventory.errors import InputError
from app.inventory.fields import Model
from app.inventory.item import Item
from app.inventory.policies.kind import Policy
from app.inventory.policies.registry import KINDS, AnyPolicy, KindName
from app.inventory.results import Notice, Performance
from app.services.errors import NotFoundError
from app.services.preconditions import Versioned, version_tag
from app.storage.bulk import Row
from app.storage.items import ItemRecord, ItemState, Key

_SOME_DEMAND = PoissonDemand(distribution="poisson", mean=1)
_POLICY: TypeAdapter[Policy] = TypeAdapter(AnyPolicy)


class Draft(Item):
    """An item as it is stored: its demand may still be waiting to be fitted."""

    may_lack_demand = True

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
        return version_tag(f"item-{self.version}", self.updated_at)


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
        return version_tag(f"policy-{self.version}{'-stale' if self.stale else ''}", self.created_at)


class ActivePolicy(PolicyVersion):
    sku: str
    location: str


def existing(state: ItemState | None, key: Key) -> ItemState:
    if state is None or state.deleted:
        raise NotFoundError(f"There is no item {key.sku!r} at the location {key.location!r}.")
    return state


def item_in(record: ItemRecord) -> Item:
    """With its stored forecast, where the record has that."""
    forecast = record.forecast if isinstance(record, ItemState) else None
    return item_from(record.document, forecast and forecast.document)


def item_to_decide(state: ItemState) -> Item:
    """With its suppliers' calendars and order days too. Those are no part of what is stored for it."""
    document = with_terms(state.document, state.supplier_terms)
    return item_from(document, state.forecast and state.forecast.document)


def with_terms(document: dict[str, Any], terms: dict[str, dict[str, Any]] | None) -> dict[str, Any]:
    """A source's own terms go first. Its own order days also set its supplier's cycle aside."""
    if not terms:
        return document
    sources = {source: {**shared, **document[source]} for source, shared in terms.items()}
    for source, merged in sources.items():
        if "order_days" in document[source] and "order_cycle" not in document[source]:
            merged.pop("order_cycle", None)
    return {**document, **sources}


def item_from(document: dict[str, Any], forecast: dict[str, Any] | None) -> Item:
    """A forecast in the item's own document comes first."""
    if forecast and "forecast" not in document:
        if has_demand(document):
            return Item.model_validate({**document, "forecast": forecast})
        if states_uncertainty(forecast):
            return Item.model_validate({**document, "forecast": forecast, "demand": None})
    if "demand" not in document:
        raise InputError(
            "item.demand", "The item has none yet. Give it, or import a history and plan or fit it"
        )
    return Item.model_validate(document)


def has_demand(document: dict[str, Any]) -> bool:
    """Whether it says how demand varies, which a demand of 0 does not."""
    demand = document.get("demand", {})
    return bool(
        demand.get("mean") or any(int(size) and weight for size, weight in demand.get("weights", {}).items())
    )


def item_to_plan(record: ItemRecord) -> Item:
    """Its costs and sources. A demand that it lacks is a placeholder."""
    document = record.document
    return Item.model_validate(document if "demand" in document else {**document, "demand": _SOME_DEMAND})


def document_of(item: Item) -> dict[str, Any]:
    """As it is stored. Items from before there was a status must compare as unchanged."""
    left_out = {"status"} if item.status == "active" else None
    return item.model_dump(mode="json", exclude_none=True, exclude=left_out)


def policy_from(document: dict[str, Any]) -> Policy:
    return _POLICY.validate_python(document)


def stored_item(record: ItemRecord) -> StoredItem:
    return StoredItem(
        **record.document,
        sku=record.sku,
        location=record.location,
        version=record.version,
        updated_at=record.updated_at and record.updated_at.astimezone(UTC),
        updated_by=record.updated_by,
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


def policy_version(row: Row, item: ItemRecord) -> PolicyVersion:
    return PolicyVersion(**_policy_fields(row, item.policy_version, item.version))


def active_policy(row: Row) -> ActivePolicy:
    return ActivePolicy(
        **_policy_fields(row, row.version, row.current_item_version), sku=row.sku, location=row.location
    )
