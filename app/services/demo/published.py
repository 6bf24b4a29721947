"""Items from the literature, those that Swagger UI's examples use, and some that each show a warning."""

from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

from app.inventory.policies import examples
from app.services.demo.entry import EXAMPLES, Entry
from app.services.demo.generated import part
from app.storage.items import Key


def _showing(warning: str, **changes: Any) -> dict[str, Any]:
    item = part("HYD", f"A made-up item with {warning}", 4.2, [2, 4, 10], 25, 8.35)
    sources = {
        name: {**item[name], "supplier": None, **changes.pop(name, {})} for name in ("regular", "emergency")
    }
    return item | sources | {"review_period": 0, "costing": None} | changes


_RUN_OUT: dict[str, float] = {"reorder_point": 114, "order_quantity": 160}
_ENTRIES = {
    Key("PART-1"): Entry(examples.PART_1, "rq", 9, [(6, 20)]),
    Key("PART-3"): Entry(examples.PART_3, "rq_run_out", 6, [(16, 25), (16, 32), (8, 39)]),
    Key("PART-5"): Entry(examples.PART_5_BY_COST, "dual_index", 2, [(1, 30)]),
    Key("PART-6"): Entry(examples.PART_6, "rq_long_horizon", 1, [(1, -3), (1, 35)]),
    Key("BUFFER"): Entry(examples.BUFFER_AND_RUSH, "rq_buffer", 0, [(456, 1)]),
    Key("RUSH"): Entry(examples.BUFFER_AND_RUSH, "rq_rush", 0, [(457, 0.5), (457, 14)]),
    Key("CENTRE-A"): Entry(
        examples.DISTRIBUTION_CENTRE,
        "dual_reorder",
        1400,
        [(1080, days) for days in (11, 13, 16, 19, 21)],
        {"method": "formula", "safety_factor": 2.4, "demand_parameter": 0.6},
    ),
    # The examples work on these two, in any order. Their snapshot must be newer than this one.
    Key("FILTER-100"): Entry(examples.FILTER, "rq", 44, as_of=datetime(2026, 3, 1, tzinfo=UTC)),
    Key("SCRAP-1"): Entry(
        examples.STEADY_SELLER | {"description": "A made-up item to try deleting"}, "min_max", 80
    ),
    Key("WARN-1"): Entry(
        _showing("a small, unpriced emergency source", emergency={"capacity": 30, "unit_cost": 0}),
        "rq_run_out",
        34,
        [(160, 19)],
        parameters=_RUN_OUT,
    ),
    Key("WARN-2"): Entry(_showing("weekly counts"), "rq", 400, earlier_days=(21, 14, 7)),
    Key("WARN-3"): Entry(
        _showing("doubtful orders"),
        "rq",
        400,
        [(500, 10)],
        earlier_days=(5,),
        cancels=True,
        promised=[(30, 6)],
        reserved=30,
    ),
    Key("WARN-4"): Entry(
        examples.WEEKLY_REVIEW | {"description": "A made-up item with a weekly review"},
        "periodic_emergency",
        612.5,
    ),
}
PUBLISHED = {key: replace(entry, item=entry.item | {"group": EXAMPLES}) for key, entry in _ENTRIES.items()}
