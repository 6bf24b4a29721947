"""Item: its policies, and one that is typed in."""

from fastapi import Request, Response

from app.api.parameters import Database
from app.dashboard.forms import Field, Form
from app.dashboard.rendering import redirect, render
from app.dashboard.routing import PAGE_SIZE, ItemKey, if_any, page_router
from app.inventory.errors import InputError, read_as
from app.inventory.policies.registry import KINDS
from app.services.catalogue import items, policies
from app.services.paging import Paging
from app.storage.items import Key

router = page_router()

_TYPED = [
    Field("reorder_point", "Reorder point, or minimum", unit="units"),
    Field("order_quantity", "Order quantity", unit="units"),
    Field("order_up_to", "Or a maximum", unit="units"),
]


async def _page(request: Request, database: Database, key: Key, form: Form, cursor: str = "") -> Response:
    page = await policies.list_policies(database, key, Paging(PAGE_SIZE, cursor))
    item = await items.get_item(database, key)
    return render(request, "item/policies", item=item, page=page, cursor=cursor, form=form)


@router.get("/item/policies")
async def policy_versions(request: Request, database: Database, key: ItemKey, cursor: str = "") -> Response:
    active = await if_any(policies.get_policy(database, key))
    shown = active.model_dump() if active and active.kind in ("rq", "min_max") else {}
    return await _page(request, database, key, Form.showing(_TYPED, shown), cursor)


@router.post("/item/policies")
async def restore_policy(request: Request, database: Database, key: ItemKey) -> Response:
    await policies.restore_policy(database, key, (await Form.posted([], request)).whole("version"))
    return redirect("/item/policies", key, done="activated")


@router.post("/item/policies/typed")
async def type_policy(request: Request, database: Database, key: ItemKey) -> Response:
    form = await Form.posted(_TYPED, request)
    with form.checked({f"policy.{one.name}": one.name for one in _TYPED}):
        given = form.read()
        if ("order_quantity" in given) == ("order_up_to" in given):
            raise InputError("order_quantity", "Give either an order quantity or a maximum")
        kind = "rq" if "order_quantity" in given else "min_max"
        await policies.put_typed_policy(
            database, key, read_as(KINDS[kind].policy, given | {"kind": kind}, "")
        )
        return redirect("/item", key, done="activated")
    return await _page(request, database, key, form)
