"""The cheapest (R, Q) under the exact formulas, for every demand distribution and service target.

Federgruen and Zheng's observation carries the search: when the cost G(y) of a position has one dip,
the best R for a given Q is where G is equal at both ends of the window. That is a bisection, done here
for all candidate Q at once. A shortage cost on lumpy demand can give G several dips; then every R is tried.
"""

import numpy as np

from app.inventory import search, work
from app.inventory.arrays import Values
from app.inventory.demand.distributions import reserve_table
from app.inventory.formulas import batches
from app.inventory.formulas.exposure import Exposure
from app.inventory.formulas.lots import lattice, regular_lots, stride
from app.inventory.formulas.objective import goal, require_reason_to_stock
from app.inventory.item import Item

# Up to this many whole quantities are all tried; beyond, a grid this fine is refined around its best.
_QUANTITIES_TRIED = 65_537
_DEAR_QUANTITIES_TRIED = 129
_CHEAP_FALLS = 300


def cheapest_batch(item: Item) -> tuple[float, float]:
    require_reason_to_stock(item)
    exposure = Exposure(item, item.review_period)
    points, lots = _ReorderPoints(exposure), regular_lots(item)

    def cost(quantity: Values) -> Values:
        return batches.cost(exposure, points.best(quantity), quantity)

    quantity = lots.cheapest(item.regular.order_cost, item)
    if not lots.fixed:
        largest = max(widest_window(exposure, float(cost(quantity))), lots.smallest)
        dear = _cycles_are_dear(exposure)
        if lots.step:
            tried = _DEAR_QUANTITIES_TRIED if dear else _QUANTITIES_TRIED
            quantity = search.minimise(cost, lots.smallest, largest, lots.step, tried)
        else:
            logs = np.log([lots.smallest, largest])
            grid, rounds = (17, 5) if dear else (129, 4)
            best = search.minimise(
                lambda log: cost(np.exp(log)), logs[0], logs[1], points=grid, rounds=rounds
            )
            quantity = lots.smallest if best == logs[0] else np.exp(best)
    return max(float(points.best(np.asarray(quantity))), item.reorder_floor), float(quantity)


def _cycles_are_dear(exposure: Exposure) -> bool:
    """Whether the target is a cycle service that takes a long sum for each policy."""
    item = exposure.item
    if not item.service or item.service.measure != "cycle_service" or exposure.fall is None:
        return False
    return not item.unit or len(exposure.real_fall.chances) > _CHEAP_FALLS


def widest_window(exposure: Exposure, known_cost: float) -> float:
    """A Q beyond which stock and backorders alone cost more than a policy already known.

    The level is spread over at least Q units. With a share S of it above zero, the cost is at least
    Q/2 · (h·S² + b·(1 − S)²), and no measure of service exceeds S.
    """
    item = exposure.item
    holding, backorder = item.holding, item.backorder
    if not (backorder or item.service):
        return 2 * known_cost / holding + 2 * (exposure.costed.mean - float(lowest_point(exposure, 0.0)))
    ready = max(backorder / (backorder + holding), item.service.target if item.service else 0.0)
    return 2 * known_cost / (holding * ready**2 + backorder * (1 - ready) ** 2) + 2 * lattice(item)


def lowest_point(exposure: Exposure, quantity: Values) -> Values:
    item = exposure.item
    if item.backorder or item.service:
        point = min(exposure.before.low, 0.0) - quantity
    else:
        # Waiting is free, so ever larger and later batches would win without this bound.
        point = max(exposure.before.low, 0.0) - item.unit
    # When demand is lost the position never goes below 0, and a lower R would never order.
    if item.unmet_demand == "lost":
        return np.maximum(point, 0.0)
    if item.lowest_reorder_point is None:
        return point
    # Stock that moves in fours treats a reorder point of −1 as one of −4.
    return np.maximum(point, search.round_down(item.lowest_reorder_point, stride(item, quantity)))


def lowest_point_for_target(exposure: Exposure, quantity: Values) -> Values:
    item = exposure.item
    assert item.service is not None
    measure = item.service.measure
    return search.lowest(
        lambda point: batches.service(exposure, measure, point, quantity) >= goal(item),
        lowest_point(exposure, quantity),
        exposure.after.high + lattice(item) + 0 * quantity,
        stride(item, quantity),
    )


def cheapest_position(exposure: Exposure, at_least: float) -> float:
    """The position from `at_least` up with the least G."""
    low = max(at_least, exposure.before.low)
    points = reserve_table(max(exposure.after.high - low, 0) + 3) if exposure.item.unit else 129
    return float(search.minimise(exposure.stock_costs, low, exposure.after.high, exposure.item.unit, points))


class _ReorderPoints:
    def __init__(self, exposure: Exposure) -> None:
        self.exposure, self.item = exposure, exposure.item
        self.penalised = bool(self.item.backorder or self.item.shortage)
        self.dip = cheapest_position(exposure, -np.inf) if self.penalised else 0.0
        self.several_dips = bool(self.item.shortage and self.item.unit) and self._has_several_dips()

    def _has_several_dips(self) -> bool:
        positions = np.arange(self.exposure.before.low, self.exposure.after.high + 1, lattice(self.item))
        costs = self.exposure.stock_costs(positions)
        towards_dip = np.diff(costs) * np.where(positions[1:] <= self.dip, 1, -1)
        return bool(np.any(towards_dip > 1e-10 * costs.max()))

    def best(self, quantity: Values) -> Values:
        exposure, spacing = self.exposure, stride(self.item, quantity)
        low = lowest_point_for_target(exposure, quantity) if self.item.service else None
        if low is None:
            low = search.round_up(lowest_point(exposure, quantity) + 0 * quantity, spacing)
        if self.several_dips:
            return np.vectorize(self._try_all, otypes=[float])(low, quantity, spacing)
        if not self.penalised:
            return low
        return search.lowest(
            lambda point: (
                exposure.stock_costs(point + quantity + spacing) >= exposure.stock_costs(point + spacing)
            ),
            np.maximum(low, self.dip - quantity),
            self.dip,
            spacing,
        )

    def _try_all(self, low: float, quantity: float, spacing: float) -> float:
        low = max(low, search.round_down(self.exposure.before.low - quantity, spacing))
        high = max(low, self.exposure.after.high)
        work.spend(10_000 + 20 * (high - low) / spacing)
        points = np.arange(low, high + spacing, spacing)
        return float(points[np.argmin(batches.cost(self.exposure, points, quantity))])
