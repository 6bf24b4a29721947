"""The options of an import, and those that are saved under a name."""

from collections.abc import Mapping
from datetime import UTC, datetime
from functools import partial
from typing import Annotated, Any

from pydantic import Field
from sqlalchemy.ext.asyncio import AsyncConnection, AsyncEngine

from app.files.options import FileKind, ReadOptions
from app.inventory.errors import InputError
from app.inventory.fields import Name
from app.inventory.moments import Day, Moment
from app.services.errors import NotFoundError
from app.services.paging import Page, Paging
from app.storage import saved
from app.storage.bulk import Row

MappingName = Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9._-]*$", max_length=100)]

_OF_QUANTITIES = ("demand", "stock", "open-orders", "customer-orders")
ONLY_FOR: dict[str, tuple[str, ...]] = {
    "defaults": ("items", "demand"),
    "fix_quantity": ("items",),
    "period": ("demand", "forecast"),
    **dict.fromkeys(("start", "end", "flip_sign"), ("demand",)),
    "complete": ("demand", "stock"),
    **dict.fromkeys(("units", "factor"), _OF_QUANTITIES),
    **dict.fromkeys(("as_of", "sum_duplicates"), ("stock",)),
    "partial": ("open-orders", "customer-orders"),
}


class LastingOptions(ReadOptions):
    """Those that hold for every file from one source."""

    skip_bad_rows: bool = False
    """Store the good rows even if others have errors."""
    location: Name = "main"
    """For rows that name none."""
    defaults: dict[Name, Name | float] = Field(default_factory=dict)
    """Items, demand: values for what an item lacks, as JSON: `{"lead_time": 14, "fill_rate": 0.95}`.

    With demand, unknown SKUs become items.
    """
    fix_quantity: bool = True
    """Items: `order_quantity` also binds solvers. False uses it for the imported policy only."""
    complete: bool = False
    """Demand, stock: stored items at the file's locations that it lacks sold nothing, or have none."""
    sum_duplicates: bool = False
    """Stock: add up rows for one item, even without a column for bins or lots."""
    partial: bool = False
    """Open and customer orders: only add or update the listed orders, by id, and close none."""

    def require_kind(self, kind: str) -> None:
        for name, value in self.model_dump(exclude_defaults=True).items():
            if kind not in ONLY_FOR.get(name, (kind,)) and value is not None:
                raise InputError(name, f"This option is for files of: {', '.join(ONLY_FOR[name])}")


class ImportOptions(LastingOptions):
    dry_run: bool = False
    """Check and count everything, and store nothing."""
    start: Day | None = None
    """Demand: the first day that the file covers. By default, that of its earliest row."""
    end: Day | None = None
    """Demand: the last day that the file covers. It is today at the latest."""
    as_of: Moment | None = None
    """Stock: the moment of rows that name none. By default, the start of today."""
    save_as: MappingName | None = None
    """Once the file is stored, save the mapping and the options under this name."""


class MappingToSave(LastingOptions):
    kind: FileKind


class SavedMapping(MappingToSave):
    name: str
    updated_at: datetime
    updated_by: str | None
    """The name of the key."""


def _saved(row: Row) -> SavedMapping:
    return SavedMapping(
        **row.document, name=row.name, updated_at=row.created_at.astimezone(UTC), updated_by=row.created_by
    )


async def save(
    connection: AsyncConnection, name: str, kind: FileKind, options: LastingOptions
) -> SavedMapping:
    options.require_kind(kind)
    lasting = options.model_dump(mode="json", include=set(LastingOptions.model_fields), exclude_defaults=True)
    return _saved(await saved.set_mapping(connection, name, {"kind": kind, **lasting}))


async def put_mapping(database: AsyncEngine, name: str, mapping: MappingToSave) -> SavedMapping:
    async with database.begin() as connection:
        return await save(connection, name, mapping.kind, mapping)


def _no_mapping(name: str) -> NotFoundError:
    return NotFoundError(f"There is no saved mapping {name!r}.")


async def get_mapping(database: AsyncEngine, name: str) -> SavedMapping:
    async with database.connect() as connection:
        if row := await saved.mapping(connection, name):
            return _saved(row)
    raise _no_mapping(name)


async def list_mappings(database: AsyncEngine, paging: Paging) -> Page[SavedMapping]:
    async with database.connect() as connection:
        return await paging.fetch(partial(saved.mapping_page, connection), {"name": str}, _saved)


async def delete_mapping(database: AsyncEngine, name: str) -> None:
    async with database.begin() as connection:
        if not await saved.delete_mapping(connection, name):
            raise _no_mapping(name)


async def saved_options(database: AsyncEngine, name: str) -> tuple[FileKind, dict[str, Any]]:
    """For the option `saved_mapping`."""
    try:
        mapping = await get_mapping(database, name)
    except NotFoundError:
        raise InputError("saved_mapping", f"There is no saved mapping {name!r}") from None
    return mapping.kind, mapping.model_dump(include=set(LastingOptions.model_fields), exclude_defaults=True)


def overlaid(under: Mapping[str, Any], over: Mapping[str, Any]) -> dict[str, Any]:
    """Options that are objects, such as `mapping`, are merged."""
    both = {
        name: {**under[name], **over[name]}
        for name in under.keys() & over.keys()
        if isinstance(under[name], dict) and isinstance(over[name], dict)
    }
    return {**under, **over, **both}


async def with_saved(database: AsyncEngine, kind: str, given: Mapping[str, Any]) -> dict[str, Any]:
    """The options that a caller gave, on top of any that they name as `saved_mapping`."""
    others = {name: value for name, value in given.items() if name != "saved_mapping"}
    if not (name := given.get("saved_mapping")):
        return others
    saved_kind, options = await saved_options(database, name)
    if saved_kind != kind:
        raise InputError("saved_mapping", f"The mapping {name!r} is for files of {saved_kind}")
    return overlaid(options, others)
