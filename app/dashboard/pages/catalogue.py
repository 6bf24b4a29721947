"""Items: the whole catalogue, what each item still lacks, and work on many at once."""

from fastapi import Request, Response

from app.api.parameters import Database
from app.dashboard.pages.today import Filters
from app.dashboard.rendering import redirect, render
from app.dashboard.routing import PAGE_SIZE, page_router, query_as
from app.services.catalogue import overview
from app.services.jobs import queue
from app.services.paging import Paging
from app.services.planning.fits import FitCatalogue
from app.storage.decisions import Selection

router = page_router()


@router.get("/items")
async def catalogue(request: Request, database: Database, cursor: str = "") -> Response:
    filters = dict(query_as(Filters, request))
    page = await overview.catalogue(database, Selection(**filters), Paging(PAGE_SIZE, cursor))
    return render(
        request,
        "catalogue",
        page=page,
        cursor=cursor,
        filters=filters,
        scopes=await overview.scopes(database),
    )


@router.post("/items/fit")
async def fit_all(request: Request, database: Database) -> Response:
    scope = query_as(Filters, request)
    return redirect(
        f"/jobs/{await queue.enqueue(database, FitCatalogue(group=scope.group, location=scope.location))}"
    )
