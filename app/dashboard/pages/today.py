"""Today: what to order, most urgent first."""

from datetime import UTC, datetime
from hashlib import blake2b
from typing import TYPE_CHECKING, Any, Literal

from fastapi import Request, Response

from app.api.parameters import Database, old_before, zone_of
from app.api.responses import download
from app.dashboard.rendering import render
from app.dashboard.routing import PAGE_SIZE, page_router, query_as
from app.files.exports import Format
from app.inventory.fields import Model, Name
from app.services.catalogue import overview
from app.services.decisions import worklist
from app.services.exchange import exports
from app.services.paging import Paging
from app.storage.decisions import Selection

router = page_router()

_LISTS: dict[str, tuple[str, dict[str, Any]]] = {
    "any": ("Everything to do", {"action": "any"}),
    "emergency": ("Urgent actions", {"action": "emergency"}),
    "regular": ("Regular orders", {"action": "regular"}),
    "expedite": ("To expedite", {"action": "expedite"}),
    "transfer": ("To transfer", {"action": "transfer"}),
    "at_risk": ("At risk, no order", {"attention": "at_risk"}),
    "overdue_order": ("Overdue orders", {"attention": "overdue_order"}),
    "stale_policy": ("Stale policies", {"attention": "stale_policy"}),
    "old_snapshot": ("Old snapshots", {"attention": "old_snapshot"}),
    "none": ("Nothing to do", {"action": "none"}),
    "all": ("All decisions", {}),
}
if TYPE_CHECKING:
    _List = str
else:
    _List = Literal[tuple(_LISTS)]


class Filters(Model):
    search: Name | None = None
    group: Name | None = None
    location: Name | None = None


class _Query(Filters):
    show: _List = "any"

    def selection(self, request: Request) -> Selection:
        filters = self.model_dump(include=set(Filters.model_fields))
        return Selection(**filters, **_LISTS[self.show][1], old_before=old_before(request))


class _Export(_Query):
    format: Format = "xlsx"


@router.get("/")
async def today(request: Request, database: Database, cursor: str = "", seen: str = "") -> Response:
    query = query_as(_Query, request)
    found = await worklist.get_worklist(database, query.selection(request), Paging(PAGE_SIZE, cursor))
    # The hour is in it because the page says how long ago and how soon things are.
    state = blake2b(f"{found.model_dump_json()}{datetime.now(UTC):%j%H}".encode(), digest_size=8).hexdigest()
    if seen == state:
        return Response(status_code=204)
    return render(
        request,
        "today",
        worklist=found,
        state=state,
        cursor=cursor,
        filters=dict(query),
        lists={name: title for name, (title, _) in _LISTS.items()},
        scopes=await overview.scopes(database),
        most_counted=worklist.MOST_COUNTED,
    )


@router.get("/export")
async def export(request: Request, database: Database) -> Response:
    query = query_as(_Export, request)
    file = await exports.export_decisions(database, query.selection(request), query.format, zone_of(request))
    return download(file, "decisions", query.format)
