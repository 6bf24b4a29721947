"""Read the decisions that stand now, and the stock that they lead to."""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

from sqlalchemy.ext.asyncio import AsyncConnection, AsyncEngine

from app.inventory import work
from app.inventory.decisions.projection import Projection, project
from app.inventory.decisions.snapshot import Snapshot
from app.inventory.errors import InputError
from app.services.catalogue.records import existing, item_to_decide, policy_from
from app.services.compute import DECISION_OPERATIONS, each, in_thread
from app.services.decisions.deciding import decision_for
from app.services.decisions.recorded import with_recorded
from app.services.decisions.records import StoredDecision, stored_decision
from app.services.errors import ConflictError, NotFoundError
from app.services.paging import Page, Paging
from app.storage import decisions, items
from app.storage.bulk import Row
from app.storage.database import without_transaction
from app.storage.decisions import Selection
from app.storage.items import ItemState, Key

T = TypeVar("T")


async def get_decision(database: AsyncEngine, key: Key) -> StoredDecision:
    async with without_transaction(database).connect() as connection:
        if row := await decisions.current(connection, key):
            return stored_decision(row, key)
        state = existing(await items.find(connection, key), key)
    raise await why_undecided(state)


async def why_undecided(state: ItemState) -> ConflictError | NotFoundError:
    if state.policy and state.snapshot:
        [outcome] = await each(
            partial(decision_for, state), [Snapshot.model_validate(state.snapshot.document)]
        )
        if isinstance(outcome, InputError):
            return ConflictError(f"The item's latest snapshot cannot be decided. {outcome}.")
    return _undecided(state)


def _undecided(state: ItemState) -> NotFoundError:
    return NotFoundError(
        f"The item {state.sku!r} has no decision yet: it needs a {'snapshot' if state.policy else 'policy'}."
    )


async def current_page(
    connection: AsyncConnection, selection: Selection, paging: Paging, view: Callable[[Row], T]
) -> Page[T]:
    query = partial(decisions.current_page, connection, selection=selection)
    return await paging.fetch(query, selection.sort_key, view)


async def list_current(database: AsyncEngine, selection: Selection, paging: Paging) -> Page[StoredDecision]:
    async with database.connect() as connection:
        return await current_page(connection, selection, paging, stored_decision)


async def get_projection(database: AsyncEngine, key: Key) -> Projection:
    """Of the current decision."""
    async with database.connect() as connection:
        state = existing(await items.find(connection, key), key)
    return await projection_of(state)


async def projection_of(state: ItemState) -> Projection:
    if not (state.policy and state.snapshot):
        raise _undecided(state)
    inputs = (
        item_to_decide(state),
        policy_from(state.policy.document),
        with_recorded(state),
    )
    return await in_thread(lambda: project(*inputs), work.Meter(DECISION_OPERATIONS))
