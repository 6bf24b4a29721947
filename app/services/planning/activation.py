"""Activate policies that a job has worked out and shown, for the items that have not changed since."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from sqlalchemy.ext.asyncio import AsyncConnection, AsyncEngine

from app.inventory.fields import Model
from app.services.catalogue.records import Origin, policy_from
from app.services.catalogue.versions import Choice, activate_policies
from app.storage import items
from app.storage.items import Key
from app.storage.writing import writing_in_bulk

_BATCH = 1000


class Shown(NamedTuple):
    key: Key
    item_version: int
    policy_version: int | None
    """These two are the versions that it was made from."""
    policy: dict[str, Any]
    origin: Origin


class Skipped(Model):
    # Another model has the same name, so the module is part of this one's published name in OpenAPI.
    __module__ = "app.services.portfolios"

    sku: str
    location: str
    reason: str


class PortfolioActivation(Model):
    activated: int
    unchanged: int
    """Items that had the planned policy already."""
    changed_meanwhile: list[Skipped]
    """These keep what they have, so the group's figures no longer hold exactly. Plan again."""


async def activate_shown(database: AsyncEngine, shown: Sequence[Shown]) -> PortfolioActivation:
    """In one transaction."""
    activated, skipped = 0, list[Skipped]()
    async with writing_in_bulk(database, in_several_batches=True) as connection:
        for start in range(0, len(shown), _BATCH):
            activated += await _activate(connection, shown[start : start + _BATCH], skipped)
    return PortfolioActivation(
        activated=activated, unchanged=len(shown) - activated - len(skipped), changed_meanwhile=skipped
    )


async def _activate(connection: AsyncConnection, batch: Sequence[Shown], skipped: list[Skipped]) -> int:
    states, choices = await items.lock_all(connection, [one.key for one in batch]), []
    for one in batch:
        state = states[one.key]
        if state.deleted or state.version != one.item_version:
            reason = "The item was deleted." if state.deleted else "The item has changed."
            skipped.append(Skipped(**one.key._asdict(), reason=reason))
        elif state.policy and state.policy.document == one.policy and not state.has_stale_policy:
            continue
        elif state.policy_version != one.policy_version:
            skipped.append(Skipped(**one.key._asdict(), reason="Its policy has changed."))
        else:
            choices.append(Choice(state, policy_from(one.policy), one.origin))
    await activate_policies(connection, choices)
    return len(choices)
