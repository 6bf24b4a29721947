"""An item's active policy and its earlier versions."""

from functools import partial

from sqlalchemy.ext.asyncio import AsyncConnection, AsyncEngine

from app.inventory.policies.kind import Policy
from app.inventory.policies.registry import KINDS
from app.services.decisions import decide_again
from app.services.errors import NotFoundError
from app.services.paging import Page, Paging
from app.services.preconditions import UNCONDITIONAL, Precondition
from app.services.records import Origin, PolicyVersion, existing, item_in, policy_in, policy_version
from app.storage import items, policies
from app.storage.items import Key, Row


async def activate(connection: AsyncConnection, item: Row, policy: Policy, origin: Origin) -> PolicyVersion:
    """Make the policy the locked item's active one.

    The same policy for the same item version adds no version.
    """
    KINDS[policy.kind].check(item_in(item), policy)
    active = await policies.active(connection, item)
    if not (active and active.item_version == item.version and policy_in(active) == policy):
        await policies.activate(
            connection, item, policy.model_dump(mode="json"), origin.model_dump(mode="json")
        )
        item = await decide_again(connection, Key(item.sku, item.location))
        active = await policies.active(connection, item)
    assert active is not None
    return policy_version(active, item)


async def put_policy(
    database: AsyncEngine, key: Key, policy: Policy, condition: Precondition = UNCONDITIONAL
) -> PolicyVersion:
    async with database.begin() as connection:
        item = existing(await items.lock(connection, key), key)
        active = await policies.active(connection, item)
        condition.check(policy_version(active, item).etag if active else None)
        return await activate(connection, item, policy, Origin(method="manual"))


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
