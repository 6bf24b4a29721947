"""Routes that take ERP files."""

from typing import Annotated, get_args

from fastapi import APIRouter, Query, Request, Response

from app.api import examples
from app.api.documentation import OWN_DATA
from app.api.parameters import Database, Wait, zone_of
from app.api.responses import MAY_QUEUE, performed
from app.api.uploads import AsJson, given_in, is_form, parts_of
from app.files.content import Content
from app.files.options import FileKind
from app.inventory.errors import InputError, read_as
from app.services.exchange.imports.options import ImportOptions, MappingName, with_saved
from app.services.exchange.imports.report import ImportReport
from app.services.exchange.imports.task import Import

router = APIRouter(tags=[OWN_DATA])

_DESCRIPTIONS: dict[FileKind, str] = {
    "items": (
        "Updates only the columns that the file has. A reorder point with a quantity or a maximum becomes "
        "the active policy."
    ),
    "demand": (
        "A row per order line or period, or a column per period. For each item in it, the file replaces "
        "the days that it covers."
    ),
    "forecast": (
        "Your own forecasts: a row per item and period, or a column per period. Each replaces the item's "
        "forecast, and must have no gaps."
    ),
    "stock": "Each item gets a snapshot, with its known open orders. `/v1/syncs` takes both files together.",
    "open-orders": "The full list for the locations in the file: an order that it lacks is closed.",
    "suppliers": (
        "Updates only the columns that the file has: costs, minimum, order days, calendar and contact."
    ),
    "customer-orders": (
        "What is promised to customers, with its due dates. It is the full list for its locations."
    ),
    "receipts": (
        "Past deliveries with the dates of order and receipt, to learn lead times from. No stock changes."
    ),
}


class _InQuery(ImportOptions):
    """A query string has no objects, so those options come as JSON text."""

    mapping: AsJson = None
    """From your column headings to field names, as JSON: `{"Artikel": "sku"}`."""
    defaults: AsJson = None
    """Items, demand: values for what an item lacks, as JSON: `{"lead_time": 14, "fill_rate": 0.95}`."""
    only: AsJson = None
    """Keep only rows with these values, by heading, as JSON: `{"Type": ["Sale", "Usage"]}`."""
    exclude: AsJson = None
    """Leave out rows with these values, likewise. `""` stands for a blank cell."""
    values: AsJson = None
    """What your own movement types and status words mean, as JSON: `{"Z61": "issue"}`."""
    units: AsJson = None
    """Stock units in each unit of the file, as JSON: `{"Carton": 12}`. `A-1|Carton` is for one SKU."""
    saved_mapping: MappingName | None = None
    """Start from this saved mapping and its options."""


async def _content(request: Request) -> Content:
    if not is_form(request):
        return await Content.of_stream(request.stream())
    match await parts_of(request, most=2):
        case [(_, content, True)]:
            return content
    raise InputError("file", "Send one file and nothing else in the form. Options go in the query string")


def _add_importer(kind: FileKind) -> None:
    async def import_file(
        request: Request, database: Database, wait: Wait, query: Annotated[_InQuery, Query()]
    ) -> Response:
        options = read_as(ImportOptions, await with_saved(database, kind, given_in(request, query)), "")
        task = Import(kind=kind, options=options, zone=zone_of(request))
        return await performed(database, task.with_attachment(await _content(request)), wait)

    file = {"type": "string", "format": "binary"}
    content = {
        "text/csv": {"schema": {"type": "string"}, "examples": {"example": {"value": examples.FILES[kind]}}},
        "multipart/form-data": {
            "schema": {"type": "object", "properties": {"file": file}, "required": ["file"]}
        },
        "application/octet-stream": {"schema": file},
    }
    router.add_api_route(
        f"/imports/{kind}",
        import_file,
        methods=["POST"],
        name=f"import_{kind.replace('-', '_')}",
        summary=f"Import {kind.replace('-', ' ')}",
        description=(
            f"CSV, TSV or Excel. {_DESCRIPTIONS[kind]} With any bad row, nothing is stored and the "
            "answer is 422."
        ),
        response_model=ImportReport,
        responses=MAY_QUEUE,
        openapi_extra={"requestBody": {"required": True, "content": content}},
    )


for _kind in get_args(FileKind):
    _add_importer(_kind)
