"""Snapshots in, decisions out."""

from functools import partial

from sqlalchemy.ext.asyncio import AsyncConnection, AsyncEngine

from app.inventory.decisions.decision import Decision
from app.inventory.decisions.snapshot import Snapshot
from app.inventory.errors import InputError
from app.inventory.results import notice
from app.services.compute import decision_on
from app.services.errors import ConflictError, NotFoundError
from app.services.paging import Page, Paging
from app.services.records import (
    LoggedDecision,
    StoredDecision,
    existing,
    item_in,
    logged_decision,
    policy_in,
    stored_decision,
)
from app.storage import decisions, items, policies, snapshots
from app.storage.decisions import ActionFilter
from app.storage.items import Key, Row
from app.storage.tables import URGENCY


async def post_snapshot(database: AsyncEngine, key: Key, snapshot: Snapshot) -> StoredDecision:
    """The snapshot's times must be in UTC."""
    async with database.begin() as connection:
        item = existing(await items.lock(connection, key), key)
        document = snapshot.model_dump(mode="json", exclude_defaults=True)
        stored, is_new = await snapshots.record(connection, item.id, snapshot.as_of, document)
        latest = await snapshots.latest(connection, item)
        # At the same moment, new content is a correction, while content seen before is a late retry.
        current = (
            latest is None
            or latest.id == stored.id
            or stored.as_of > latest.as_of
            or (is_new and stored.as_of == latest.as_of)
        )
        if current and stored.id != item.snapshot_id:
            await items.update(connection, item.id, snapshot_id=stored.id)
        policy = await policies.active(connection, item)
        row = policy and await _decide(connection, item, policy, stored.id, snapshot, current)
    if row is None:
        raise ConflictError(
            f"The item {key.sku!r} has no policy. The snapshot is stored, and is decided once a "
            "policy is set."
        )
    decision = stored_decision(row, key, current)
    if current or latest is None:
        return decision
    message = (
        f"The current decision stays that of the snapshot as of {latest.document['as_of']}. This one is "
        "only logged."
    )
    return decision.model_copy(
        update={"warnings": [*decision.warnings, notice("snapshot_superseded", message)]}
    )


async def _decision(item: Row, policy: Row, snapshot: Snapshot) -> Decision:
    decision = await decision_on(item_in(item), policy_in(policy), snapshot)
    if policy.item_version == item.version:
        return decision
    message = (
        f"The policy was made for version {policy.item_version} of the item, which is now at version "
        f"{item.version}."
    )
    return decision.model_copy(update={"warnings": [*decision.warnings, notice("policy_stale", message)]})


async def _decide(
    connection: AsyncConnection, item: Row, policy: Row, snapshot_id: int, snapshot: Snapshot, current: bool
) -> Row:
    row = await decisions.find(connection, item, snapshot_id)
    decision = Decision.model_validate(row.document) if row else await _decision(item, policy, snapshot)
    row = row or await decisions.add(connection, item, snapshot_id, decision)
    if current:
        await decisions.make_current(connection, item, row.id, decision)
    return row


async def decide_again(connection: AsyncConnection, key: Key) -> Row:
    """After a change to the locked item or its policy, decide its latest snapshot anew.

    Gives the item's row.
    """
    item = existing(await items.find(connection, key), key)
    policy, latest = await policies.active(connection, item), await snapshots.latest(connection, item)
    if policy and latest:
        try:
            await _decide(
                connection, item, policy, latest.id, Snapshot.model_validate(latest.document), current=True
            )
        except InputError:
            # Master data may rightly drop a source that the policy needs. The old advice must not
            # stand then, and `get_decision` says why there is none.
            await decisions.withdraw_current(connection, item.id)
    return item


async def get_decision(database: AsyncEngine, key: Key) -> StoredDecision:
    async with database.connect() as connection:
        if row := await decisions.current(connection, key):
            return stored_decision(row, key)
        item = existing(await items.find(connection, key), key)
        policy, latest = await policies.active(connection, item), await snapshots.latest(connection, item)
    if policy and latest:
        try:
            await _decision(item, policy, Snapshot.model_validate(latest.document))
        except InputError as error:
            raise ConflictError(
                f"The item's policy and latest snapshot no longer fit its data. {error}"
            ) from None
    raise NotFoundError(
        f"The item {key.sku!r} has no decision yet: it needs a {'snapshot' if policy else 'policy'}."
    )


async def list_log(database: AsyncEngine, key: Key, paging: Paging) -> Page[LoggedDecision]:
    async with database.connect() as connection:
        item = await items.find(connection, key) or existing(None, key)
        return await paging.fetch(
            partial(decisions.log_page, connection, item.id), {"id": int}, partial(logged_decision, key=key)
        )


async def list_current(
    database: AsyncEngine,
    action: ActionFilter | None,
    group: str | None,
    location: str | None,
    paging: Paging,
) -> Page[StoredDecision]:
    async with database.connect() as connection:
        query = partial(decisions.current_page, connection, action, group, location)
        return await paging.fetch(
            query, dict.fromkeys(URGENCY, int), lambda row: stored_decision(row, Key(row.sku, row.location))
        )
