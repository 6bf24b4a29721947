"""Stock snapshots, for one item or many."""

import asyncio
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from pydantic import Field, SkipValidation

from app.api import examples
from app.api.documentation import DAILY, MANAGING
from app.api.errors import body_is, documented
from app.api.large_bodies import CheckedInThread
from app.api.metrics import counted
from app.api.parameters import Database, ItemKey, zone_of
from app.api.responses import answer
from app.inventory.decisions.snapshot import Snapshot
from app.inventory.fields import Model
from app.services.decisions import snapshots
from app.services.decisions.bulk_snapshots import SnapshotEntry, SnapshotResults, post_snapshots
from app.services.decisions.records import StoredDecision

router = APIRouter()
bulk_router = APIRouter(route_class=CheckedInThread)


class Snapshots(Model):
    # Each entry is validated apart, so that a bad one fails alone.
    items: Annotated[list[SkipValidation[SnapshotEntry]], Field(max_length=100_000)]


@router.post(
    "/items/{sku}/snapshots",
    response_model=StoredDecision,
    responses=documented(404, 409),
    summary="3. Post its stock, get a decision",
    tags=[DAILY],
)
async def post_snapshot(
    request: Request,
    database: Database,
    key: ItemKey,
    snapshot: Annotated[Snapshot, examples.body("Six on hand", examples.SNAPSHOT)],
    replace_newer: Annotated[
        bool, Query(description="Make it current even if it is older, to undo a mistaken future `as_of`.")
    ] = False,
) -> Response:
    """The same snapshot again gives the same decision.

    An older one is logged, and does not become current.
    """
    with body_is("snapshot"):
        stock = snapshot.in_utc(zone_of(request))
        return answer(counted(await snapshots.post_snapshot(database, key, stock, replace_newer)))


@bulk_router.post(
    "/snapshots", response_model=SnapshotResults, summary="Post many snapshots", tags=[MANAGING]
)
async def post_many_snapshots(
    request: Request,
    database: Database,
    body: Annotated[
        Snapshots,
        examples.body("One item", {"items": [{"sku": "FILTER-100", "snapshot": examples.SNAPSHOT}]}),
    ],
) -> Response:
    """Each entry gets its decision or its error. A bad entry does not hold up the others."""
    results = await post_snapshots(database, body.items, zone_of(request))
    for result in results.items:
        if result.decision:
            counted(result.decision)
    return await asyncio.to_thread(answer, results)
