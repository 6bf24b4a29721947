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

TAGS = [
    {"name": "Decide", "description": "An explained decision from an item, a policy and a stock snapshot."},
    {"name": "Run a stored item", "description": "The daily loop of an ERP integration."},
    {"name": "Choose a policy", "description": "Compare, evaluate and simulate policies before you use one."},
    {"name": "Bring your own data", "description": "From four ERP files to fitted demand and a backtest."},
    {"name": "Plan a group", "description": "One service target for many items, at the least stock."},
    {"name": "Solve one kind", "description": "The best parameters of each policy kind."},
    {"name": "Manage the catalogue", "description": "Items, policy versions and the decision log."},
    {"name": "Jobs", "description": "Work that runs in the worker pool."},
    {"name": "Operations", "description": "Probes and metrics."},
]

SWAGGER_UI = {"validatorUrl": None, "defaultModelsExpandDepth": 0, "displayRequestDuration": True}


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
        return document

    app.openapi = openapi  # type: ignore[method-assign]
