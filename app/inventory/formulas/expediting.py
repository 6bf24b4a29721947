"""Chiang's model of an (R, Q) policy that expedites its one open order.

The order is expedited if demand eats the drop R − E within the time τ after it was placed.
"""

from dataclasses import dataclass

import numpy as np

from app.inventory import search, work
from app.inventory.arrays import Floats, Values
from app.inventory.formulas import assumptions
from app.inventory.formulas.lots import regular_lots
from app.inventory.formulas.objective import goal
from app.inventory.item import Item
from app.inventory.results import Performance, performance_of

_THRESHOLDS = 16
_GRID = 129
_REFINEMENTS = 8
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)


@dataclass(frozen=True)
class _Figures:
    """Rows are drops R − E, columns are reorder points."""

    expedited: Floats
    stockout: Floats
    short: Floats
    safety_stock: Floats


class _Model:
    def __init__(self, item: Item, threshold: float) -> None:
        self.item, self.threshold = item, threshold
        demand, self.fast_time = item.demand, item.emergency_source.lead_time
        self.early, self.late = demand.over(threshold), demand.over(item.regular.lead_time - threshold)
        self.fast = demand.over(self.fast_time)
        self.on_the_way = [demand.over(threshold * (node + 1) / 2) for node in _NODES]

    def figures(self, drops: Floats, points: Floats) -> _Figures:
        item, (early, chances) = self.item, self.early.points(513)
        work.spend(len(early) * (4 * len(points) + len(drops)) + 10 * len(drops) * len(points) + 50_000)
        # Demand of exactly the drop triggers; a flow meets a drop of 0 at once.
        reach = np.ceil(drops - 1e-9) - 1 if item.unit else drops
        expedited = np.where(drops <= 0, 1.0, self.early.above(reach))[:, None]
        reached = sum(
            w / 2 * np.where(drops <= 0, 1.0, d.above(reach))
            for w, d in zip(_WEIGHTS, self.on_the_way, strict=True)
        )
        skipped = item.regular.lead_time - self.threshold - self.fast_time
        lead_time = (
            item.regular.lead_time - self.threshold * np.reshape(reached, (-1, 1)) - skipped * expedited
        )
        if item.unit or len(early) == 1:
            calm = early < drops[:, None] - 1e-9
        else:
            calm = np.clip((drops[:, None] - early) / (early[1] - early[0]) + 0.5, 0, 1) * (
                drops[:, None] > 0
            )
        left, levels = points - early[:, None], points - np.maximum(drops, 0.0)[:, None]
        return _Figures(
            expedited,
            expedited * self.fast.above(levels) + (calm * chances) @ self.late.above(left),
            expedited * self.fast.loss(levels) + (calm * chances) @ self.late.loss(left),
            points - item.demand.mean * lead_time,
        )

    def costs(self, figures: _Figures, quantity: Values) -> dict[str, Values]:
        item, mean = self.item, self.item.demand.mean
        return {
            "ordering": item.regular.order_cost * mean / quantity,
            "emergency": figures.expedited
            * mean
            * (item.emergency_source.order_cost / quantity + item.premium),
            "holding": item.holding * (figures.safety_stock + quantity / 2),
            "shortage": item.shortage * figures.short * mean / quantity,
        }

    def best(self, drops: Floats, points: Floats) -> tuple[float, float, float, float]:
        """The cost, drop, reorder point and quantity of the cheapest grid point that meets the target."""
        item, figures = self.item, self.figures(drops, points)
        # With negative safety stock the holding cost counts backorders as a saving, and falls without end.
        allowed, least = figures.safety_stock >= -1e-9, np.zeros(1)
        if item.service and item.service.measure == "cycle_service":
            allowed &= 1 - figures.stockout >= goal(item)
        elif item.service:
            least = figures.short / (1 - goal(item))
        per_cycle = item.regular.order_cost + figures.expedited * item.emergency_source.order_cost
        quantity = regular_lots(item).cheapest(per_cycle + item.shortage * figures.short, item, least)
        costs = np.where(allowed & (quantity >= least), sum(self.costs(figures, quantity).values()), np.inf)
        row, column = np.unravel_index(np.argmin(costs), costs.shape)
        return (
            float(costs[row, column]),
            float(drops[row]),
            float(points[column]),
            float(quantity[row, column]),
        )


def performance(item: Item, point: float, quantity: float, level: float, threshold: float) -> Performance:
    model = _Model(item, threshold)
    point, level = float(search.round_down(point, item.unit)), float(search.round_down(level, item.unit))
    figures = model.figures(np.array([point - level]), np.array([point]))
    fill_rate = 1 - figures.short.item() / quantity
    return performance_of(
        {name: np.asarray(cost).item() for name, cost in model.costs(figures, quantity).items()},
        fill_rate=fill_rate,
        ready_rate=fill_rate,
        line_fill_rate=fill_rate if item.unit and not assumptions.of_unit_demands(item) else None,
        cycle_service=1 - figures.stockout.item(),
        emergency_share=figures.expedited.item(),
        average_on_hand=figures.safety_stock.item() + quantity / 2,
    )


def cheapest(item: Item, threshold: float | None) -> tuple[float, float, float, float]:
    """The reorder point, quantity, expedite level and threshold time of least cost."""
    gain = item.time_gained
    count = round(gain) if abs(gain - round(gain)) < 1e-9 and 4 <= gain <= 4 * _THRESHOLDS else _THRESHOLDS
    thresholds = [gain * index / count for index in range(count, 0, -1)] if threshold is None else [threshold]
    found = [(_refine(_Model(item, time)), time) for time in thresholds]
    (_, drop, point, quantity), time = min(found, key=lambda entry: entry[0][0])
    return point, quantity, point - drop, time


def _refine(model: _Model) -> tuple[float, float, float, float]:
    unit, top = model.item.unit, model.item.lead_time_demand().high + 1
    boxes = [(0.0, model.early.high + 1), (0.0, top)]
    best = (np.inf, 0.0, top, 1.0)
    for _ in range(_REFINEMENTS if unit else 3):
        drops, points = (
            np.unique(search.round_up(np.linspace(low, high, _GRID), unit)) for low, high in boxes
        )
        best = min(best, model.best(drops, points))
        if all(high - low < unit * _GRID for low, high in boxes):
            break
        reaches = [6 * (high - low) / _GRID + unit for low, high in boxes]
        boxes = [
            (max(0.0, centre - reach), centre + reach)
            for centre, reach in zip(best[1:3], reaches, strict=True)
        ]
    return best
