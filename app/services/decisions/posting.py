"""Store snapshots and decide them, for one item or many. The caller holds the items' locks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime

from sqlalchemy.ext.asyncio import AsyncConnection

from app.inventory.decisions.decide import decide
from app.inventory.decisions.decision import Decision
from app.inventory.decisions.snapshot import Snapshot
from app.inventory.errors import InputError
from app.inventory.planning.cadence import of_cadence, with_moment
from app.inventory.results import notice
from app.services.catalogue.records import item_in, policy_from
from app.services.compute import each
from app.services.decisions.results import Decided, Refused, Result, Undecided
from app.storage import decisions, items, snapshots
from app.storage.items import ItemState, Key
from app.storage.writing import keeping_alive


@dataclass(frozen=True, slots=True)
class Posting:
    """One snapshot for one item."""

    state: ItemState
    snapshot: Snapshot
    """With its times in UTC."""
    replaces_newer: bool = False
    """It becomes current whatever the date of the current one, which may be a mistake."""


def decision_for(state: ItemState, snapshot: Snapshot) -> Decision:
    if state.policy is None:
        raise InputError("policy", "The item has none yet. Set one, or optimise the item")
    item, policy = item_in(state), policy_from(state.policy.document)
    decision = decide(item, policy, snapshot)
    warnings = of_cadence(item, policy, with_moment(state.snapshot_times, snapshot.as_of))
    if state.has_stale_policy:
        message = (
            f"The policy was made for version {state.policy.item_version} of the item, which is now at "
            f"version {state.version}."
        )
        warnings.append(notice("policy_stale", message))
    return decision.model_copy(update={"warnings": [*decision.warnings, *warnings]}) if warnings else decision


async def post(
    connection: AsyncConnection, postings: Sequence[Posting], *, corrects: bool = False
) -> list[Result]:
    """A result for each posting, in their order. No two may be for one item.

    At the moment of the current snapshot, new content is a correction and content seen before is a late
    retry. With `corrects`, that is a correction too.
    """
    if not postings:
        return []
    # All dictionaries here are by item id.
    by_item = {one.state.id: one for one in postings}
    documents = {
        item: one.snapshot.model_dump(mode="json", exclude_defaults=True) for item, one in by_item.items()
    }
    digests = {item: snapshots.digest(document) for item, document in documents.items()}
    known = await snapshots.known(connection, digests)
    logged = {item: row for item, row in known.items() if row.id}

    undecided = [item for item in by_item if item not in logged]
    deciding = each(lambda item: decision_for(by_item[item].state, by_item[item].snapshot), undecided)
    outcomes = dict(zip(undecided, await keeping_alive(connection, deciding), strict=True))

    new = [
        {"item_id": item, "as_of": one.snapshot.as_of, "digest": digests[item], "document": documents[item]}
        for item, one in by_item.items()
        if item not in known and not _blames_snapshot(outcomes[item])
    ]
    snapshot_ids = {item: row.snapshot_id for item, row in known.items()} | await snapshots.add(
        connection, new
    )
    made = [
        (by_item[item].state, snapshot_ids[item], outcome)
        for item, outcome in outcomes.items()
        if isinstance(outcome, Decision)
    ]
    logged |= await decisions.add(connection, made)

    def result(item: int, one: Posting) -> Result:
        outcome = outcomes[item] if item in outcomes else Decision.model_validate(logged[item].document)
        if isinstance(outcome, InputError) and item not in snapshot_ids:
            return Refused(outcome)
        wins_tie = item not in known or corrects or snapshot_ids[item] == one.state.snapshot_id
        stored = one.state, snapshot_ids[item], _becomes_current(one, wins_tie)
        if isinstance(outcome, InputError):
            return Undecided(*stored, outcome)
        return Decided(*stored, outcome, logged[item].id, logged[item].created_at, logged[item].created_by)

    results = [result(item, one) for item, one in by_item.items()]
    current = [one for one in results if not isinstance(one, Refused) and one.current]
    await _make_current(connection, current, {item: one.snapshot.as_of for item, one in by_item.items()})
    return results


def _blames_snapshot(outcome: Decision | InputError) -> bool:
    return isinstance(outcome, InputError) and outcome.field.startswith("snapshot")


def _becomes_current(posting: Posting, wins_tie: bool) -> bool:
    current, as_of = posting.state.snapshot, posting.snapshot.as_of
    return (
        posting.replaces_newer
        or current is None
        or as_of > current.as_of
        or (as_of == current.as_of and wins_tie)
    )


async def _make_current(
    connection: AsyncConnection, results: Sequence[Decided | Undecided], as_of: Mapping[int, datetime]
) -> None:
    moved = [
        {
            "id": one.state.id,
            "snapshot_id": one.snapshot_id,
            "snapshot_times": with_moment(one.state.snapshot_times, as_of[one.state.id]),
        }
        for one in results
        if one.replaces_current
    ]
    await items.update_all(connection, moved)
    await snapshots.drop_waiting(connection, [one.state.id for one in results if one.state.snapshot is None])
    await decisions.make_current(
        connection,
        [(one.state, one.decision_id, one.decision) for one in results if isinstance(one, Decided)],
    )
    # Master data may rightly drop a source that the policy needs. The old advice must not stand then.
    await decisions.withdraw_current(
        connection, [one.state.id for one in results if isinstance(one, Undecided)]
    )


async def decide_again(connection: AsyncConnection, keys: Sequence[Key]) -> dict[Key, ItemState]:
    """After a change to items or their policies, decide their latest snapshots anew. Gives their states."""
    states = await items.states(connection, keys)
    postings = [
        Posting(state, Snapshot.model_validate(state.snapshot.document))
        for state in states.values()
        if state.snapshot
    ]
    await post(connection, postings)
    return states
