"""Where one item stands: its data, policy, decision and projected stock, all of the same moment."""

from dataclasses import dataclass

from sqlalchemy.ext.asyncio import AsyncEngine

from app.inventory.decisions.projection import Projection
from app.services.catalogue.records import PolicyVersion, StoredItem, existing, policy_version, stored_item
from app.services.decisions.current import projection_of, why_undecided
from app.services.decisions.records import StoredDecision, stored_decision
from app.services.errors import ConflictError
from app.storage import decisions, items, policies
from app.storage.database import at_one_moment
from app.storage.items import Key


@dataclass(frozen=True)
class Outlook:
    item: StoredItem
    policy: PolicyVersion | None
    decision: StoredDecision | None = None
    projection: Projection | None = None
    obstacle: str | None = None
    """Why there is no decision, though the item has a policy and a snapshot."""


async def get_outlook(database: AsyncEngine, key: Key) -> Outlook:
    async with at_one_moment(database).connect() as connection:
        state = existing(await items.find(connection, key), key)
        active, decided = await policies.active(connection, state), await decisions.current(connection, key)
    item, policy = stored_item(state), policy_version(active, state) if active else None
    if decided:
        return Outlook(item, policy, stored_decision(decided, key), await projection_of(state))
    reason = await why_undecided(state)
    return Outlook(item, policy, obstacle=str(reason) if isinstance(reason, ConflictError) else None)
