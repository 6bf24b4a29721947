"""What routes take from a request besides its body."""

import re
from datetime import UTC, datetime, timedelta
from typing import Annotated, Any, Literal
from urllib.parse import unquote
from uuid import UUID
from zoneinfo import ZoneInfo

from fastapi import Depends, Header, Path, Query, Request
from pydantic import Field
from sqlalchemy.ext.asyncio import AsyncEngine

from app.api import examples
from app.files.exports import MEDIA_TYPES, Format
from app.inventory.errors import InputError, read_as
from app.inventory.fields import Model, Name
from app.services.errors import NotFoundError
from app.services.paging import Paging
from app.services.preconditions import Precondition
from app.storage.items import Key

READ_ONLY: Any = Field(None, exclude=True, json_schema_extra={"readOnly": True})
"""For a field that reading adds to a resource, so that what was read can be sent back."""

_WAIT = re.compile(r'(?:^|,)\s*wait\s*=\s*"?(\d{1,9}(?:\.\d+)?)', re.IGNORECASE)


class Address(Model):
    sku: Name
    location: Name = "main"

    @property
    def key(self) -> Key:
        return Key(self.sku, self.location)


def database_of(request: Request) -> AsyncEngine:
    state = request.app.state
    if state.watch.silent:
        raise TimeoutError
    database: AsyncEngine = state.database
    return database


async def _database(request: Request) -> AsyncEngine:
    return database_of(request)


def zone_of(request: Request) -> ZoneInfo:
    zone: ZoneInfo = request.app.state.settings.timezone
    return zone


def _decoded(text: str, field: str) -> str:
    try:
        return unquote(text, errors="strict")
    except UnicodeDecodeError:
        raise InputError(field, "Must be percent-encoded UTF-8") from None


def key_from(encoded_sku: str, location: str) -> Key:
    return read_as(Address, {"sku": _decoded(encoded_sku, "sku"), "location": location}, "").key


def named_in_path(field: str, example: str) -> Any:
    """The dependency for a supplier's name or an order's id, which may hold slashes as a SKU may."""
    place = Path(
        alias=field, description="Any text, percent-encoded.", openapi_examples={example: {"value": example}}
    )

    async def name(text: Annotated[str, place]) -> str:
        return read_as(Name, _decoded(text, field), field)

    return Depends(name)


def item_key(example: str, place: str = "main") -> Any:
    """The dependency for an item's key, with a SKU for the documentation to try."""

    async def key(
        sku: Annotated[
            str,
            Path(description="Any text, percent-encoded.", openapi_examples={example: {"value": example}}),
        ],
        location: Annotated[Name, Query(openapi_examples={place: {"value": place}})] = "main",
    ) -> Key:
        return key_from(sku, location)

    return Depends(key)


async def _paging(
    limit: Annotated[int, Query(ge=1, le=1000)] = 100,
    cursor: Annotated[
        str | None,
        Query(
            max_length=8000, pattern="^[A-Za-z0-9_-]*$", description="The `next_cursor` of the page before."
        ),
    ] = None,
) -> Paging:
    return Paging(limit, cursor)


async def _precondition(
    if_match: Annotated[str | None, Header(description="Go ahead only if the ETag is still this.")] = None,
    if_none_match: Annotated[
        str | None, Header(description="An ETag you hold, or `*` to create only.")
    ] = None,
) -> Precondition:
    return Precondition(if_match, if_none_match)


async def _wait(
    prefer: Annotated[
        str | None,
        Header(
            description="`wait=SECONDS`: wait that long for a job, and answer its result if it is done.",
            openapi_examples={"wait": {"summary": "Wait up to a minute", "value": "wait=60"}},
        ),
    ] = None,
) -> float:
    found = _WAIT.search(prefer or "")
    return float(found[1]) if found else 0.0


def old_before(request: Request) -> datetime:
    return datetime.now(UTC) - timedelta(hours=request.app.state.settings.old_snapshot_hours)


Database = Annotated[AsyncEngine, Depends(_database)]
ItemKey = Annotated[Key, item_key("FILTER-100")]
Pages = Annotated[Paging, Depends(_paging)]
Conditions = Annotated[Precondition, Depends(_precondition)]
Wait = Annotated[float, Depends(_wait)]
Filter = Annotated[Name | None, Query()]
Search = Annotated[Name | None, Query(description="Beginnings of words in the SKU, description or group.")]
JobId = Annotated[str, Path(alias="id", description="From a 202 answer, or from the list of jobs.")]


def job_uuid(text: str) -> UUID:
    try:
        return UUID(text)
    except ValueError:
        raise NotFoundError("There is no such job: a job's id is a UUID.") from None


async def _format(
    request: Request,
    named: Annotated[
        Literal["json", "csv", "xlsx"] | None,
        Query(alias="format", description="`csv` and `xlsx` hold all pages. `Accept` works too."),
    ] = None,
) -> Format | None:
    if named:
        return None if named == "json" else named
    return accepted_format(request)


def accepted_format(request: Request) -> Format | None:
    accepted = request.headers.get("accept", "")
    return next((kind for kind, media_type in MEDIA_TYPES.items() if accepted.startswith(media_type)), None)


Export = Annotated[Format | None, Depends(_format)]

SupplierName = Annotated[str, named_in_path("name", examples.SUPPLIER)]
ImportedKey = Annotated[Key, item_key(examples.IMPORTED_SKU, examples.IMPORTED_AT)]
