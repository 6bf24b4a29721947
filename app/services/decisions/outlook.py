"""Where one item stands: its data, policy, decision and projected stock, all of the same moment."""

from dataclasses import dataclass
from functools import partial

from sqlalchemy.ext.asyncio import AsyncEngine

from app.inventory import work
from app.inventory.decisions.projection import Projection
from app.inventory.decisions.safety import Safety, safety_of
from app.services.catalogue.records import (
    PolicyVersion,
    StoredItem,
    existing,
    item_to_decide,
    policy_version,
    stored_item,
)
from app.services.compute import DECISION_OPERATIONS, in_thread
from app.services.decisions.current import projection_of, why_undecided
from app.services.decisions.records import StoredDecision
from app.services.decisions.worklist import Advice, Undecided, advice_in, undecided_in
from app.services.errors import ConflictError
from app.storage import decisions, items, policies
from app.storage.database import at_one_moment
from app.storage.decisions import Selection
from app.storage.items import Key


@dataclass(frozen=True)
class Outlook:
    item: StoredItem
    policy: PolicyVersion | None
    decision: StoredDecision | None = None
    projection: Projection | None = None
    advice: Advice | None = None
    safety: Safety | None = None
    undecided: Undecided | None = None
    obstacle: str | None = None
    """Why there is no decision, though the item has a policy and a snapshot."""


async def get_outlook(database: AsyncEngine, key: Key) -> Outlook:
    async with at_one_moment(database).connect() as connection:
        state = existing(await items.find(connection, key), key)
        active = await policies.active(connection, state)
        listed = await decisions.current_page(connection, None, 1, selection=Selection(item_id=state.id))
    item, policy = stored_item(state), policy_version(active, state) if active else None
    if listed and policy:
        advice = advice_in(listed[0])
        safety = partial(safety_of, item_to_decide(state), policy.policy, advice.decision.as_of)
        return Outlook(
            item,
            policy,
            advice.decision,
            await projection_of(state),
            advice,
            await in_thread(safety, work.Meter(DECISION_OPERATIONS)),
        )
    reason = await why_undecided(state)
    obstacle = str(reason) if isinstance(reason, ConflictError) else None
    return Outlook(item, policy, undecided=undecided_in(state, urgent=False), obstacle=obstacle)
