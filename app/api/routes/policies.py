"""The policies of stored items."""

from typing import TYPE_CHECKING, Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from pydantic import BeforeValidator
from typing_extensions import TypeAliasType

from app.api import examples
from app.api.documentation import MANAGING
from app.api.errors import body_is, documented
from app.api.parameters import Conditions, Database, Export, Filter, ItemKey, Pages, zone_of
from app.api.responses import MAY_BE_A_FILE, MAY_BE_UNCHANGED, answer, conditional, download, negotiated
from app.inventory.fields import Name
from app.inventory.policies.registry import AnyPolicy
from app.services.catalogue import policies
from app.services.catalogue.records import ActivePolicy, PolicyVersion
from app.services.exchange import exports
from app.services.exchange.reordering_rules import Erp
from app.services.paging import Page
from app.storage.decisions import Selection

router = APIRouter()

if TYPE_CHECKING:
    _Policy = AnyPolicy
else:
    # Named, or the validator around it would garble the union's discriminator in the OpenAPI document.
    _Policy = TypeAliasType("Policy", AnyPolicy)


def _parameters_only(body: Any) -> Any:
    """A policy version that was read can be sent back too."""
    if isinstance(body, dict) and {"version", "stale"} <= body.keys():
        return {
            name: value
            for name, value in body.items()
            if name == "kind" or name not in PolicyVersion.model_fields
        }
    return body


@router.put(
    "/items/{sku}/policy",
    response_model=PolicyVersion,
    responses=documented(404, 412),
    summary="Set an item's policy",
    tags=[MANAGING],
)
async def put_policy(
    database: Database,
    key: ItemKey,
    condition: Conditions,
    policy: Annotated[
        _Policy, BeforeValidator(_parameters_only), examples.body("The run-out rule", examples.POLICY)
    ],
) -> Response:
    """Decides the latest snapshot again.

    Sending a stale policy unchanged confirms it for the item as it is now.
    """
    with body_is("policy"):
        return answer(await policies.put_policy(database, key, policy, condition))


@router.get(
    "/items/{sku}/policy",
    response_model=PolicyVersion,
    responses=documented(404) | MAY_BE_UNCHANGED,
    summary="Read an item's policy",
    tags=[MANAGING],
)
async def get_policy(database: Database, key: ItemKey, condition: Conditions) -> Response:
    return conditional(await policies.get_policy(database, key), condition)


@router.get(
    "/items/{sku}/policies",
    response_model=Page[PolicyVersion],
    responses=documented(404) | MAY_BE_UNCHANGED,
    summary="List its policy versions",
    tags=[MANAGING],
)
async def list_policies(database: Database, key: ItemKey, paging: Pages, condition: Conditions) -> Response:
    """Newest first."""
    return conditional(await policies.list_policies(database, key, paging), condition)


@router.get(
    "/policies",
    response_model=Page[ActivePolicy],
    responses=MAY_BE_A_FILE | documented(409),
    summary="List active policies",
    tags=[MANAGING],
)
async def list_active_policies(
    request: Request,
    database: Database,
    paging: Pages,
    condition: Conditions,
    export: Export,
    group: Filter = None,
    location: Filter = None,
    layout: Annotated[
        Erp | None, Query(description="Export reordering rules for this system to import. CSV by default.")
    ] = None,
    warehouse: Annotated[
        Name | None,
        Query(description="With `layout`: the system's name for the location, such as `WH/Stock`."),
    ] = None,
    skip_other_kinds: Annotated[
        bool, Query(description="With `layout`: leave out policies that no reordering rule can follow.")
    ] = False,
) -> Response:
    if layout:
        file = await exports.export_reordering_rules(
            database,
            Selection(group=group, location=location),
            layout,
            export or "csv",
            zone_of(request),
            warehouse=warehouse,
            skip_other_kinds=skip_other_kinds,
        )
        return negotiated(download(file, f"reordering-rules-{layout}", export or "csv"))
    if export:
        file = await exports.export_policies(database, group, location, export, zone_of(request))
        return negotiated(download(file, "policies", export))
    return negotiated(conditional(await policies.list_active(database, group, location, paging), condition))
