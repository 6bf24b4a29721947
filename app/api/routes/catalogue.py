"""The other routes for stored items, their policies and their decision logs."""

from typing import TYPE_CHECKING, Annotated, Any

from fastapi import APIRouter, Response
from pydantic import BeforeValidator, Field
from typing_extensions import TypeAliasType

from app.api import examples
from app.api.errors import body_is, documented
from app.api.parameters import (
    Conditions,
    Database,
    Filter,
    ItemKey,
    JobId,
    Pages,
    Search,
    Wait,
    item_key,
    job_uuid,
)
from app.api.responses import MAY_BE_UNCHANGED, MAY_QUEUE, answer, conditional, performed
from app.inventory.decisions.projection import Projection
from app.inventory.fields import Model
from app.inventory.policies.registry import AnyPolicy
from app.services import comparing, decisions, items, policies
from app.services.optimizing import (
    OptimizeCatalogue,
    Outcomes,
)
from app.services.paging import Page
from app.services.records import LoggedDecision, PolicyVersion, StoredItem
from app.storage.items import Key

router = APIRouter(tags=["Manage the catalogue"], responses=documented(404))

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


class Choice(Model):
    candidate: Annotated[int, Field(strict=True, ge=0, le=1000)] = 0
    """An index into the recommendation's `candidates`. 0 is the recommended policy."""


@router.post(
    "/recommendations/{id}/activate",
    response_model=PolicyVersion,
    responses=documented(409),
    summary="Activate a previewed candidate",
)
async def activate_candidate(
    database: Database,
    job_id: JobId,
    choice: Annotated[Choice, examples.body("The recommended one", {"candidate": 0})],
) -> Response:
    """From the job of an `optimize` with the kind `best`. Refused if the item has changed since."""
    return answer(await comparing.activate_candidate(database, job_uuid(job_id), choice.candidate))


@router.get("/items", response_model=Page[StoredItem], responses=MAY_BE_UNCHANGED, summary="List items")
async def list_items(
    database: Database,
    paging: Pages,
    condition: Conditions,
    group: Filter = None,
    location: Filter = None,
    search: Search = None,
) -> Response:
    return conditional(await items.list_items(database, group, location, paging, search), condition)


@router.get("/items/{sku}", response_model=StoredItem, responses=MAY_BE_UNCHANGED, summary="Read an item")
async def get_item(database: Database, key: ItemKey, condition: Conditions) -> Response:
    return conditional(await items.get_item(database, key), condition)


@router.put(
    "/items/{sku}/policy",
    response_model=PolicyVersion,
    responses=documented(412),
    summary="Set an item's policy",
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
    responses=MAY_BE_UNCHANGED,
    summary="Read an item's policy",
)
async def get_policy(database: Database, key: ItemKey, condition: Conditions) -> Response:
    return conditional(await policies.get_policy(database, key), condition)


@router.get(
    "/items/{sku}/policies",
    response_model=Page[PolicyVersion],
    responses=MAY_BE_UNCHANGED,
    summary="List its policy versions",
)
async def list_policies(database: Database, key: ItemKey, paging: Pages, condition: Conditions) -> Response:
    """Newest first."""
    return conditional(await policies.list_policies(database, key, paging), condition)


@router.get(
    "/items/{sku}/decisions",
    response_model=Page[LoggedDecision],
    responses=MAY_BE_UNCHANGED,
    summary="Read its decision log",
)
async def list_item_decisions(
    database: Database, key: ItemKey, paging: Pages, condition: Conditions
) -> Response:
    """Newest first, each with the snapshot, item and policy behind it. The log outlives the item."""
    return conditional(await decisions.list_log(database, key, paging), condition)


@router.get("/items/{sku}/projection", response_model=Projection, summary="Project its stock")
async def get_projection(database: Database, key: ItemKey) -> Response:
    """From the current snapshot, with and without the advised orders."""
    return answer(await decisions.get_projection(database, key))


@router.post(
    "/optimizations", response_model=Outcomes, responses=MAY_QUEUE, summary="Optimise a group or all items"
)
async def optimize_catalogue(
    database: Database,
    wait: Wait,
    task: Annotated[
        OptimizeCatalogue, examples.body("Preview (R, Q) for every item", {"kind": "rq", "activate": False})
    ],
) -> Response:
    """Runs as a job that all workers share.

    An item that cannot be solved is reported, and keeps its policy.
    """
    return await performed(database, task, wait)


@router.delete("/items/{sku}", status_code=204, responses=documented(412), summary="Delete an item")
async def delete_item(
    database: Database, key: Annotated[Key, item_key("SCRAP-1")], condition: Conditions
) -> None:
    """Its decision log stays. The example's SKU is in the demo catalogue."""
    await items.delete_item(database, key, condition)
