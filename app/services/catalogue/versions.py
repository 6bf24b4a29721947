"""New versions of many locked items and of their policies, in a few statements.

Each function gives the items' states afterwards, in order. One that has not changed is the very state that
came in. With `decide=False` the caller must pass the changed ones to `decide_states` before it commits.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from sqlalchemy.ext.asyncio import AsyncConnection

from app.inventory.item import Item
from app.inventory.policies.kind import Policy
from app.services.catalogue.records import Origin, document_of, policy_from
from app.services.decisions.posting import decide_states
from app.storage import items, listing, policies
from app.storage.items import ItemState, PolicyRecord


class Choice(NamedTuple):
    """A policy for an item. It must be able to run on it, as any that was solved for it can."""

    state: ItemState
    policy: Policy
    origin: Origin


async def store_versions(
    connection: AsyncConnection, changes: Sequence[tuple[ItemState, Item]], *, decide: bool = True
) -> list[ItemState]:
    """Give each item a new version if it differs, or is deleted."""
    documents = [(state, document_of(item)) for state, item in changes]
    differing = [(state, new) for state, new in documents if state.deleted or new != state.document]
    changed = await items.add_next_versions(connection, differing)
    if decide:
        await decide_states(connection, changed.values())
    return [changed.get(state.id, state) for state, _ in changes]


async def activate_policies(
    connection: AsyncConnection, choices: Sequence[Choice], *, decide: bool = True
) -> list[ItemState]:
    """Make each policy its item's active one. The same policy for the same item version adds no version."""
    differing = [choice for choice in choices if not _is_active(choice)]
    latest = await policies.latest_numbers(connection, [choice.state.id for choice in differing])
    changed, rows = {}, []
    for state, policy, origin in differing:
        record = PolicyRecord(latest.get(state.id, 0) + 1, state.version, policy.model_dump(mode="json"))
        changed[state.id] = replace(
            state, policy_version=record.version, policy=record, policy_withdrawn=False
        )
        rows.append(
            {
                "item_id": state.id,
                "version": record.version,
                "item_version": state.version,
                "document": record.document,
                "origin": origin,
            }
        )
    await policies.add_all(connection, rows)
    await _point_at_policies(connection, list(changed.values()))
    if decide:
        await decide_states(connection, changed.values())
    return [changed.get(choice.state.id, choice.state) for choice in choices]


async def withdraw_policies(connection: AsyncConnection, states: Sequence[ItemState]) -> list[ItemState]:
    """Leave the items without a policy, and so without a decision."""
    changed = [replace(state, policy_version=None, policy=None, policy_withdrawn=True) for state in states]
    await _point_at_policies(connection, changed)
    await listing.withdraw_current(connection, [state.id for state in states])
    return changed


def _is_active(choice: Choice) -> bool:
    state = choice.state
    return bool(
        state.policy and not state.has_stale_policy and policy_from(state.policy.document) == choice.policy
    )


async def _point_at_policies(connection: AsyncConnection, states: Sequence[ItemState]) -> None:
    rows = [
        {"id": state.id, "policy_version": state.policy_version, "policy_withdrawn": state.policy_withdrawn}
        for state in states
    ]
    await items.update_all(connection, rows)
