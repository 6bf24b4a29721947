"""Store snapshots and decide them, for one item or many. The caller holds the items' locks."""

import asyncio
from collections.abc import AsyncIterable, AsyncIterator, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, NamedTuple

from sqlalchemy.ext.asyncio import AsyncConnection

from app.inventory.decisions.decision import Decision
from app.inventory.decisions.snapshot import Snapshot
from app.inventory.errors import InputError
from app.inventory.planning.cadence import with_moment
from app.services.compute import each
from app.services.decisions.deciding import Verdict, decision_for, verdict_on
from app.services.decisions.recorded import for_new_snapshot, for_older_snapshot
from app.services.decisions.results import Decided, Refused, Result, Undecided
from app.storage import decisions, items, listing, purchase_orders, snapshots
from app.storage.bulk import Row
from app.storage.items import ItemState, Key
from app.storage.listing import Listed
from app.storage.writing import keeping_alive

__all__ = ["Posting", "decide_again", "decide_states", "decision_for", "post", "post_files"]


@dataclass(frozen=True, slots=True)
class Posting:
    """One snapshot for one item."""

    state: ItemState
    snapshot: Snapshot
    """With its times in UTC."""
    replaces_newer: bool = False
    """It becomes current whatever the date of the current one, which may be a mistake."""


class _Content(NamedTuple):
    document: dict[str, Any]
    digest: str


@dataclass(frozen=True)
class _Batch:
    """Postings on their way. All dictionaries are by item id."""

    postings: dict[int, Posting]
    contents: dict[int, _Content]
    known: dict[int, Row]
    """The snapshots that are stored already, each with any decision under the item's current versions."""
    current: set[int]
    """The items whose posting becomes their current snapshot, or is that already."""
    lines: dict[int, list[dict[str, Any]]]
    """The rows of recorded lines that a new current snapshot changes. It is then always decided anew."""

    async def decide(self) -> dict[int, Verdict | InputError]:
        undecided = [
            one
            for item, one in self.postings.items()
            if item in self.lines or not (item in self.known and self.known[item].id)
        ]
        verdicts = await each(lambda one: verdict_on(one.state, one.snapshot), undecided)
        return {one.state.id: verdict for one, verdict in zip(undecided, verdicts, strict=True)}


async def _looked_up(connection: AsyncConnection, postings: Sequence[Posting], corrects: bool) -> _Batch:
    contents = {}
    for one in postings:
        document = one.snapshot.model_dump(mode="json", exclude_defaults=True)
        contents[one.state.id] = _Content(document, snapshots.digest(document))
    known = await snapshots.known(connection, {item: content.digest for item, content in contents.items()})
    batch = _Batch({one.state.id: one for one in postings}, contents, known, set(), {})
    matching = []
    for item, one in batch.postings.items():
        is_repeat = item in known and known[item].snapshot_id == one.state.snapshot_id
        if _becomes_current(one, wins_tie=item not in known or corrects or is_repeat):
            batch.current.add(item)
        if one.state.lines and not is_repeat:
            matching.append(one)
    if matching:
        await keeping_alive(connection, asyncio.to_thread(_match_lines, batch, matching))
    return batch


def _match_lines(batch: _Batch, postings: Sequence[Posting]) -> None:
    """Gives each posting its item's recorded lines as they stand with its snapshot's list."""
    for one in postings:
        item = one.state.id
        if item in batch.current:
            state, batch.lines[item] = for_new_snapshot(one.state, one.snapshot)
        else:
            state = for_older_snapshot(one.state, one.snapshot)
        batch.postings[item] = replace(one, state=state)


async def post(
    connection: AsyncConnection, postings: Sequence[Posting], *, corrects: bool = False
) -> list[Result]:
    """A result for each posting, in their order. No two may be for one item.

    At the moment of the current snapshot, new content is a correction and content seen before is a late
    retry. With `corrects`, that is a correction too.
    """
    batch = await _looked_up(connection, postings, corrects)
    verdicts = await keeping_alive(connection, batch.decide())
    return await _store(connection, batch, verdicts, imported=False)


async def post_files(
    connection: AsyncConnection, batches: AsyncIterable[Sequence[Posting]]
) -> AsyncIterator[list[Result]]:
    """Like `post` with `corrects`, for snapshots made from files. No two batches may share an item.

    Each batch is decided while the database stores the one before it.
    """
    waiting: tuple[_Batch, dict[int, Verdict | InputError]] | None = None
    async for postings in batches:
        batch = await _looked_up(connection, postings, corrects=True)
        deciding = asyncio.ensure_future(batch.decide())
        try:
            if waiting:
                yield await _store(connection, *waiting, imported=True)
            waiting = batch, await keeping_alive(connection, deciding)
        finally:
            deciding.cancel()
    if waiting:
        yield await _store(connection, *waiting, imported=True)


async def _store(
    connection: AsyncConnection,
    batch: _Batch,
    verdicts: dict[int, Verdict | InputError],
    *,
    imported: bool,
) -> list[Result]:
    known = batch.known
    new = [
        {
            "item_id": item,
            "as_of": batch.postings[item].snapshot.as_of,
            "digest": content.digest,
            "document": content.document,
            "imported": imported,
        }
        for item, content in batch.contents.items()
        if item not in known and not _blames_snapshot(verdicts[item])
    ]
    snapshot_ids = {item: row.snapshot_id for item, row in known.items()}
    snapshot_ids |= await snapshots.add(connection, new)
    made = [
        (batch.postings[item].state, snapshot_ids[item], verdict.decision, verdict.purchasing)
        for item, verdict in verdicts.items()
        if isinstance(verdict, Verdict)
    ]
    logged = await decisions.add(connection, made)

    def result(item: int, one: Posting) -> Result:
        verdict = verdicts.get(item)
        if isinstance(verdict, InputError) and item not in snapshot_ids:
            return Refused(verdict)
        stored = one.state, snapshot_ids[item], item in batch.current
        if isinstance(verdict, InputError):
            return Undecided(*stored, verdict)
        if verdict:
            return Decided(*stored, verdict.decision, *logged[item])
        row = known[item]
        return Decided(*stored, Decision.model_validate(row.document), row.id, row.created_at, row.created_by)

    results = [result(item, one) for item, one in batch.postings.items()]
    current = [one for one in results if not isinstance(one, Refused) and one.current]
    moves = [
        _move(one, batch.postings[one.state.id].snapshot.as_of, verdicts.get(one.state.id))
        for one in current
        if one.replaces_current
    ]
    await items.update_all(connection, moves)
    await purchase_orders.store_lines(
        connection, [row for one in current for row in batch.lines.get(one.state.id, ())]
    )
    await _make_current(connection, current, batch)
    return results


def _blames_snapshot(outcome: Verdict | InputError) -> bool:
    return isinstance(outcome, InputError) and outcome.field.startswith("snapshot")


def _becomes_current(posting: Posting, wins_tie: bool) -> bool:
    current, as_of = posting.state.snapshot, posting.snapshot.as_of
    return (
        posting.replaces_newer
        or current is None
        or as_of > current.as_of
        or (as_of == current.as_of and wins_tie)
    )


def _move(
    result: Decided | Undecided, as_of: datetime, verdict: Verdict | InputError | None
) -> dict[str, Any]:
    """The columns of `items` that follow its current snapshot."""
    state = result.state
    return {
        "id": state.id,
        "snapshot_id": result.snapshot_id,
        "purchasing_version": state.purchasing_version,
        "snapshot_times": with_moment(state.snapshot_times, as_of),
        "cadence": verdict.cadence if isinstance(verdict, Verdict) else state.cadence,
    }


async def _make_current(
    connection: AsyncConnection, results: Sequence[Decided | Undecided], batch: _Batch
) -> None:
    await snapshots.drop_waiting(connection, [one.state.id for one in results if one.state.snapshot is None])
    await listing.make_current(
        connection,
        [
            Listed(one.state, one.decision_id, one.decision, batch.postings[one.state.id].snapshot.on_hand)
            for one in results
            if isinstance(one, Decided)
        ],
    )
    # Master data may rightly drop a source that the policy needs. The old advice must not stand then.
    await listing.withdraw_current(
        connection, [one.state.id for one in results if isinstance(one, Undecided)]
    )


async def decide_states(connection: AsyncConnection, states: Iterable[ItemState]) -> None:
    """After a change to locked items or their policies, decide their latest snapshots anew.

    The states must be those after the change.
    """
    postings = [
        Posting(state, Snapshot.model_validate(state.snapshot.document)) for state in states if state.snapshot
    ]
    if postings:
        await post(connection, postings)


async def decide_again(connection: AsyncConnection, keys: Sequence[Key]) -> dict[Key, ItemState]:
    """`decide_states` for a caller that does not have the states. Gives them."""
    states = await items.states(connection, keys)
    await decide_states(connection, states.values())
    return states
