"""Item: its sales and forecast, what the planner knows besides, and a fit of steady demand."""

from datetime import datetime
from typing import Any

from fastapi import Request, Response

from app.api.parameters import Database, zone_of
from app.dashboard import charts
from app.dashboard.forms import Field, Form
from app.dashboard.rendering import redirect, render
from app.dashboard.routing import ItemKey, if_any, page_router
from app.inventory import work
from app.inventory.errors import InputError, read_as
from app.inventory.policies.registry import KINDS
from app.services.catalogue import adjustments, history, items, policies
from app.services.compute import DECISION_OPERATIONS
from app.services.errors import NotFoundError
from app.services.planning.fits import Fitting
from app.services.problems import REFUSALS, problem_of
from app.storage.items import Key

router = page_router()

_ADJUSTMENT = [
    Field("start", "From", "date"),
    Field("end", "Until", "date"),
    Field("change", "Change", "percent", "%", placeholder="50 or -30"),
    Field("quantity", "Or extra", unit="units"),
    Field("note", "Reason", "text", placeholder="Promotion"),
]


async def _page(request: Request, database: Database, key: Key, form: Form) -> Response:
    item, policy = await items.get_item(database, key), await if_any(policies.get_policy(database, key))
    found = await history.get_stretches(database, key, datetime.now(zone_of(request)).date())
    shown: dict[str, Any] = {"fit": None, "obstacle": None}
    try:
        if found.past and not found.has_forecast:
            shown["fit"] = await Fitting(apply=False).fit_item(database, key, work.Meter(DECISION_OPERATIONS))
    except REFUSALS as refusal:
        shown["obstacle"] = problem_of(refusal).detail
    return render(
        request,
        "item/demand",
        item=item,
        form=form,
        **found._asdict(),
        **shown,
        chart=charts.history(*found) if found.past or found.ahead else None,
        adjustments=await adjustments.adjustments_of(database, key),
        is_followed=policy is None
        or bool(KINDS[policy.kind].schedule)
        or (policy.method == "steady" and not policy.stale),
    )


@router.get("/item/demand")
async def demand(request: Request, database: Database, key: ItemKey) -> Response:
    return await _page(request, database, key, Form(_ADJUSTMENT))


@router.post("/item/demand")
async def apply_fit(database: Database, key: ItemKey) -> Response:
    fit = await Fitting().fit_item(database, key, work.Meter(DECISION_OPERATIONS))
    return redirect("/item/demand", key, done="fitted" if fit.applied else None)


@router.post("/item/adjustments")
async def adjust(request: Request, database: Database, key: ItemKey) -> Response:
    form = await Form.posted(_ADJUSTMENT, request)
    with form.checked({"factor": "change"}):
        given = form.read()
        if ("change" in given) == ("quantity" in given):
            raise InputError("change", "Give either a change in percent or extra units")
        if "change" in given:
            if (change := given.pop("change")) < -1:
                raise InputError("change", "Must be at least -100")
            given["factor"] = round(1 + change, 9)
        added = await adjustments.add_adjustment(
            database, read_as(adjustments.Adjustment, given | key._asdict(), "")
        )
        return redirect("/item/demand", key, done="noted" if added.warnings else "adjusted")
    return await _page(request, database, key, form)


@router.post("/item/adjustments/remove")
async def remove(request: Request, database: Database, key: ItemKey) -> Response:
    number = (await Form.posted([], request)).whole("adjustment")
    if number not in (one.id for one in await adjustments.adjustments_of(database, key)):
        raise NotFoundError("This item has no such adjustment.")
    await adjustments.remove_adjustment(database, number)
    return redirect("/item/demand", key, done="unadjusted")
