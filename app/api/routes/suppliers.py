"""Suppliers."""

from datetime import datetime
from typing import Annotated

from fastapi import APIRouter, Response

from app.api import examples
from app.api.documentation import PURCHASING
from app.api.errors import documented
from app.api.parameters import READ_ONLY, Conditions, Database, Pages, SupplierName, named_in_path
from app.api.responses import MAY_BE_UNCHANGED, answer, conditional
from app.inventory.errors import InputError
from app.services.paging import Page
from app.services.purchasing import suppliers
from app.services.purchasing.suppliers import StoredSupplier, Supplier

router = APIRouter(tags=[PURCHASING], responses=documented(404))

_EXAMPLE = {
    "order_cost": 60,
    "min_order_value": 500,
    "order_days": ["tue", "thu"],
    "calendar": {"country": "DE", "closed": [{"start": "2027-08-02", "end": "2027-08-20"}]},
    "email": "orders@supplier.example",
}


class SupplierToStore(Supplier):
    """A supplier. It may carry the fields that reading adds, so that it can be read, edited and sent back."""

    name: str | None = READ_ONLY
    version: int | None = READ_ONLY
    updated_at: datetime | None = READ_ONLY
    updated_by: str | None = READ_ONLY


@router.put(
    "/suppliers/{name}",
    response_model=StoredSupplier,
    responses={201: {"model": StoredSupplier, "description": "Created"}, **documented(412)},
    summary="Store a supplier",
)
async def put_supplier(
    database: Database,
    name: SupplierName,
    condition: Conditions,
    supplier: Annotated[SupplierToStore, examples.body("With a summer closure", _EXAMPLE)],
) -> Response:
    """A new calendar or new order days count at once, for all items that have none of their own."""
    if supplier.name not in (None, name):
        raise InputError("name", f"Must be left out, or be the one in the address: {name!r}")
    stored, created = await suppliers.put_supplier(database, name, supplier, condition)
    return answer(stored, 201 if created else 200)


@router.get(
    "/suppliers", response_model=Page[StoredSupplier], responses=MAY_BE_UNCHANGED, summary="List suppliers"
)
async def list_suppliers(database: Database, paging: Pages, condition: Conditions) -> Response:
    return conditional(await suppliers.list_suppliers(database, paging), condition)


@router.get(
    "/suppliers/{name}", response_model=StoredSupplier, responses=MAY_BE_UNCHANGED, summary="Read a supplier"
)
async def get_supplier(database: Database, name: SupplierName, condition: Conditions) -> Response:
    return conditional(await suppliers.get_supplier(database, name), condition)


@router.delete(
    "/suppliers/{name}", status_code=204, responses=documented(409, 412), summary="Delete a supplier"
)
async def delete_supplier(
    database: Database,
    name: Annotated[str, named_in_path("name", examples.IDLE_SUPPLIER)],
    condition: Conditions,
) -> None:
    """Only one that no item names."""
    await suppliers.delete_supplier(database, name, condition)
