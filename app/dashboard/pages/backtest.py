"""Backtest: Restock's plans against today's policies, on the stored history."""

from datetime import datetime
from heapq import nlargest
from typing import Any

from fastapi import Request, Response

from app.api.parameters import Database, job_uuid, zone_of
from app.dashboard import charts
from app.dashboard.forms import Form
from app.dashboard.rendering import redirect, render
from app.dashboard.routing import page_router, query_as
from app.dashboard.scopes import scope_fields
from app.inventory.errors import read_as
from app.inventory.planning.ahead.backtest import Trial, summed
from app.services.jobs import queue
from app.services.planning.plans.backtests import BacktestCatalogue
from app.services.planning.plans.shares import Scope

router = page_router()

_MOST_LISTED = 15


def contest_in(result: dict[str, Any]) -> dict[str, Any]:
    """Restock and its rival on the same items: today's policies, or without any the textbook rule."""
    rival = "active" if result["active"] else "textbook"
    both = [one for one in result["items"] if one[rival] and one["planned"]]
    trials = {name: summed([Trial(**one[name]) for one in both]) for name in (rival, "planned", "textbook")}
    labels = {"active": "Today's policies", "planned": "Restock's plans", "textbook": "Textbook rule"}
    return {"rival": rival, "count": len(both), "trials": trials, "labels": labels, "outcomes": both}


@router.get("/backtest")
async def backtest_page(request: Request, database: Database, job: str = "") -> Response:
    scope = query_as(Scope, request)
    found = (
        await queue.follow_job(database, job_uuid(job))
        if job
        else await queue.latest_job(database, BacktestCatalogue.type, scope.group, scope.location)
    )
    asked = await queue.request_of(database, found, BacktestCatalogue.type) if found else dict(scope)
    shown: dict[str, Any] = {"contest": None}
    if found and found.result:
        contest = contest_in(found.result)
        looks, rival = {"planned": "mark-main", "active": "mark-square", "textbook": "mark"}, contest["rival"]
        shown = {
            "contest": contest,
            "chart": charts.backtest(
                (contest["labels"][name], looks[name], one) for name, one in contest["trials"].items()
            ),
            "largest": nlargest(
                _MOST_LISTED,
                contest["outcomes"],
                key=lambda one: abs(one["planned"]["stock_value"] - one[rival]["stock_value"]),
            ),
        }
    return render(
        request,
        "planning/backtest",
        form=Form.showing(await scope_fields(database), asked),
        job=found,
        **shown,
    )


@router.post("/backtest")
async def start(request: Request, database: Database) -> Response:
    form = await Form.posted(await scope_fields(database), request)
    with form.checked():
        task = read_as(BacktestCatalogue, form.read() | {"today": datetime.now(zone_of(request)).date()}, "")
        return redirect("/backtest", job=await queue.enqueue(database, task))
    return render(request, "planning/backtest", form=form, job=None, contest=None)
