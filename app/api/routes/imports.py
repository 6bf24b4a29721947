"""Routes that take ERP files."""

import json
from typing import Annotated, Any, get_args

from fastapi import APIRouter, Query, Request, Response
from pydantic import field_validator
from starlette.datastructures import UploadFile
from starlette.exceptions import HTTPException

from app.api import examples
from app.api.documentation import OWN_DATA
from app.api.parameters import Database, Wait, zone_of
from app.api.responses import MAY_QUEUE, performed
from app.files.options import FileKind
from app.inventory.errors import InputError, read_as
from app.services.exchange.imports.session import ImportOptions, ImportReport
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
    "stock": "Each row becomes a snapshot, together with the item's known open orders.",
    "open-orders": "The full list for the locations in the file: an order that it lacks is closed.",
}


class _InQuery(ImportOptions):
    """A query string has no objects, so two options come as JSON text."""

    mapping: Any = None
    """From your column headings to field names, as JSON: `{"Artikel": "sku"}`."""
    defaults: Any = None
    """Items, demand: values for what an item lacks, as JSON: `{"lead_time": 14, "fill_rate": 0.95}`."""

    @field_validator("mapping", "defaults")
    @classmethod
    def _as_json(cls, text: Any) -> Any:
        try:
            return json.loads(text) if isinstance(text, str) else text
        except (ValueError, RecursionError):
            raise ValueError('Must be a JSON object, such as {"name": "value"}') from None


async def _content(request: Request) -> bytes:
    if not request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
        return await request.body()
    try:
        async with request.form(max_files=2, max_fields=10) as form:
            parts = [part for _, part in form.multi_items()]
            if len(parts) == 1 and isinstance(parts[0], UploadFile):
                return await parts[0].read()
    except (HTTPException, ValueError) as error:
        if getattr(error, "status_code", 400) != 400:
            raise
    raise InputError("file", "Send one file and nothing else in the form. Options go in the query string")


def _add_importer(kind: FileKind) -> None:
    async def import_file(
        request: Request, database: Database, wait: Wait, query: Annotated[_InQuery, Query()]
    ) -> Response:
        options = read_as(ImportOptions, query.model_dump(exclude_none=True), "")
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
