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
from app.services.decisions.worklist import UNDECIDED
from app.services.exchange import exports
from app.services.paging import Paging
from app.storage.decisions import Selection

router = page_router()

_LISTS: dict[str, tuple[str, dict[str, Any]]] = {
    "any": ("Everything to do", {"action": "any"}),
    "emergency": ("Urgent", {"action": "emergency"}),
    "regular": ("Regular orders", {"action": "regular"}),
    "expedite": ("To expedite", {"action": "expedite"}),
    "transfer": ("To transfer", {"action": "transfer"}),
    "at_risk": ("May run short", {"attention": "at_risk"}),
    "overdue_order": ("Late deliveries", {"attention": "overdue_order"}),
    "stale_policy": ("Policies out of date", {"attention": "stale_policy"}),
    "old_snapshot": ("Old counts", {"attention": "old_snapshot"}),
    UNDECIDED: ("Missing data", {}),
    "snoozed": ("Snoozed", {"attention": "snoozed"}),
    "none": ("Nothing to do", {"action": "none"}),
    "all": ("All items with advice", {}),
}
_SORTS = {
    "urgency": "Most urgent first",
    "-value": "Largest order value",
    "value": "Smallest order value",
    "supplier": "Supplier, A to Z",
    "-supplier": "Supplier, Z to A",
    "on_hand": "Least on hand",
    "-on_hand": "Most on hand",
    "on_order": "Least on order",
    "-on_order": "Most on order",
}
if TYPE_CHECKING:
    _List = str
    _Sort = str
else:
    _List = Literal[tuple(_LISTS)]
    _Sort = Literal[tuple(_SORTS)]

# Beside the advice, only the first few items without any are shown.
_FEW = 5


class Filters(Model):
    search: Name | None = None
    group: Name | None = None
    location: Name | None = None


class ListQuery(Filters):
    show: _List = "any"
    sort: _Sort = "urgency"

    def selection(self, request: Request) -> Selection:
        filters = self.model_dump(include=set(Filters.model_fields))
        order: dict[str, Any] = {"sort": self.sort.lstrip("-"), "descending": self.sort[0] == "-"}
        return Selection(**filters, **_LISTS[self.show][1], **order, old_before=old_before(request))


class _Export(ListQuery):
    format: Format = "xlsx"


@router.get("/")
async def today(request: Request, database: Database, cursor: str = "", seen: str = "") -> Response:
    query, paging = query_as(ListQuery, request), Paging(PAGE_SIZE, cursor)
    beside = Paging(_FEW) if query.show in ("any", "emergency") and not cursor else None
    pagings = (None, paging) if query.show == UNDECIDED else (paging, beside)
    found = await worklist.get_worklist(database, query.selection(request), *pagings)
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
        sorts=_SORTS,
        scopes=await overview.scopes(database),
        most_counted=worklist.MOST_COUNTED,
    )


@router.get("/export")
async def export(request: Request, database: Database) -> Response:
    query = query_as(_Export, request)
    file = await exports.export_decisions(database, query.selection(request), query.format, zone_of(request))
    return download(file, "decisions", query.format)
