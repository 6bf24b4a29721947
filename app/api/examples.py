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
SPARE_PARTS = [
    {"sku": f"PART-{number}", **{name: value for name, value in part.items() if name != "service"}}
    for number, part in (
        (1, examples.PART_1),
        (3, examples.PART_3),
        (5, examples.PART_5),
        (6, examples.PART_6),
    )
]

# A file of open orders closes all others at its locations, so the examples keep to one of their own.
IMPORTED_SKU, IMPORTED_AT = "GASKET-7", "sandbox"
SUPPLIER, IDLE_SUPPLIER = "Example Seals", "Former Seals"
_KEY = f"{IMPORTED_SKU},{IMPORTED_AT}"
_SALES = [
    (f"2025-{month:02}-{day:02}", (2, 1, 4, 2, 1)[month * day % 5])
    for month in range(1, 13)
    for day in (3 + month % 4, 15 + month)
]
HISTORY = {
    "history": [{"date": day, "quantity": quantity} for day, quantity in _SALES],
    "start": "2025-01-01",
    "end": "2025-12-31",
}
NIGHTLY_FILES = {
    "items": "sku,location,lead_time,unit_cost,holding_rate,fill_rate,reorder_point,order_quantity,supplier\n"
    f"{_KEY},21,12.50,25%,95%,8,10,{SUPPLIER}\n",
    "demand": "sku,location,date,quantity\n"
    + "".join(f"{_KEY},{day},{quantity}\n" for day, quantity in _SALES),
    "stock": f"sku,location,as_of,on_hand\n{_KEY},2026-03-02,3\n",
    "open-orders": f"sku,location,id,quantity,expected_at\n{_KEY},PO-88,4,2026-03-09\n",
}
FILES = NIGHTLY_FILES | {
    "forecast": f"sku,location,2026-03,2026-04,2026-05,2026-06\n{_KEY},4,5,8,6\n",
    "suppliers": f"name,min_order_value,order_days,country\n{SUPPLIER},100,tue thu,DE\n{IDLE_SUPPLIER},,,\n",
    "customer-orders": f"sku,location,id,quantity,due_at\n{_KEY},SO-17,6,2026-03-20\n",
    "receipts": "sku,location,id,ordered_at,received_at,quantity\n"
    + "".join(f"{_KEY},PO-{month},2025-0{month}-01,2025-0{month}-2{month},10\n" for month in (2, 4, 7, 9)),
}


def body(summary: str, value: dict[str, Any], **others: tuple[str, dict[str, Any]]) -> Any:
    named = {"example": (summary, value), **others}
    return Body(
        openapi_examples={
            name: {"summary": title, "value": sample} for name, (title, sample) in named.items()
        }
    )
