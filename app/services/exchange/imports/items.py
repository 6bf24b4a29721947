"""Import item master data, and the reorder points that the ERP works with today."""

from dataclasses import dataclass
from typing import Any

from app.inventory.errors import InputError
from app.services.catalogue.defaults import stored_defaults
from app.services.catalogue.records import Draft, Origin, document_of
from app.services.catalogue.versions import withdraw_policies
from app.services.errors import ConflictError
from app.services.exchange.imports.item_rows import (
    Record,
    cleaned,
    column_for,
    is_cleared,
    item_from,
    policy_from_row,
    read_defaults,
)
from app.services.exchange.imports.session import Session
from app.storage import items, policies, suppliers
from app.storage.bulk import Row
from app.storage.items import ItemState, Key

_ORIGIN = Origin(method="imported").model_dump(mode="json")
_NO_VALUE = "The item needs a value here. Fill it in, or give a default"


@dataclass(frozen=True)
class _Change:
    key: Key
    state: ItemState | None
    document: dict[str, Any] | None
    policy: dict[str, Any] | None
    """None where nothing changes."""
    latest_policy: int
    defaulted: dict[str, Any]
    withdraws: bool

    @property
    def alters_anything(self) -> bool:
        unchanged = self.state and self.defaulted == self.state.defaulted
        return bool(self.document or self.policy or self.withdraws or not unchanged)


async def import_items(session: Session) -> None:
    defaults, seen = read_defaults(session.options.defaults, session.zone), dict[Key, int]()
    async for batch in session.batches():
        rows = {}
        for row, record in batch.records():
            if not session.has(row, record, "sku"):
                continue
            key = session.key_of(record)
            if seen.setdefault(key, row) != row:
                session.reject(row, "sku", f"This item is in row {seen[key]} too")
            else:
                rows[key] = row, dict.fromkeys(session.run.cleared) | cleaned(record)
        await store_items(session, rows, defaults)
    session.run.named.update(seen)


async def store_items(session: Session, rows: dict[Key, tuple[int, Record]], defaults: Record) -> None:
    connection = session.connection
    session.run.forget_keys()
    states = await items.lock_all(connection, list(rows))
    history = await policies.latest_versions(connection, [state.id for state in states.values()])

    company = await stored_defaults(connection)

    def compare() -> list[_Change]:
        changes = []
        for key, (row, record) in rows.items():
            state = states.get(key)
            try:
                binding = record if session.options.fix_quantity else _without_quantity(record)
                item, defaulted = item_from(binding, state, defaults, company)
                earlier = history.get(state.id) if state else None
                changes.append(_change(session, key, record, item, defaulted, state, earlier))
            except InputError as error:
                for detail in error.details:
                    message = _NO_VALUE if detail.message == "Field required" else detail.message
                    session.reject(row, column_for(detail.field, record), message)
        return [change for change in changes if change.alters_anything]

    changes = await session.calculate(compare)
    new = [change for change in changes if change.state is None]
    ids = await items.add_all(connection, [{**change.key._asdict(), **_pointers(change)} for change in new])
    if len(ids) < len(new):
        raise ConflictError("Someone stored one of these items during the import. Send the file again.")
    ids |= {change.key: change.state.id for change in changes if change.state}
    await items.update_all(
        connection, [{"id": change.state.id, **_pointers(change)} for change in changes if change.state]
    )
    versions = [(change, ids[change.key], _pointers(change)) for change in changes]
    await items.add_versions(
        connection,
        [
            {"item_id": item_id, "version": now["version"], "document": change.document}
            for change, item_id, now in versions
            if change.document
        ],
    )
    await suppliers.ensure(connection, items.suppliers_in(one.document for one in changes if one.document))
    await policies.add_all(
        connection,
        [
            {
                "item_id": item_id,
                "version": now["policy_version"],
                "item_version": now["version"],
                "document": change.policy,
                "origin": _ORIGIN,
            }
            for change, item_id, now in versions
            if change.policy
        ],
    )
    await withdraw_policies(connection, [one.state for one in changes if one.state and one.withdraws])
    session.run.changed.update(
        one.key for one in changes if one.state and one.state.snapshot and (one.document or one.policy)
    )


def _without_quantity(record: Record) -> Record:
    return {name: cell for name, cell in record.items() if name != "order_quantity"}


def _pointers(change: _Change) -> dict[str, Any]:
    state = change.state
    document = change.document or (state.document if state else {})
    return {
        "version": (state.version if state else 0) + bool(change.document),
        "policy_version": change.latest_policy + 1
        if change.policy
        else state.policy_version
        if state
        else None,
        "policy_withdrawn": bool(state and state.policy_withdrawn and not change.policy),
        "defaulted": change.defaulted,
        **items.described(change.key.sku, document),
    }


def _change(
    session: Session,
    key: Key,
    record: Record,
    item: Draft,
    defaulted: dict[str, Any],
    state: ItemState | None,
    earlier: Row | None,
) -> _Change:
    stored = state.document if state and not state.deleted else None
    cleared = is_cleared(record, session.table.header.fields.keys())
    found = None if cleared else policy_from_row(record, item)
    if found:
        item.require_fit(found)
    elif record.get("reorder_point"):
        session.warn(
            "policy_incomplete",
            "a reorder point without an order quantity or a maximum makes no policy.",
            key,
        )
    if item.demand is None:
        session.counts["items_without_demand"] += 1
    document = document_of(item)
    changed = document != stored
    session.counts[
        "items_created" if stored is None else "items_updated" if changed else "items_unchanged"
    ] += 1
    policy = found.model_dump(mode="json") if found else None
    if state and earlier and policy == earlier.document and state.policy_version is not None:
        # The ERP still says what it said before, which must not undo an optimisation made since.
        policy = policy if changed and state.policy_version == earlier.version else None
    session.counts["policies_set"] += bool(policy)
    has_imported = bool(state and earlier and earlier.document and state.policy_version == earlier.version)
    session.at_stake["withdrawn_policies"] += has_imported
    # An item that is not active orders nothing anyway, and needs a policy for its decision to say so.
    withdraws = (
        has_imported
        and item.status == "active"
        and (cleared or (not found and record.get("reorder_point") == 0))
    )
    if withdraws:
        session.counts["policies_withdrawn"] += 1
        session.take_away("withdrawn_policies", key)
        session.warn(
            "policy_withdrawn",
            "their reorder figures were cleared, so they are not ordered until they get a new policy.",
            key,
        )
    latest = earlier.latest if earlier else 0
    return _Change(key, state, document if changed else None, policy, latest, defaulted, withdraws)
