"""Import item master data, and the reorder points that the ERP works with today."""

from dataclasses import dataclass
from typing import Any

from app.files.columns import simplified
from app.inventory.errors import InputError
from app.services.catalogue.records import Origin, document_of
from app.services.decisions.posting import decide_again
from app.services.errors import ConflictError
from app.services.exchange.imports.item_rows import (
    Record,
    cleaned,
    column_for,
    item_from,
    policy_from_row,
    read_defaults,
)
from app.services.exchange.imports.session import Session
from app.storage import items, policies
from app.storage.bulk import Row
from app.storage.items import ItemState, Key

_ORIGIN = Origin(method="imported").model_dump(mode="json")
_NO_VALUE = "The item needs a value here. Fill it in, or give a default"
# ERPNext gives an item's further warehouses in rows that leave all its own cells blank.
_PER_WAREHOUSE = {"location", "reorder_point", "order_quantity", "order_up_to"}


@dataclass(frozen=True)
class _Change:
    key: Key
    state: ItemState | None
    document: dict[str, Any] | None
    policy: dict[str, Any] | None
    """None where nothing changes."""
    latest_policy: int


async def import_items(session: Session) -> None:
    header = session.table.header
    continues = simplified(header.headings[header.fields["sku"][0]]) == "itemcode"
    defaults, seen, parent = read_defaults(session.options.defaults, session.zone), dict[Key, int](), Record()
    previous = header.row
    async for batch in session.batches():
        rows = {}
        for row, record in batch.records():
            if session.bad_row_between(previous, row):
                parent = {}
            if continues and "location" in record and record.keys() <= _PER_WAREHOUSE:
                record |= {name: value for name, value in parent.items() if name not in _PER_WAREHOUSE}
            parent, previous = record, row
            if not session.has(row, record, "sku"):
                continue
            key = session.key_of(record)
            if seen.setdefault(key, row) != row:
                session.reject(row, "sku", f"This item is in row {seen[key]} too")
            else:
                rows[key] = row, cleaned(record)
        await store_items(session, rows, defaults)


async def store_items(session: Session, rows: dict[Key, tuple[int, Record]], defaults: Record) -> None:
    connection = session.connection
    states = await items.lock_all(connection, list(rows))
    history = await policies.latest_versions(connection, [state.id for state in states.values()])

    def compare() -> list[_Change]:
        changes = []
        for key, (row, record) in rows.items():
            state = states.get(key)
            try:
                changes.append(
                    _change(session, key, record, defaults, state, history.get(state.id) if state else None)
                )
            except InputError as error:
                for detail in error.details:
                    message = _NO_VALUE if detail.message == "Field required" else detail.message
                    session.reject(row, column_for(detail.field, record), message)
        return [change for change in changes if change.document or change.policy]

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
    await decide_again(
        connection, [change.key for change in changes if change.state and change.state.snapshot]
    )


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
        **items.described(change.key.sku, document),
    }


def _change(
    session: Session, key: Key, record: Record, defaults: Record, state: ItemState | None, earlier: Row | None
) -> _Change:
    stored = state.document if state and not state.deleted else None
    binding = (
        record
        if session.options.fix_quantity
        else {name: cell for name, cell in record.items() if name != "order_quantity"}
    )
    item = item_from(binding, stored, defaults)
    found = policy_from_row(record, item)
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
    return _Change(key, state, document if changed else None, policy, earlier.latest if earlier else 0)
