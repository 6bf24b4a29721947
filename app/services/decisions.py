"""Snapshots in, decisions out."""

from functools import partial

from sqlalchemy.ext.asyncio import AsyncEngine

from app.inventory.decisions.snapshot import Snapshot
from app.inventory.errors import InputError
from app.services.compute import each
from app.services.deciding import Posting, decision_for, post
from app.services.errors import ConflictError, NotFoundError
from app.services.paging import Page, Paging
from app.services.records import (
    LoggedDecision,
    StoredDecision,
    existing,
    logged_decision,
    stored_decision,
)
from app.storage import decisions, items
from app.storage.decisions import ActionFilter
from app.storage.items import Key
from app.storage.tables import URGENCY


def answer_to(posting: Posting) -> StoredDecision:
    if posting.error and posting.refused:
        raise posting.error
    if posting.error:
        raise ConflictError(f"The snapshot is stored, but cannot be decided yet. {posting.error}.")
    return posting.answer()


async def post_snapshot(database: AsyncEngine, key: Key, snapshot: Snapshot) -> StoredDecision:
    """The snapshot's times must be in UTC."""
    async with database.begin() as connection:
        posting = Posting(existing(await items.lock(connection, key), key), snapshot)
        await post(connection, [posting])
    return answer_to(posting)


async def get_decision(database: AsyncEngine, key: Key) -> StoredDecision:
    async with database.connect() as connection:
        if row := await decisions.current(connection, key):
            return stored_decision(row, key)
        state = existing(await items.find(connection, key), key)
    if state.policy and state.snapshot:
        [outcome] = await each(partial(decision_for, state), [Snapshot.model_validate(state.snapshot)])
        if isinstance(outcome, InputError):
            raise ConflictError(f"The item's latest snapshot cannot be decided. {outcome}.")
    raise NotFoundError(
        f"The item {key.sku!r} has no decision yet: it needs a {'snapshot' if state.policy else 'policy'}."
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
        query = partial(decisions.current_page, connection, action=action, group=group, location=location)
        return await paging.fetch(
            query, dict.fromkeys(URGENCY, int), lambda row: stored_decision(row, Key(row.sku, row.location))
        )
