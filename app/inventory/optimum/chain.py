"""The long-run figures of a table of orders, from the Markov chain that it makes."""

from typing import NamedTuple

import numpy as np

from app.inventory import work
from app.inventory.arrays import Floats, Indices
from app.inventory.errors import NotApplicableError
from app.inventory.formulas.stretch import Figures
from app.inventory.item import Item
from app.inventory.optimum.frame import Crowding, Supplier
from app.inventory.optimum.iteration import DAMPING, MOST_SWEEPS, Orders, Period
from app.inventory.optimum.kernels import kernels
from app.inventory.optimum.stages import Move, Passage, Stage
from app.inventory.results import Performance, performance_of

_SETTLED = 1e-9
_UNUSUAL = 1e-6
# A limit that is met less often than this moves the cost by less than the iteration's tolerance or so.
_SELDOM = 2e-4
# Shares of the cost and of demand, for the backlog that falls below the lowest level.
_COST_UNSEEN, _DEMAND_UNSEEN = 5e-5, 1e-4


class LongRun(NamedTuple):
    performance: Performance
    crowding: Crowding
    positions: tuple[int, int]
    """The lowest and the highest after ordering, but for one review in a million. In the frame's units."""
    mean_order: float
    """Likewise."""


def long_run(period: Period, orders: Orders) -> LongRun:
    """Raises NotApplicableError for orders that the frame's item could not place."""
    frame, item = period.frame, period.frame.item
    first = next(
        index
        for index, stage in enumerate(period.stages)
        if isinstance(stage, Passage) and stage.takes_demand
    )
    reached, levels, spent = _until_demand(period.stages[:first], orders)
    chances, passages = _settled(period, reached, period.stages[first:])
    passages += [(passage, np.bincount(at, chances, frame.span + 1).astype(float)) for passage, at in levels]
    sums = Figures(
        *np.sum([np.array(passage.figures) @ weights for passage, weights in passages], 0)
        / item.review_period
    )
    fill_rate = 1 - float(sums.short) / item.demand.mean
    performance = performance_of(
        {
            "holding": item.holding * float(sums.on_hand),
            "backorder": item.backorder * float(sums.backorders),
            "shortage": item.shortage * float(sums.short),
            **{name: float(chances @ costs) / item.review_period for name, costs in spent.items()},
        },
        fill_rate=fill_rate,
        ready_rate=1 - float(sums.unready),
        line_fill_rate=fill_rate if has_single_sales(item) else None,
        emergency_share=frame.unit
        * float(chances @ orders.emergency)
        / item.review_period
        / item.demand.mean,
        average_on_hand=float(sums.on_hand),
        average_backorders=float(sums.backorders),
    )
    lengths = period.stages[0].rows.lengths
    room = np.repeat(np.cumsum(lengths, dtype=np.int32), lengths) - np.arange(
        1, len(chances) + 1, dtype=np.int32
    )
    by_room = np.bincount(room - orders.regular - orders.emergency, chances, frame.span + 1)
    usual = np.flatnonzero(by_room > _UNUSUAL)

    def at_its_limit(supplier: Supplier | None, quantities: Indices) -> bool:
        return bool(supplier and supplier.is_free and chances @ (quantities == supplier.largest) > _SELDOM)

    unseen = float(sum(passage.falls[2] @ weights for passage, weights in passages)) / item.review_period
    price = item.shortage + item.backorder * (item.regular.lead_time - frame.origin + item.review_period)
    if frame.emergency and item.emergency_source.capacity is None:
        price = min(price, item.premium + item.emergency_source.order_cost)
    crowding = Crowding(
        lowest=unseen > _DEMAND_UNSEEN * item.demand.mean or unseen * price > _COST_UNSEEN * performance.cost,
        highest=bool(by_room[: frame.headroom].sum() > _SELDOM),
        regular=at_its_limit(frame.regular, orders.regular),
        emergency=at_its_limit(frame.emergency, orders.emergency),
    )
    mean_order = float(chances @ orders.regular / max(float(chances @ (orders.regular > 0)), _UNUSUAL))
    return LongRun(
        performance, crowding, (frame.highest - int(usual[-1]), frame.highest - int(usual[0])), mean_order
    )


def has_single_sales(item: Item) -> bool:
    """Then each order line is a unit."""
    return bool(item.demand.sizes and item.demand.sizes.high == 1)


def _until_demand(
    stages: list[Stage], orders: Orders
) -> tuple[Indices, list[tuple[Passage, Indices]], dict[str, Floats]]:
    """For each state at a review: the state before demand, each passage's level, and the orders' costs."""
    states, levels, spent = np.arange(len(orders.regular), dtype=np.int32), [], {}
    for stage in stages:
        if isinstance(stage, Passage):
            levels.append((stage, stage.rows.locate(states)[1]))
            continue
        wanted = (
            orders.emergency
            if stage.is_emergency
            else orders.regular
            if stage.supplier
            else np.zeros(1, np.int32)
        )
        options = np.minimum(np.searchsorted(stage.quantities, wanted), len(stage.quantities) - 1).astype(
            np.int32
        )
        reached = stage.follow(states, options) if np.all(stage.quantities[options] == wanted) else None
        if reached is None:
            raise NotApplicableError(
                "policy.table", "The table has orders that do not fit this item's sources"
            )
        if stage.costs is not None:
            spent["emergency" if stage.is_emergency else "ordering"] = stage.costs[options]
        states = reached
    return states, levels, spent


def _settled(
    period: Period, reached: Indices, stages: list[Stage]
) -> tuple[Floats, list[tuple[Passage, Floats]]]:
    """The long-run chances of the states at a review, and of the levels in each of these stages' passages."""
    loops, meter, frame = kernels(), work.meter(), period.frame
    chances = np.zeros(len(reached))
    chances[0] = 1.0
    sizes = [stages[0].rows.space.size, *(stage.after.size for stage in stages)]
    operations = 0.4 * period.sweep_operations
    for _ in range(MOST_SWEEPS):
        meter.spend(operations)
        buffers, passages = period.buffers(sizes), []
        loops.scatter(reached, chances, now := next(buffers))
        for stage, later in zip(stages, buffers, strict=True):
            if isinstance(stage, Move):
                loops.carry(stage.rows.lengths, stage.targets, now, later)
            else:
                passages.append((stage, np.zeros(frame.span + 1)))
                loops.spread(stage.rows.lengths, *stage.falls[:2], now, later, passages[-1][1])
            now = later
        if loops.blend(DAMPING, now, chances, 0.0)[2] < _SETTLED:
            return chances, passages
    raise NotApplicableError(
        "item.review_period", f"Stock moves so slowly that {MOST_SWEEPS:,} reviews do not show its long run"
    )
