"""The OpenAPI document and Swagger UI."""

from typing import Any

from fastapi import FastAPI

from app.api.middleware.access import KEYED_PATHS
from app.services.problems import Problem

DESCRIPTION = """
Order now? From the emergency source? How much, and why?

Every example on this page runs as it stands. The dashboard is at [/](/).
Start with **Decide**, then go down **Run a stored item** in order.

* Every rate and duration is in the item's `time_unit`.
* Heavy work answers 202 with a job. With `Prefer: wait=SECONDS` it answers the result if ready in time.
* `warnings` say where an item is outside a method's assumptions. Read them before you spend money.
* Once the service has keys, enter one under **Authorize**.
* Errors are `application/problem+json`. A 422 names each field at fault.
"""

DAILY, OWN_DATA, MANAGING = "Run a stored item", "Bring your own data", "Manage the catalogue"
FORECASTING, PURCHASING = "Plan from forecasts", "Buy from suppliers"
TAGS = [
    {"name": "Decide", "description": "An explained decision from an item, a policy and a stock snapshot."},
    {"name": DAILY, "description": "The daily loop of an ERP integration."},
    {"name": "Choose a policy", "description": "Compare, evaluate and simulate policies before you use one."},
    {"name": OWN_DATA, "description": "From four ERP files to fitted demand and a backtest."},
    {"name": FORECASTING, "description": "From the stored histories to forecasts, policies and decisions."},
    {"name": PURCHASING, "description": "From the advice to an order that counts, and on to its receipt."},
    {"name": "Plan a group", "description": "One service target for many items, at the least stock."},
    {"name": "Solve one kind", "description": "The best parameters of each policy kind."},
    {"name": MANAGING, "description": "Items, policy versions and the decision log."},
    {"name": "Jobs", "description": "Work that runs in the worker pool."},
    {"name": "Operations", "description": "Probes and metrics."},
]

# Within a tag, Swagger UI follows the document. Its examples build on each other, so these come in this
# order. Other paths of the tag follow them.
_FIRST_PATHS = (
    "/v1/items/{sku}",
    "/v1/items/{sku}/optimize",
    "/v1/items/{sku}/snapshots",
    "/v1/items/{sku}/decision",
    "/v1/syncs",
    "/v1/imports/items",
    "/v1/imports/demand",
    "/v1/imports/stock",
    "/v1/imports/open-orders",
    "/v1/items/{sku}/history",
    "/v1/items/{sku}/fit",
    "/v1/fits",
    "/v1/items/{sku}/backtest",
    "/v1/backtests",
    "/v1/plans",
    "/v1/suppliers/{name}",
    "/v1/suppliers",
    "/v1/order-proposals",
    "/v1/purchase-orders/{id}",
    "/v1/snapshots",
    "/v1/policies",
    "/v1/recommendations/{id}/activate",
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
        return document

    app.openapi = openapi  # type: ignore[method-assign]
