"""An item's active policy and its earlier versions."""

from contextlib import suppress
from functools import partial

from sqlalchemy.ext.asyncio import AsyncConnection, AsyncEngine

from app.inventory import work
from app.inventory.errors import InputError
from app.inventory.planning.evaluation import require_costs
from app.inventory.planning.practice import quick_figures
from app.inventory.policies.kind import Policy
from app.inventory.policies.options import RunOptions
from app.inventory.policies.registry import KINDS
from app.inventory.results import Performance
from app.services.catalogue.records import (
    ActivePolicy,
    Draft,
    Origin,
    PolicyVersion,
    active_policy,
    existing,
    item_in,
    policy_from,
    policy_version,
)
from app.services.catalogue.versions import Choice, activate_policies
from app.services.compute import DECISION_OPERATIONS, in_thread
from app.services.errors import ConflictError, NotFoundError
from app.services.paging import Page, Paging
from app.services.preconditions import UNCONDITIONAL, Precondition
from app.storage import items, policies
from app.storage.items import ItemState, Key
from app.storage.writing import writing


async def activate(
    connection: AsyncConnection, item: ItemState, policy: Policy, origin: Origin
) -> PolicyVersion:
    """Make the policy the locked item's active one.

    The same policy for the same item version adds no version.
    """
    Draft.model_validate(item.document).require_fit(policy)
    [item] = await activate_policies(connection, [Choice(item, policy, origin)])
    active = await policies.active(connection, item)
    assert active is not None
    return policy_version(active, item)


async def put_policy(
    database: AsyncEngine, key: Key, policy: Policy, condition: Precondition = UNCONDITIONAL
) -> PolicyVersion:
    async with writing(database) as connection:
        item = existing(await items.lock(connection, key), key)
        active = await policies.active(connection, item)
        condition.check(policy_version(active, item).etag if active else None)
        return await activate(connection, item, policy, Origin(method="manual"))


async def put_typed_policy(database: AsyncEngine, key: Key, policy: Policy) -> PolicyVersion:
    """With what it is expected to do, where the item has all that this takes."""
    async with database.connect() as connection:
        seen = existing(await items.find(connection, key), key)

    def figures() -> Performance | None:
        with suppress(InputError):
            item = item_in(seen)
            require_costs(KINDS[policy.kind], item)
            KINDS[policy.kind].check(item, policy)
            found = (
                quick_figures(item, policy, RunOptions()) if item.demand.mean and not item.forecast else None
            )
            return found[0] if found else None
        return None

    performance = await in_thread(figures, work.Meter(DECISION_OPERATIONS))
    async with writing(database) as connection:
        item = existing(await items.lock(connection, key), key)
        origin = Origin(method="manual", performance=performance if item.version == seen.version else None)
        return await activate(connection, item, policy, origin)


async def restore_policy(database: AsyncEngine, key: Key, version: int) -> PolicyVersion:
    """Set an earlier version's parameters by hand. For the active version, that confirms it."""
    async with writing(database) as connection:
        item = existing(await items.lock(connection, key), key)
        rows = await policies.page(connection, item.id, [version + 1], 1)
        if not rows or rows[0].version != version:
            raise NotFoundError(f"The item {key.sku!r} has no policy version {version}.")
        if rows[0].item_document["time_unit"] != item.document["time_unit"]:
            raise ConflictError("That policy was made for another time unit. Optimise the item again.")
        return await activate(connection, item, policy_from(rows[0].document), Origin(method="manual"))


async def get_policy(database: AsyncEngine, key: Key) -> PolicyVersion:
    async with database.connect() as connection:
        item = existing(await items.find(connection, key), key)
        active = await policies.active(connection, item)
    if active is None:
        raise NotFoundError(f"The item {key.sku!r} has no policy yet. Set one, or optimise the item.")
    return policy_version(active, item)


async def list_policies(database: AsyncEngine, key: Key, paging: Paging) -> Page[PolicyVersion]:
    async with database.connect() as connection:
        item = existing(await items.find(connection, key), key)
        return await paging.fetch(
            partial(policies.page, connection, item.id), {"version": int}, partial(policy_version, item=item)
        )


async def list_active(
    database: AsyncEngine, group: str | None, location: str | None, paging: Paging
) -> Page[ActivePolicy]:
    async with database.connect() as connection:
        query = partial(policies.active_page, connection, group=group, location=location)
        return await paging.fetch(query, {"sku": str, "location": str}, active_policy)
