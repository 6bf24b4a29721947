"""Store snapshots and decide them, for one item or many. The caller holds the items' locks."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC
from typing import Any

from sqlalchemy.ext.asyncio import AsyncConnection

from app.inventory.decisions.decide import decide
from app.inventory.decisions.decision import Decision
from app.inventory.decisions.snapshot import Snapshot
from app.inventory.errors import InputError
from app.inventory.results import Notice, notice
from app.services.compute import each
from app.services.records import StoredDecision, item_in, policy_from
from app.storage import decisions, items, snapshots
from app.storage.bulk import Row
from app.storage.items import Key


@dataclass
class Posting:
    """One snapshot on its way into the log."""

    state: Row
    """From `items.states`."""
    snapshot: Snapshot
    """With its times in UTC."""
    replaces_newer: bool = False
    """It becomes current whatever the date of the current one, which may be a mistake."""
    is_new: bool = True
    current: bool = False
    snapshot_id: int = 0
    decision: Decision | None = None
    logged: Row | None = None
    """The decision's id and time."""
    error: InputError | None = None
    """Why there is no decision."""

    @property
    def refused(self) -> bool:
        """The snapshot itself is at fault. If the item or its policy is, the snapshot is kept for later."""
        return self.is_new and self.error is not None and self.error.field.startswith("snapshot")

    def answer(self) -> StoredDecision:
        assert self.decision is not None
        assert self.logged is not None
        state, warnings = self.state, self.decision.warnings
        if not self.current:
            message = (
                f"The current decision stays that of the snapshot as of {state.snapshot['as_of']}. This one "
                "is only logged. If that date is a mistake, post this snapshot with replace_newer=true."
            )
            warnings = [*warnings, notice("snapshot_superseded", message)]
        return StoredDecision.model_construct(
            **{**self.decision.__dict__, "warnings": warnings},
            id=self.logged.id,
            sku=state.sku,
            location=state.location,
            current=self.current,
            snapshot_id=self.snapshot_id,
            item_version=state.version,
            policy_version=state.policy_version,
            decided_at=self.logged.created_at.astimezone(UTC),
            decided_by=self.logged.created_by,
        )


def decision_for(state: Row, snapshot: Snapshot) -> Decision:
    if state.policy is None:
        raise InputError("policy", "The item has none yet. Set one, or optimise the item")
    decision = decide(item_in(state), policy_from(state.policy), snapshot)
    if state.policy_item_version == state.version:
        return decision
    return decision.model_copy(update={"warnings": [*decision.warnings, _stale(state)]})


def _stale(state: Row) -> Notice:
    message = (
        f"The policy was made for version {state.policy_item_version} of the item, which is now at version "
        f"{state.version}."
    )
    return notice("policy_stale", message)


async def post(connection: AsyncConnection, postings: Sequence[Posting], *, corrects: bool = False) -> None:
    """Fills in the postings, of which no two may be for one item.

    At the moment of the current snapshot, new content is a correction and content seen before is a late
    retry. With `corrects`, that is a correction too.
    """
    if not postings:
        return
    documents = {
        one.state.id: one.snapshot.model_dump(mode="json", exclude_defaults=True) for one in postings
    }
    digests = {item_id: snapshots.digest(document) for item_id, document in documents.items()}
    known = await snapshots.known(connection, digests)
    for one in postings:
        if found := known.get(one.state.id):
            one.is_new, one.snapshot_id = False, found.snapshot_id
            if found.id:
                one.logged, one.decision = found, Decision.model_validate(found.document)
        latest, as_of = one.state.as_of, one.snapshot.as_of
        ties = one.is_new or corrects or one.snapshot_id == one.state.snapshot_id
        one.current = one.replaces_newer or latest is None or as_of > latest or (as_of == latest and ties)
    undecided = [one for one in postings if one.decision is None]
    outcomes = await each(lambda one: decision_for(one.state, one.snapshot), undecided)
    for one, outcome in zip(undecided, outcomes, strict=True):
        one.error, one.decision = (outcome, None) if isinstance(outcome, InputError) else (None, outcome)

    kept = [one for one in postings if not one.refused]
    new = [
        {
            "item_id": one.state.id,
            "as_of": one.snapshot.as_of,
            "digest": digests[one.state.id],
            "document": documents[one.state.id],
        }
        for one in kept
        if one.is_new
    ]
    ids = await snapshots.add(connection, new)
    for one in kept:
        one.snapshot_id = one.snapshot_id or ids[one.state.id]
    await _log(connection, [one for one in undecided if one.decision])
    await _make_current(connection, [one for one in kept if one.current])


async def _log(connection: AsyncConnection, postings: Sequence[Posting]) -> None:
    logged = await decisions.add(connection, [(one.state, one.snapshot_id, one.decision) for one in postings])
    for one in postings:
        one.logged = logged[one.state.id]


async def _make_current(connection: AsyncConnection, postings: Sequence[Posting]) -> None:
    moved: list[dict[str, Any]] = [
        {"id": one.state.id, "snapshot_id": one.snapshot_id}
        for one in postings
        if one.snapshot_id != one.state.snapshot_id
    ]
    await items.update_all(connection, moved)
    await snapshots.drop_waiting(
        connection, [one.state.id for one in postings if one.state.snapshot_id is None]
    )
    await decisions.make_current(
        connection,
        [(one.state, one.logged.id, one.decision) for one in postings if one.logged and one.decision],
    )
    # Master data may rightly drop a source that the policy needs. The old advice must not stand then.
    await decisions.withdraw_current(connection, [one.state.id for one in postings if not one.decision])


async def decide_again(connection: AsyncConnection, keys: Sequence[Key]) -> dict[Key, Row]:
    """After a change to items or their policies, decide their latest snapshots anew. Gives their states."""
    states = await items.states(connection, keys)
    await post(
        connection,
        [
            Posting(state, Snapshot.model_validate(state.snapshot))
            for state in states.values()
            if state.snapshot
        ],
    )
    return states
