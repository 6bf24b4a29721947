"""Item: its decision and outlook, and its log."""

from fastapi import Request, Response

from app.api.parameters import Database, old_before, zone_of
from app.dashboard import charts
from app.dashboard.rendering import render
from app.dashboard.routing import PAGE_SIZE, ItemKey, page_router
from app.services.catalogue import items
from app.services.decisions import log
from app.services.decisions.outlook import get_outlook
from app.services.paging import Paging

router = page_router()


@router.get("/item")
async def outlook(request: Request, database: Database, key: ItemKey) -> Response:
    found = await get_outlook(database, key)
    chart = charts.projection(found.projection, zone_of(request)) if found.projection else None
    return render(request, "item/outlook", **vars(found), chart=chart, old_before=old_before(request))


@router.get("/item/log")
async def decision_log(request: Request, database: Database, key: ItemKey, cursor: str = "") -> Response:
    page = await log.list_log(database, key, Paging(PAGE_SIZE, cursor))
    return render(request, "item/log", item=await items.get_item(database, key), page=page, cursor=cursor)
