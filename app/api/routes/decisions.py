"""Current decisions, the decision log and projected stock."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from app.api import examples
from app.api.documentation import DAILY, MANAGING
from app.api.errors import documented
from app.api.parameters import (
    Conditions,
    Database,
    Export,
    Filter,
    ItemKey,
    Pages,
    Search,
    old_before,
    zone_of,
)
from app.api.responses import MAY_BE_A_FILE, MAY_BE_UNCHANGED, answer, conditional, download, negotiated
from app.inventory.decisions.projection import Projection
from app.services.decisions import current, log, snoozing
from app.services.decisions.records import LoggedDecision, StoredDecision
from app.services.exchange import exports
from app.services.paging import Page
from app.storage.decisions import ActionFilter, Attention, Selection, Sort

router = APIRouter()


@router.get(
    "/items/{sku}/decision",
    response_model=StoredDecision,
    responses=documented(404) | MAY_BE_UNCHANGED | documented(409),
    summary="4. Poll its decision",
    tags=[DAILY],
)
async def get_decision(database: Database, key: ItemKey, condition: Conditions) -> Response:
    return conditional(await current.get_decision(database, key), condition)


@router.get(
    "/decisions",
    response_model=Page[StoredDecision],
    responses=MAY_BE_A_FILE,
    summary="5. List what to order",
    tags=[DAILY],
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
    sort: Annotated[Sort, Query(description="`value` is that of the advised orders.")] = "urgency",
    descending: Annotated[bool, Query(description="For any `sort` but urgency.")] = False,
) -> Response:
    """Current decisions, most urgent first. With `action`, advice that was snoozed is left out."""
    selection = Selection(
        action, group, location, search, attention, old_before(request), sort=sort, descending=descending
    )
    if export:
        file = await exports.export_decisions(database, selection, export, zone_of(request))
        return negotiated(download(file, "decisions", export))
    return negotiated(conditional(await current.list_current(database, selection, paging), condition))


@router.get(
    "/items/{sku}/decisions",
    response_model=Page[LoggedDecision],
    responses=documented(404) | MAY_BE_UNCHANGED,
    summary="Read its decision log",
    tags=[MANAGING],
)
async def list_item_decisions(
    database: Database, key: ItemKey, paging: Pages, condition: Conditions
) -> Response:
    """Newest first, each with the snapshot, item and policy behind it. The log outlives the item."""
    return conditional(await log.list_log(database, key, paging), condition)


@router.get(
    "/items/{sku}/projection",
    response_model=Projection,
    summary="Project its stock",
    responses=documented(404),
    tags=[MANAGING],
)
async def get_projection(database: Database, key: ItemKey) -> Response:
    """From the current snapshot, with and without the advised orders."""
    return answer(await current.get_projection(database, key))


@router.put(
    "/items/{sku}/snooze",
    status_code=204,
    responses=documented(404, 409),
    summary="Put its advice aside",
    tags=[MANAGING],
)
async def snooze_advice(
    request: Request,
    database: Database,
    key: ItemKey,
    body: Annotated[snoozing.Snooze, examples.body("Until it changes", {})] = snoozing.Snooze(),  # noqa: B008
) -> None:
    """Lists of what to do and order proposals leave it out. The item's own decision stays as it is.

    It comes back when another action is advised, or the shelf empties. Without `until`, it also does when its
    quantity moves by a quarter, the stock halves, or the chance of a stock-out rises by ten points.
    """
    await snoozing.snooze(database, {key: None}, body.until, zone_of(request))


@router.delete(
    "/items/{sku}/snooze",
    status_code=204,
    responses=documented(404),
    summary="Bring its advice back",
    tags=[MANAGING],
)
async def wake_advice(database: Database, key: ItemKey) -> None:
    await snoozing.wake(database, [key])
