"""Look at a stored item's options before choosing one."""

import math
from typing import Any
from uuid import UUID

import numpy as np
from sqlalchemy.ext.asyncio import AsyncEngine

from app.inventory import work
from app.inventory.errors import InputError, read_as
from app.inventory.fields import SMALLEST
from app.inventory.item import Item
from app.inventory.planning.evaluation import path_of
from app.inventory.planning.practice import reviewed_every
from app.inventory.planning.recommendation.eligibility import BASELINE
from app.inventory.policies.kind import TUNED, Policy
from app.inventory.policies.options import RunOptions
from app.inventory.results import notice
from app.inventory.simulation.path import PathPoint
from app.services.catalogue.records import Origin, PolicyVersion, existing, item_in
from app.services.compute import DECISION_OPERATIONS, in_thread
from app.services.errors import ConflictError
from app.services.jobs.queue import Job, enqueue, get_job
from app.services.planning.calculations import Sweep
from app.services.planning.optimizations import BEST, OptimizeItem, StoredRecommendation, activate_for
from app.storage import items, jobs
from app.storage.items import Key
from app.storage.writing import writing

_WHAT_IF_POINTS = 7


class WhatIf(Sweep):
    type = "what_if"

    sku: str
    location: str


async def _item(database: AsyncEngine, key: Key) -> Item:
    async with database.connect() as connection:
        return item_in(existing(await items.find(connection, key), key))


async def start_recommendation(
    database: AsyncEngine, key: Key, options: dict[str, Any], match_snapshots: bool
) -> UUID:
    task = OptimizeItem(
        kind=BEST, options=options, activate=False, match_snapshots=match_snapshots, **key._asdict()
    )
    task.settings()
    return await enqueue(database, task)


async def start_what_if(
    database: AsyncEngine, key: Key, kind: str, field: str, low: float, high: float
) -> UUID:
    """The kind beside the plain policy. Both are tuned, since published formulas count costs differently."""
    if high <= low:
        raise InputError("high", "Must be above the first value")
    digits = 1 - math.floor(math.log10(max((high - low) / _WHAT_IF_POINTS, SMALLEST)))
    request = {
        "item": await _item(database, key),
        "kinds": list(dict.fromkeys([BASELINE, kind])),
        "field": field,
        "values": [low, *np.linspace(low, high, _WHAT_IF_POINTS)[1:-1].round(digits).tolist(), high],
        "options": {"method": TUNED, "effort": "quick"},
    }
    return await enqueue(database, read_as(WhatIf, request | key._asdict(), ""))


async def latest_recommendation(database: AsyncEngine, key: Key) -> UUID | None:
    async with database.connect() as connection:
        return await jobs.latest_for(connection, OptimizeItem.type, key, {"kind": BEST})


def recommendation_in(job: Job) -> StoredRecommendation | None:
    if job.type == OptimizeItem.type and job.result and "candidates" in job.result:
        return StoredRecommendation.model_validate(job.result)
    return None


async def simulated_path(
    database: AsyncEngine, key: Key, policy: Policy, review_period: float | None
) -> list[PathPoint]:
    stored = await _item(database, key)
    item = reviewed_every(stored, review_period) if review_period else stored
    return await in_thread(lambda: path_of(item, policy, RunOptions()), work.Meter(DECISION_OPERATIONS))


async def activate_candidate(database: AsyncEngine, job_id: UUID, index: int) -> PolicyVersion:
    found = recommendation_in(await get_job(database, job_id))
    if found is None:
        raise ConflictError("Only the finished recommendation for a stored item has candidates to activate.")
    if not 0 <= index < len(found.candidates):
        raise InputError("candidate", f"Must be from 0 to {len(found.candidates) - 1}")
    chosen, key = found.candidates[index], Key(found.sku, found.location)
    missed = [] if chosen.meets_target else [notice("target_missed", "The policy misses the service target.")]
    origin = Origin(
        method=chosen.method,
        options={"job": str(job_id)},
        performance=chosen.performance,
        warnings=missed if index else found.warnings,
    )
    async with writing(database) as connection:
        state = existing(await items.lock(connection, key), key)
        if state.version != found.item_version:
            raise ConflictError("The item has changed since this recommendation. Run it again.")
        return await activate_for(found.matched_review_period, connection, state, chosen.policy, origin)
