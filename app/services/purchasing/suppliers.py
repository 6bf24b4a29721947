"""Suppliers. A new calendar or new order days decide their items again, and leave no policy stale."""

from collections.abc import Mapping
from datetime import UTC, datetime
from functools import partial
from typing import Any

from sqlalchemy.ext.asyncio import AsyncConnection, AsyncEngine

from app.inventory.calendars import SupplierTerms
from app.inventory.fields import Amount, Name, Text
from app.inventory.results import counted
from app.services.decisions.posting import decide_again
from app.services.errors import ConflictError, NotFoundError
from app.services.paging import Page, Paging
from app.services.preconditions import UNCONDITIONAL, Precondition, Versioned, version_tag
from app.storage import items, suppliers
from app.storage.bulk import Row
from app.storage.items import Key
from app.storage.writing import writing_in_bulk

_BATCH = 1000


class Supplier(SupplierTerms):
    order_cost: Amount = 0
    """Once for each order, whatever its lines. An item's own `order_cost` is then that of its line."""
    min_order_value: Amount = 0
    contact: Name | None = None
    email: Name | None = None
    phone: Name | None = None
    address: Text | None = None
    note: Text | None = None


class StoredSupplier(Supplier, Versioned):
    name: str
    version: int
    updated_at: datetime
    updated_by: str | None
    """The name of the key."""

    @property
    def etag(self) -> str:
        return version_tag(f"supplier-{self.version}", self.updated_at)


def stored_supplier(row: Row) -> StoredSupplier:
    made = {"updated_at": row.created_at.astimezone(UTC), "updated_by": row.created_by}
    return StoredSupplier(**row.document, name=row.name, version=row.version, **made)


async def existing_supplier(connection: AsyncConnection, name: str) -> StoredSupplier:
    if row := (await suppliers.named(connection, [name])).get(name):
        return stored_supplier(row)
    raise NotFoundError(f"There is no supplier {name!r}.")


def document_of(supplier: Supplier) -> dict[str, Any]:
    return supplier.model_dump(mode="json", include=set(Supplier.model_fields), exclude_defaults=True)


async def store_suppliers(connection: AsyncConnection, given: Mapping[str, Supplier]) -> list[Key]:
    """For a bulk writer that runs alone. Gives the items that have to be decided again, which it locks."""
    before, rows, moved = await suppliers.named(connection, given.keys()), [], []
    for name, supplier in given.items():
        document, old = document_of(supplier), before.get(name)
        if old and old.document == document:
            continue
        terms = {field: document[field] for field in SupplierTerms.model_fields if field in document} or None
        rows.append(
            {"name": name, "version": old.version + 1 if old else 1, "document": document, "terms": terms}
        )
        moved += [name] if old and old.terms != terms else []
    await suppliers.store(connection, rows)
    keys = await items.keys_of_suppliers(connection, moved) if moved else []
    for start in range(0, len(keys), _BATCH):
        locked = await items.lock_all(connection, keys[start : start + _BATCH])
        await items.next_purchasing_versions(connection, locked.values())
    return keys


async def decide_all(connection: AsyncConnection, keys: list[Key]) -> None:
    for start in range(0, len(keys), _BATCH):
        await decide_again(connection, keys[start : start + _BATCH])


async def put_supplier(
    database: AsyncEngine, name: str, supplier: Supplier, condition: Precondition = UNCONDITIONAL
) -> tuple[StoredSupplier, bool]:
    """The stored supplier, and whether it is new."""
    async with writing_in_bulk(database, in_several_batches=True) as connection:
        old = (await suppliers.named(connection, [name])).get(name)
        condition.check(stored_supplier(old).etag if old else None)
        await decide_all(connection, await store_suppliers(connection, {name: supplier}))
        return await existing_supplier(connection, name), old is None


async def get_supplier(database: AsyncEngine, name: str) -> StoredSupplier:
    async with database.connect() as connection:
        return await existing_supplier(connection, name)


async def list_suppliers(database: AsyncEngine, paging: Paging) -> Page[StoredSupplier]:
    async with database.connect() as connection:
        return await paging.fetch(partial(suppliers.page, connection), {"name": str}, stored_supplier)


async def delete_supplier(database: AsyncEngine, name: str, condition: Precondition = UNCONDITIONAL) -> None:
    """Its purchase orders stay."""
    async with writing_in_bulk(database, in_several_batches=True) as connection:
        condition.check((await existing_supplier(connection, name)).etag)
        if keys := await items.keys_of_suppliers(connection, [name]):
            raise ConflictError(
                f"{name!r} is the supplier of {counted(len(keys), 'item')}, such as {keys[0].sku!r} at "
                f"{keys[0].location!r}. Give them another one first."
            )
        await suppliers.remove(connection, name)
