"""Request bodies for the documentation. A test sends each one, in the order of the page."""

from typing import Any

from fastapi import Body

from app.inventory.policies import examples

ITEM = examples.FILTER
POLICY = {"kind": "rq_run_out", "reorder_point": 38, "order_quantity": 8}
SNAPSHOT = {
    "as_of": "2026-03-02T08:00:00Z",
    "on_hand": 6,
    "open_orders": [
        {"id": "PO-71", "quantity": 16, "ordered_at": "2026-02-13T08:00:00Z"},
        {"id": "PO-74", "quantity": 16, "ordered_at": "2026-02-20T08:00:00Z"},
    ],
}
FAST_SOURCE = examples.PART_3 | {"emergency": {"lead_time": 2, "unit_cost": 662}, "holding_cost": 1.68}


def body(summary: str, value: dict[str, Any], **others: tuple[str, dict[str, Any]]) -> Any:
    named = {"example": (summary, value), **others}
    return Body(
        openapi_examples={
            name: {"summary": title, "value": sample} for name, (title, sample) in named.items()
        }
    )
