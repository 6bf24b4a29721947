"""Snapshots in, decisions out."""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

from sqlalchemy.ext.asyncio import AsyncConnection, AsyncEngine

from app.inventory import work
from app.inventory.decisions.projection import Projection, project
from app.inventory.decisions.snapshot import Snapshot
from app.inventory.errors import InputError
from app.services.compute import DECISION_OPERATIONS, each, in_thread
from app.services.deciding import Posting, decision_for, post
from app.services.errors import ConflictError, NotFoundError
from app.services.paging import Page, Paging
from app.services.records import (
    LoggedDecision,
    StoredDecision,
    existing,
    item_in,
    logged_decision,
    policy_from,
    stored_decision,
)
from app.storage import decisions, items
from app.storage.bulk import Row
from app.storage.database import without_transaction
from app.storage.decisions import Selection
from app.storage.items import Key
from app.storage.tables import URGENCY

T = TypeVar("T")


def answer_to(posting: Posting) -> StoredDecision:
    if posting.error and posting.refused:
        raise posting.error
    if posting.error:
        raise ConflictError(f"The snapshot is stored, but cannot be decided yet. {posting.error}.")
    return posting.answer()


async def post_snapshot(
    database: AsyncEngine, key: Key, snapshot: Snapshot, replace_newer: bool = False
) -> StoredDecision:
    """The snapshot's times must be in UTC."""
    async with database.begin() as connection:
        posting = Posting(existing(await items.lock(connection, key), key), snapshot, replace_newer)
        await post(connection, [posting])
    return answer_to(posting)


async def get_decision(database: AsyncEngine, key: Key) -> StoredDecision:
    async with without_transaction(database).connect() as connection:
        if row := await decisions.current(connection, key):
            return stored_decision(row, key)
        state = existing(await items.find(connection, key), key)
    raise await why_undecided(state)


async def why_undecided(state: Row) -> ConflictError | NotFoundError:
    if state.policy and state.snapshot:
        [outcome] = await each(partial(decision_for, state), [Snapshot.model_validate(state.snapshot)])
        if isinstance(outcome, InputError):
            return ConflictError(f"The item's latest snapshot cannot be decided. {outcome}.")
    return _undecided(state)


def _undecided(state: Row) -> NotFoundError:
    return NotFoundError(
        f"The item {state.sku!r} has no decision yet: it needs a {'snapshot' if state.policy else 'policy'}."
    )


async def list_log(database: AsyncEngine, key: Key, paging: Paging) -> Page[LoggedDecision]:
    async with database.connect() as connection:
        item = await items.find(connection, key) or existing(None, key)
        return await paging.fetch(
            partial(decisions.log_page, connection, item.id), {"id": int}, partial(logged_decision, key=key)
        )


async def current_page(
    connection: AsyncConnection, selection: Selection, paging: Paging, view: Callable[[Row], T]
) -> Page[T]:
    query = partial(decisions.current_page, connection, selection=selection)
    return await paging.fetch(query, dict.fromkeys(URGENCY, int), view)


async def list_current(database: AsyncEngine, selection: Selection, paging: Paging) -> Page[StoredDecision]:
    async with database.connect() as connection:
        return await current_page(connection, selection, paging, stored_decision)


async def get_projection(database: AsyncEngine, key: Key) -> Projection:
    """Of the current decision."""
    async with database.connect() as connection:
        state = existing(await items.find(connection, key), key)
    if not (state.policy and state.snapshot):
        raise _undecided(state)
    return await projection_of(state)


async def projection_of(state: Row) -> Projection:
    inputs = item_in(state), policy_from(state.policy), Snapshot.model_validate(state.snapshot)
    return await in_thread(lambda: project(*inputs), work.Meter(DECISION_OPERATIONS))
