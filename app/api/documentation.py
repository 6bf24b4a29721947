"""The OpenAPI document and Swagger UI."""

from functools import cache
from typing import Any

from fastapi import FastAPI

from app.api.generators import for_generators
from app.api.middleware.access import KEYED_PATHS
from app.services.problems import Problem

DESCRIPTION = """
Order now? From the emergency source? How much, and why?

There are four ways in. They are the first four sections of this page.

1. **Decide:** send an item, a policy and its stock, and get one decision. Nothing is stored.
2. **Plan from forecasts:** send your ERP's files, and let Restock forecast and plan every item.
3. **Run a stored item:** store an item once, then post its stock whenever it changes.
4. **Choose a policy:** find the cheapest policy for an item, and see what it saves.

Every operation has an example that runs. The examples build on each other, so try them from the top.
The dashboard is at [/](/).

* Every rate and duration is in the item's `time_unit`.
* Heavy work answers 202 with a job. Send `Prefer: wait=SECONDS` to wait for its result instead.
* `warnings` say where an item is outside a method's assumptions. Read them before you spend money.
* Once the service has keys, enter one under **Authorize**.
* Errors are `application/problem+json`. A 422 names each field at fault.
"""

# Generated clients name their classes and modules after the tags, so a released tag keeps its name.
DAILY, OWN_DATA, MANAGING = "Run a stored item", "Bring your own data", "Manage the catalogue"
FORECASTING, PURCHASING = "Plan from forecasts", "Buy from suppliers"
TAGS = [
    {"name": "Decide", "description": "An explained decision from an item, a policy and a stock snapshot."},
    {"name": FORECASTING, "description": "From your ERP's files to forecasts, policies and decisions."},
    {"name": DAILY, "description": "The daily loop of an ERP integration."},
    {"name": "Choose a policy", "description": "Compare, evaluate and simulate policies before you use one."},
    {"name": OWN_DATA, "description": "Single files, saved mappings, company defaults and fits."},
    {"name": PURCHASING, "description": "From the advice to a recorded order, and on to its receipt."},
    {"name": "Plan a group", "description": "One service target for many items, at the least stock."},
    {"name": MANAGING, "description": "Items, policy versions and the decision log."},
    {"name": "Solve one kind", "description": "Each kind's best parameters. The usual four come first."},
    {"name": "Jobs", "description": "Work that runs in the worker pool."},
    {"name": "Operations", "description": "Probes and metrics."},
]

# Within a tag, Swagger UI follows the document. These paths come in this order, because their examples
# build on each other or because most users need them. Other paths of the tag follow them.
_FIRST_PATHS = (
    "/v1/syncs",
    "/v1/backtests",
    "/v1/plans",
    "/v1/items/{sku}",
    "/v1/items/{sku}/optimize",
    "/v1/items/{sku}/snapshots",
    "/v1/items/{sku}/decision",
    "/v1/imports/items",
    "/v1/imports/demand",
    "/v1/imports/stock",
    "/v1/imports/open-orders",
    "/v1/items/{sku}/history",
    "/v1/items/{sku}/fit",
    "/v1/fits",
    "/v1/items/{sku}/backtest",
    "/v1/suppliers/{name}",
    "/v1/suppliers",
    "/v1/order-proposals",
    "/v1/purchase-orders/{id}",
    "/v1/snapshots",
    "/v1/policies",
    "/v1/recommendations/{id}/activate",
    "/v1/solve/time_phased",
    "/v1/solve/rq",
    "/v1/solve/min_max",
    "/v1/solve/projected_stock",
)

SWAGGER_UI = {"validatorUrl": None, "defaultModelsExpandDepth": 0, "displayRequestDuration": True}


def _in_reading_order(paths: dict[str, Any]) -> dict[str, Any]:
    tags = [tag["name"] for tag in TAGS]

    def place(path: str) -> tuple[int, int]:
        tag = min(tags.index(operation["tags"][0]) for operation in paths[path].values())
        return tag, _FIRST_PATHS.index(path) if path in _FIRST_PATHS else len(_FIRST_PATHS)

    return {path: paths[path] for path in sorted(paths, key=place)}


def complete_document(app: FastAPI) -> None:
    """FastAPI sees neither the keys, which middleware checks, nor a schema under a media type of its own."""
    generate = app.openapi

    @cache
    def openapi() -> dict[str, Any]:
        document = generate()
        schema = Problem.model_json_schema(ref_template="#/components/schemas/{model}", mode="serialization")
        schemas = document["components"]["schemas"]
        schemas.update({**schema.pop("$defs"), "Problem": schema})
        document["components"]["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
        for path, operations in document["paths"].items():
            for operation in operations.values() if path.startswith(KEYED_PATHS) else ():
                operation["security"] = [{"key": []}]
        document["paths"] = _in_reading_order(document["paths"])
        return for_generators(document)

    app.openapi = openapi  # type: ignore[method-assign]
