"""Routes over the whole catalogue's snapshots, decisions and policies."""

import asyncio
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, Query, Request, Response
from pydantic import Field, SkipValidation

from app.api import examples
from app.api.large_bodies import CheckedInThread
from app.api.metrics import counted
from app.api.parameters import Conditions, Database, Filter, Pages, Search, old_before, zone_of
from app.api.responses import MAY_BE_UNCHANGED, answer, conditional, download
from app.files.exports import MEDIA_TYPES, Format
from app.inventory.fields import Model
from app.services import decisions, exporting, policies
from app.services.bulk_snapshots import SnapshotEntry, SnapshotResults, post_snapshots
from app.services.paging import Page
from app.services.records import ActivePolicy, StoredDecision
from app.storage.decisions import ActionFilter, Attention, Selection

daily = APIRouter(tags=["Run a stored item"])
managing = APIRouter(tags=["Manage the catalogue"], route_class=CheckedInThread)

_AS_FILE: dict[int | str, dict[str, Any]] = {
    200: {"content": {media_type: {} for media_type in MEDIA_TYPES.values()}},
    **MAY_BE_UNCHANGED,
}


class Snapshots(Model):
    # Each entry is validated apart, so that a bad one fails alone.
    items: Annotated[list[SkipValidation[SnapshotEntry]], Field(max_length=100_000)]


async def _format(
    request: Request,
    named: Annotated[
        Literal["json", "csv", "xlsx"] | None,
        Query(alias="format", description="`csv` and `xlsx` hold all pages. `Accept` works too."),
    ] = None,
) -> Format | None:
    if named:
        return None if named == "json" else named
    accepted = request.headers.get("accept", "")
    return next((kind for kind, media_type in MEDIA_TYPES.items() if accepted.startswith(media_type)), None)


Export = Annotated[Format | None, Depends(_format)]


@daily.get(
    "/decisions", response_model=Page[StoredDecision], responses=_AS_FILE, summary="5. List what to order"
)
async def list_decisions(
    request: Request,
    database: Database,
    paging: Pages,
    condition: Conditions,
    export: Export,
    action: Annotated[
        ActionFilter | None,
        Query(
            description=(
                "`any` action; an `order` from either source; a `regular` order; an `emergency` action "
                "of any sort."
            )
        ),
    ] = None,
    group: Filter = None,
    location: Filter = None,
    search: Search = None,
    attention: Annotated[
        Attention | None,
        Query(description="`at_risk`: nothing is advised, though a stock-out is more likely than not."),
    ] = None,
) -> Response:
    """Current decisions, most urgent first."""
    selection = Selection(action, group, location, search, attention, old_before(request))
    if export:
        return download(
            await exporting.export_decisions(database, selection, export, zone_of(request)),
            "decisions",
            export,
        )
    return conditional(await decisions.list_current(database, selection, paging), condition)


@managing.post("/snapshots", response_model=SnapshotResults, summary="Post many snapshots")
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


@managing.get(
    "/policies", response_model=Page[ActivePolicy], responses=_AS_FILE, summary="List active policies"
)
async def list_active_policies(
    request: Request,
    database: Database,
    paging: Pages,
    condition: Conditions,
    export: Export,
    group: Filter = None,
    location: Filter = None,
) -> Response:
    if export:
        return download(
            await exporting.export_policies(database, group, location, export, zone_of(request)),
            "policies",
            export,
        )
    return conditional(await policies.list_active(database, group, location, paging), condition)
