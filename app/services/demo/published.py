"""Items from the literature, and those that the examples in Swagger UI use."""

from datetime import UTC, datetime

from app.inventory.policies import examples
from app.services.demo.entry import Entry
from app.storage.items import Key

PUBLISHED = {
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
}
