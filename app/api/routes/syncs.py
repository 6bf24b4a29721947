"""Several ERP files in one step."""

from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Request, Response

from app.api import examples
from app.api.documentation import FORECASTING
from app.api.parameters import Database, Wait, zone_of
from app.api.responses import MAY_QUEUE, performed
from app.api.uploads import AsJson, given_in, is_form, parts_of
from app.files.content import Content
from app.files.options import FileKind
from app.inventory.errors import InputError, read_as
from app.inventory.fields import Model, Name
from app.inventory.history.record import Period
from app.inventory.moments import Day, Moment
from app.services.exchange.imports.options import MappingName
from app.services.exchange.syncs.task import KINDS, Sync, SyncReport, options_by_kind
from app.services.planning.optimizations import KindOrBest

router = APIRouter(tags=[FORECASTING])

_NAMES = f"Send a multipart form with one part for each file, named: {', '.join(KINDS)}"


class _InQuery(Model):
    location: Name = "main"
    """For rows that name none."""
    dry_run: bool = False
    """Check and count everything, and store nothing."""
    skip_bad_rows: bool = False
    """Store the good rows even if others have errors."""
    optimize: bool = True
    """Fit the files' items that lack demand, and optimise those that lack a policy."""
    kind: KindOrBest = "rq"
    """The policy kind for those, or `best`."""
    plan: bool = False
    """Instead, make a plan as `/v1/plans` does. It replaces the policies at the files' locations."""
    learn_lead_times: bool = False
    """First give the items at the files' locations the lead times that receipts show."""
    options: AsJson = None
    """Any options of the imports, by kind of file, as JSON: `{"stock": {"decimal": "comma"}}`."""
    saved_mapping: list[MappingName] = []
    """Each is used for its own kind of file."""
    defaults: AsJson = None
    """As for an import. This and the following options go to each file that they apply to."""
    complete: bool = False
    as_of: Moment | None = None
    sum_duplicates: bool = False
    partial: bool = False
    fix_quantity: bool = True
    period: Period | None = None
    start: Day | None = None
    end: Day | None = None
    encoding: Name | None = None
    decimal: Literal["point", "comma"] | None = None
    date_order: Literal["day_first", "month_first"] | None = None


async def _contents(request: Request) -> dict[FileKind, Content]:
    contents: dict[FileKind, Content] = {}
    for name, content, is_file in await parts_of(request, most=len(KINDS) + 1) if is_form(request) else ():
        kind = next((kind for kind in KINDS if kind == name.replace("_", "-")), None)
        if kind is None or kind in contents:
            raise InputError(ascii(name[:100])[1:-1] or "file", _NAMES)
        # A form sends a field that was left empty as a part without a file.
        if is_file or content.size:
            contents[kind] = content
    if not contents:
        raise InputError("file", _NAMES)
    return contents


_FILES = {"type": "object", "properties": {kind: {"type": "string", "format": "binary"} for kind in KINDS}}
_FORM = {"schema": _FILES, "examples": {"example": {"value": examples.NIGHTLY_FILES}}}


@router.post(
    "/syncs",
    response_model=SyncReport,
    responses=MAY_QUEUE,
    summary="1. Sync: send all files in one step",
    openapi_extra={"requestBody": {"required": True, "content": {"multipart/form-data": _FORM}}},
)
async def sync(
    request: Request, database: Database, wait: Wait, query: Annotated[_InQuery, Query()]
) -> Response:
    """Any of the files, each in a part named by its kind. Readers see all of it or none.

    Each item is decided once. With any bad row, nothing is stored and the answer is 422.
    """
    given = given_in(request, query)
    steps = {name: given.pop(name) for name in Sync.model_fields.keys() & given.keys()}
    steps["make_plan"] = given.pop("plan", False)
    own = read_as(dict[Name, dict[Name, Any]], given.pop("options", {}), "options")
    saved = given.pop("saved_mapping", [])
    options = await options_by_kind(database, given, own, saved)
    return await performed(
        database, Sync.of(await _contents(request), options, zone_of(request), **steps), wait
    )
