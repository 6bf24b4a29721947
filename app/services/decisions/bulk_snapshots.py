"""Many snapshots in one request, each with a result of its own."""

from collections.abc import Sequence
from datetime import tzinfo
from typing import Any

from sqlalchemy.ext.asyncio import AsyncEngine

from app.inventory.decisions.snapshot import Snapshot
from app.inventory.errors import InputError, read_as
from app.inventory.fields import Model, Name
from app.services.catalogue.records import existing
from app.services.compute import each
from app.services.decisions.posting import Posting, post
from app.services.decisions.records import StoredDecision
from app.services.problems import REFUSALS, Problem, problem_of
from app.storage import items
from app.storage.items import Key
from app.storage.writing import writing_in_bulk

_BATCH = 500
_MOST_ERRORS = 5


class SnapshotEntry(Model):
    sku: Name
    location: Name = "main"
    snapshot: Snapshot


class SnapshotResult(Model):
    sku: str | None
    location: str | None
    status: int
    """What the route for a single snapshot would have answered."""
    decision: StoredDecision | None = None
    error: Problem | None = None


class SnapshotResults(Model):
    succeeded: int
    failed: int
    items: list[SnapshotResult]
    """In the order of the request."""


def _failure(sku: Any, location: Any, refusal: Exception) -> SnapshotResult:
    sku, location = (
        text.encode(errors="replace").decode() if isinstance(text, str) else None for text in (sku, location)
    )
    if isinstance(refusal, InputError):
        refusal = InputError(refusal.field, refusal.message, refusal.others[: _MOST_ERRORS - 1])
    problem = problem_of(refusal)
    return SnapshotResult(sku=sku, location=location, status=problem.status, error=problem)


async def post_snapshots(database: AsyncEngine, entries: Sequence[Any], zone: tzinfo) -> SnapshotResults:
    """Commits in batches. After a failure half-way, sending the whole request again is harmless."""
    results: dict[int, SnapshotResult] = {}
    for start in range(0, len(entries), _BATCH):
        rounds: list[dict[Key, tuple[int, Snapshot]]] = []
        read = await each(lambda entry: read_as(SnapshotEntry, entry, ""), entries[start : start + _BATCH])
        for index, entry in enumerate(read, start):
            if isinstance(entry, InputError):
                given = entries[index] if isinstance(entries[index], dict) else {}
                results[index] = _failure(given.get("sku"), given.get("location", "main"), entry)
                continue
            # An item that comes again goes into a later round, so its snapshots keep their order.
            key = Key(entry.sku, entry.location)
            if not any(key not in earlier for earlier in rounds):
                rounds.append({})
            next(earlier for earlier in rounds if key not in earlier)[key] = (
                index,
                entry.snapshot.in_utc(zone),
            )
        for snapshots in rounds:
            results |= await _post_round(database, snapshots)
    succeeded = sum(result.error is None for result in results.values())
    return SnapshotResults(
        succeeded=succeeded,
        failed=len(results) - succeeded,
        items=[results[index] for index in range(len(entries))],
    )


async def _post_round(
    database: AsyncEngine, snapshots: dict[Key, tuple[int, Snapshot]]
) -> dict[int, SnapshotResult]:
    async with writing_in_bulk(database, in_several_batches=False) as connection:
        states = await items.lock_all(connection, list(snapshots))
        postings = {
            key: Posting(state, snapshots[key][1]) for key, state in states.items() if not state.deleted
        }
        posted = dict(zip(postings, await post(connection, list(postings.values())), strict=True))
    results = {}
    for key, (index, _) in snapshots.items():
        try:
            existing(states.get(key), key)
            results[index] = SnapshotResult(
                sku=key.sku, location=key.location, status=200, decision=posted[key].answer()
            )
        except REFUSALS as refusal:
            results[index] = _failure(*key, refusal)
    return results
