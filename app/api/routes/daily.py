"""The loop of an ERP integration for one stored item, in the order of its first use."""

from datetime import datetime
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from pydantic import Field

from app.api import examples
from app.api.errors import body_is, documented
from app.api.metrics import counted
from app.api.parameters import (
    Conditions,
    Database,
    ItemKey,
    Wait,
    zone_of,
)
from app.api.responses import MAY_BE_UNCHANGED, MAY_QUEUE, answer, conditional, performed
from app.inventory.decisions.snapshot import Snapshot
from app.inventory.demand.models import Demand
from app.inventory.errors import InputError
from app.services import decisions, items
from app.services.optimizing import (
    Optimization,
    OptimizeItem,
    StoredRecommendation,
    StoredSolution,
)
from app.services.records import Draft, StoredDecision, StoredItem

router = APIRouter(tags=["Run a stored item"], responses=documented(404))

_READ_ONLY: Any = Field(None, exclude=True, json_schema_extra={"readOnly": True})


class ItemToStore(Draft):
    """An item. It may carry the fields that reading adds, so that it can be read, edited and sent back."""

    demand: Demand | None
    """Null to fit it from imported history later. Solving and deciding need it."""
    sku: str | None = _READ_ONLY
    location: str | None = _READ_ONLY
    version: int | None = _READ_ONLY
    updated_at: datetime | None = _READ_ONLY
    updated_by: str | None = _READ_ONLY


@router.put(
    "/items/{sku}",
    response_model=StoredItem,
    responses={201: {"model": StoredItem, "description": "Created"}, **documented(412)},
    summary="1. Store an item",
)
async def put_item(
    database: Database,
    key: ItemKey,
    condition: Conditions,
    item: Annotated[ItemToStore, examples.body("A spare part", examples.ITEM)],
) -> Response:
    """A change makes a new version, marks the policy `stale`, and decides the latest snapshot again."""
    for name, addressed in key._asdict().items():
        if getattr(item, name) not in (None, addressed):
            raise InputError(name, f"Must be left out, or be the one in the address: {addressed!r}")
    stored, created = await items.put_item(database, key, item, condition)
    return answer(stored, 201 if created else 200)


@router.post(
    "/items/{sku}/optimize",
    response_model=StoredSolution | StoredRecommendation,
    responses=MAY_QUEUE,
    summary="2. Optimise its policy",
)
async def optimize_item(
    database: Database,
    key: ItemKey,
    wait: Wait,
    body: Annotated[
        Optimization,
        examples.body(
            "Solve one kind and activate it",
            {"kind": "rq_run_out", "activate": True},
            best=(
                "Preview the best of all kinds",
                {"kind": "best", "options": {"effort": "quick"}, "activate": False},
            ),
        ),
    ],
) -> Response:
    return await performed(database, OptimizeItem(**dict(body), **key._asdict()), wait)


@router.post(
    "/items/{sku}/snapshots",
    response_model=StoredDecision,
    responses=documented(409),
    summary="3. Post its stock, get a decision",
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
        return answer(counted(await decisions.post_snapshot(database, key, stock, replace_newer)))


@router.get(
    "/items/{sku}/decision",
    response_model=StoredDecision,
    responses=MAY_BE_UNCHANGED | documented(409),
    summary="4. Poll its decision",
)
async def get_decision(database: Database, key: ItemKey, condition: Conditions) -> Response:
    return conditional(await decisions.get_decision(database, key), condition)
