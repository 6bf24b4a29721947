"""Item: its decision and outlook, its demand, its policies and its log."""

from typing import Any

from fastapi import Request, Response

from app.api.parameters import Database, old_before, zone_of
from app.dashboard import charts
from app.dashboard.forms import Form
from app.dashboard.rendering import redirect, render
from app.dashboard.routing import PAGE_SIZE, ItemKey, page_router
from app.inventory import work
from app.services.catalogue import history, items, policies
from app.services.compute import DECISION_OPERATIONS
from app.services.decisions import log
from app.services.decisions.outlook import get_outlook
from app.services.paging import Paging
from app.services.planning.fits import Fitting
from app.services.problems import REFUSALS, problem_of

router = page_router()


@router.get("/item")
async def outlook(request: Request, database: Database, key: ItemKey) -> Response:
    found = await get_outlook(database, key)
    chart = charts.projection(found.projection, zone_of(request)) if found.projection else None
    return render(request, "item/outlook", **vars(found), chart=chart, old_before=old_before(request))


@router.get("/item/demand")
async def demand(request: Request, database: Database, key: ItemKey) -> Response:
    item = await items.get_item(database, key)
    shown: dict[str, Any] = {"stretches": [], "fit": None, "obstacle": None}
    try:
        stretches = await history.get_stretches(database, key)
        shown |= {"stretches": stretches, "chart": charts.history(stretches)}
        shown["fit"] = await Fitting(apply=False).fit_item(database, key, work.Meter(DECISION_OPERATIONS))
    except REFUSALS as refusal:
        shown["obstacle"] = problem_of(refusal).detail
    return render(request, "item/demand", item=item, **shown)


@router.post("/item/demand")
async def apply_fit(database: Database, key: ItemKey) -> Response:
    fit = await Fitting().fit_item(database, key, work.Meter(DECISION_OPERATIONS))
    return redirect("/item/demand", key, done="fitted" if fit.applied else None)


@router.get("/item/policies")
async def policy_versions(request: Request, database: Database, key: ItemKey, cursor: str = "") -> Response:
    page = await policies.list_policies(database, key, Paging(PAGE_SIZE, cursor))
    return render(
        request, "item/policies", item=await items.get_item(database, key), page=page, cursor=cursor
    )


@router.post("/item/policies")
async def restore_policy(request: Request, database: Database, key: ItemKey) -> Response:
    await policies.restore_policy(database, key, (await Form.posted([], request)).whole("version"))
    return redirect("/item/policies", key, done="activated")


@router.get("/item/log")
async def decision_log(request: Request, database: Database, key: ItemKey, cursor: str = "") -> Response:
    page = await log.list_log(database, key, Paging(PAGE_SIZE, cursor))
    return render(request, "item/log", item=await items.get_item(database, key), page=page, cursor=cursor)
