"""A small catalogue from the literature, each item with a policy and a current decision."""

from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from typing import Any

from sqlalchemy.ext.asyncio import AsyncEngine

from app.inventory import work
from app.inventory.decisions.snapshot import Snapshot
from app.inventory.item import Item
from app.inventory.policies import examples
from app.services.decisions import post_snapshot
from app.services.items import put_item
from app.services.optimizing import Optimization
from app.storage import items
from app.storage.errors import SetupError
from app.storage.items import Key


@dataclass(frozen=True)
class _Entry:
    item: dict[str, Any]
    kind: str
    on_hand: float
    orders: list[tuple[float, float]]
    """Quantity, and days until it is due. Stock and orders are made up."""
    options: dict[str, Any] = field(default_factory=dict)
    as_of: datetime | None = None
    """By default, when the demo is loaded."""


# The thesis turned part 5's target into this backorder cost for its dual index policy.
_PART_5_BY_COST = examples.PART_5 | {"service": None, "backorder_cost": 5.59}

CATALOGUE = {
    "PART-1": _Entry(examples.PART_1, "rq", 9, [(6, 20)]),
    "PART-3": _Entry(examples.PART_3, "rq_run_out", 6, [(16, 25), (16, 32), (8, 39)]),
    "PART-5": _Entry(_PART_5_BY_COST, "dual_index", 2, [(1, 30)]),
    "PART-6": _Entry(examples.PART_6, "rq_long_horizon", 1, [(1, -3), (1, 35)]),
    "BUFFER": _Entry(examples.BUFFER_AND_RUSH, "rq_buffer", 0, [(456, 1)]),
    "RUSH": _Entry(examples.BUFFER_AND_RUSH, "rq_rush", 0, [(457, 0.5), (457, 14)]),
    "CENTRE-A": _Entry(
        examples.DISTRIBUTION_CENTRE,
        "dual_reorder",
        1400,
        [(1080, days) for days in (11, 13, 16, 19, 21)],
        {"method": "formula", "safety_factor": 2.4, "demand_parameter": 0.6},
    ),
    # The examples in Swagger UI work on these two, in any order. Their snapshot must be newer than this one.
    "FILTER-100": _Entry(examples.FILTER, "rq", 44, [], as_of=datetime(2026, 3, 1, tzinfo=UTC)),
    "SCRAP-1": _Entry(
        examples.STEADY_SELLER | {"description": "A made-up item to try deleting"}, "min_max", 80, []
    ),
}
_MARK = Key("PART-3")


async def load_demo(database: AsyncEngine, now: datetime) -> None:
    """Add the demo items that are missing, and leave those that are there as they are."""
    async with database.connect() as connection:
        rows = {sku: await items.find(connection, Key(sku)) for sku in CATALOGUE}
        others = [
            key for key in await items.all_keys(connection, len(CATALOGUE) + 1) if key.sku not in CATALOGUE
        ]
    mark = rows[_MARK.sku]
    if others and mark is None:
        raise SetupError("This database holds items of its own, so the demo was not added. Leave out --demo.")
    for sku, entry in CATALOGUE.items():
        row, key = rows[sku], Key(sku)
        if row and row.snapshot_id:
            continue
        await put_item(database, key, Item.model_validate(entry.item))
        await Optimization(kind=entry.kind, options=entry.options).apply(
            database, key, work.Meter(work.JOB_OPERATIONS)
        )
        as_of = entry.as_of or now
        orders = [
            {"id": f"PO-{number}", "quantity": quantity, "expected_at": as_of + timedelta(days=days)}
            for number, (quantity, days) in enumerate(entry.orders, start=1)
        ]
        await post_snapshot(
            database,
            key,
            Snapshot.model_validate({"as_of": as_of, "on_hand": entry.on_hand, "open_orders": orders}),
        )
