"""Item: the form for its master data."""

from fastapi import Request, Response

from app.api.parameters import Address, Database
from app.dashboard import item_form
from app.dashboard.forms import Form
from app.dashboard.rendering import redirect, render
from app.dashboard.routing import ItemKey, page_router
from app.inventory.errors import InputError, read_as
from app.services.catalogue import items
from app.services.catalogue.records import StoredItem
from app.services.errors import ConflictError, PreconditionError
from app.services.preconditions import Precondition

router = page_router()

_NEW_ITEM = [*item_form.KEY, *item_form.FIELDS]


def _master_data(request: Request, item: StoredItem | None, form: Form) -> Response:
    return render(
        request,
        "item/data",
        item=item,
        form=form,
        sections=item_form.SECTIONS,
        demand_fields=item_form.DEMAND_FIELDS,
    )


@router.get("/item/new")
async def new_item(request: Request) -> Response:
    return _master_data(request, None, Form(_NEW_ITEM, {"demand.distribution": "poisson"}))


@router.post("/item/new")
async def add_item(request: Request, database: Database) -> Response:
    form = await Form.posted(_NEW_ITEM, request)
    key = None
    with form.checked():
        key = read_as(Address, form.read(item_form.KEY), "").key
    with form.checked():
        item = item_form.item_from(form)
        if key is None:
            return _master_data(request, None, form)
        try:
            await items.put_item(database, key, item, Precondition(if_none_match="*"))
        except PreconditionError:
            raise InputError("sku", "This location has such an item already") from None
        return redirect("/item", key, done="saved")
    return _master_data(request, None, form)


@router.get("/item/data")
async def master_data(request: Request, database: Database, key: ItemKey) -> Response:
    item = await items.get_item(database, key)
    form = item_form.form_for(item)
    form.values["version"] = str(item.version)
    return _master_data(request, item, form)


@router.post("/item/data")
async def save_master_data(request: Request, database: Database, key: ItemKey) -> Response:
    form = await Form.posted(item_form.FIELDS, request)
    with form.checked():
        edited, stored = item_form.item_from(form), await items.get_item(database, key)
        edited = item_form.with_unshown(edited, stored)
        try:
            if stored.version != form.whole("version"):
                raise PreconditionError
            await items.put_item(database, key, edited, Precondition(stored.etag))
        except PreconditionError:
            raise ConflictError(
                "Someone changed this item while you were editing, so nothing was saved. Open Master data "
                "again to see it as it is now."
            ) from None
        return redirect("/item/data", key, done="saved")
    return _master_data(request, await items.get_item(database, key), form)


@router.post("/item/delete")
async def delete_item(database: Database, key: ItemKey) -> Response:
    await items.delete_item(database, key)
    return redirect("/items", done="deleted")
