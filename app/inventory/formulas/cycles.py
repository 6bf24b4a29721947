"""Models that cost one order cycle at a time: Hadley and Whitin's, and El Hajjar's buffer and rush order.

Each has the cost A·μ/y + h·y/2 + C, where A and C depend on the reorder point R and on a reserve that
stands behind it (buffer stock, a rush quantity, or nothing). The best y then has a closed form, and
only R and the reserve are searched.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from app.inventory import search
from app.inventory.arrays import Values
from app.inventory.errors import InputError
from app.inventory.formulas import batches
from app.inventory.formulas.batch_search import lowest_point_for_target
from app.inventory.formulas.exposure import Exposure
from app.inventory.formulas.lots import Lots, as_ordered, lattice, regular_lots
from app.inventory.formulas.objective import goal
from app.inventory.item import Item
from app.inventory.results import Performance, figure, performance_of

_ITERATIONS = 500


@dataclass(frozen=True)
class Cycle:
    per_cycle: dict[str, Values]
    """Costs of one cycle, by their name in the breakdown."""
    left_over: Values
    """Average stock on hand, less y/2."""
    steady: dict[str, Values]
    """Other costs per time unit."""
    bought: Values = 0.0
    """Emergency units in one cycle."""
    least_quantity: Values = 0.0


CycleModel = Callable[[Exposure, Values, Values], Cycle]
"""Takes the reorder point and the reserve."""


@dataclass(frozen=True)
class Choice:
    point: float
    quantity: float
    reserve: float
    cost: float


def _costs(item: Item, cycle: Cycle, quantity: Values) -> dict[str, Values]:
    costs = {name: cost * item.demand.mean / quantity for name, cost in cycle.per_cycle.items()}
    for name, cost in cycle.steady.items():
        costs[name] = costs.get(name, 0.0) + cost
    return {**costs, "holding": item.holding * (quantity / 2 + cycle.left_over)}


def performance(item: Item, model: CycleModel, point: float, quantity: float, reserve: float) -> Performance:
    """The model's costs, with the service of a reorder point that includes the reserve."""
    exposure, quantity = Exposure(item, item.review_period), as_ordered(item, quantity)
    cycle = model(exposure, point, reserve)
    return performance_of(
        _costs(item, cycle, quantity),
        **batches.services(exposure, point + reserve, quantity),
        emergency_share=cycle.bought / quantity,
        average_on_hand=quantity / 2 + cycle.left_over,
    )


class CycleSearch:
    def __init__(self, item: Item, model: CycleModel, lots: Lots | None = None) -> None:
        self.item, self.model, self.lots = item, model, lots or regular_lots(item)
        self.exposure = Exposure(item, item.review_period)
        self.step = lattice(item)
        self.top = self.exposure.after.high + self.step

    def _priced(self, point: Values, reserve: Values) -> tuple[Values, Values]:
        """The best quantity that meets the service target, and its cost: infinite where none does."""
        item, cycle = self.item, self.model(self.exposure, point, reserve)
        needed, allowed = self._quantity_for_target(point + reserve)
        quantity = self.lots.cheapest(
            sum(cycle.per_cycle.values()), item, np.maximum(needed, cycle.least_quantity)
        )
        cost = sum(_costs(item, cycle, quantity).values())
        return quantity, np.where(allowed & (quantity >= needed), cost, np.inf)

    def _quantity_for_target(self, cover: Values) -> tuple[Values, Values]:
        item = self.item
        if item.service is None:
            return 0.0, True
        if item.service.measure == "cycle_service":
            return 0.0, cover >= self._cover_for_cycles
        return self.exposure.missed_above(item.service.measure, cover, item.unit) / (1 - goal(item)), True

    @cached_property
    def _cover_for_cycles(self) -> float:
        """Cycle service depends a little on the quantity, so this cover does for small and large ones."""
        economic = float(self.lots.cheapest(self.item.regular.order_cost, self.item))
        quantities = self.lots.at_least(
            economic * np.array([1.0] if self.lots.fixed else [1, 1.5, 3, 10, 100])
        )
        return float(np.max(lowest_point_for_target(self.exposure, quantities)))

    def _lowest_cover(self) -> float:
        """Where the target starts to be within reach, so that a coarse grid cannot step over it."""
        reachable = search.lowest(
            lambda cover: np.isfinite(self._priced(cover, 0 * cover)[1]), 0.0, self.top, self.step
        )
        return float(reachable)

    def _choice(self, point: Values, reserve: Values) -> Choice:
        quantity, cost = self._priced(point, reserve)
        return Choice(float(point), float(quantity), float(reserve), float(cost))

    def without_reserve(self, low: float, high: float = np.inf) -> Choice:
        low = max(low, self._lowest_cover()) if high == np.inf else low
        point = search.minimise(
            lambda point: self._priced(point, 0 * point)[1], low, min(high, self.top), self.step, 1025, 4
        )
        return self._choice(point, 0.0)

    def best(
        self, low: float, high: float = np.inf, reserves: Lots | None = None, cap: float = np.inf
    ) -> Choice:
        """The best choice with R from `low` to `high`; a reserve must beat having none."""
        reserves = reserves or Lots(self.step or 1e-9 * self.top, self.step)
        plain = self.without_reserve(low, high)
        if cap < reserves.smallest:
            return plain
        cover, points = self._lowest_cover(), 257 if self.step else 33

        def best_reserve(point: Values) -> Values:
            return search.minimise(
                lambda reserve: self._priced(point[..., None], reserve)[1],
                np.minimum(reserves.at_least(cover - point), search.round_down(cap, reserves.step)),
                np.minimum(reserves.at_least(self.top - point), cap),
                reserves.step,
                points,
                6,
            )

        def cost(point: Values) -> Values:
            return self._priced(point, best_reserve(point))[1]

        point = search.minimise(cost, low, min(high, self.top), self.step, max(points, 65), 5)
        with_reserve = self._choice(point, best_reserve(point))
        return with_reserve if with_reserve.cost < plain.cost - 1e-9 * abs(with_reserve.cost) else plain


def hadley_whitin(exposure: Exposure, point: Values, reserve: Values) -> Cycle:
    """K·μ/Q + h·(Q/2 + R − μL) + p·(μ/Q)·n(R)."""
    item, demand = exposure.item, exposure.before
    shortage = item.shortage * demand.loss(point)
    return Cycle({"ordering": item.regular.order_cost, "shortage": shortage}, point - demand.mean, {})


def balancing_point(exposure: Exposure, quantity: float) -> float:
    """The R with P(X > R) = h·Q/(p·μ)."""
    item = exposure.item
    least = item.holding * quantity / item.demand.mean
    if item.shortage <= least:
        raise InputError(
            "item.shortage_cost",
            f"This method has no solution: it needs a shortage cost above h·Q/μ = {figure(least)}. "
            "The method exact of the kind rq has no such limit",
        )
    return float(exposure.before.quantile(1 - least / item.shortage))


def hadley_whitin_choice(item: Item) -> Choice:
    """The local minimum that the classical iteration finds: further down, the cost falls without end."""
    finder = CycleSearch(item, hadley_whitin)
    try:
        point = _iterate(finder)
    except InputError:
        if item.service is None:
            raise
        return finder.without_reserve(0.0)
    return finder.without_reserve(min(point, finder.exposure.before.mean) if item.service else point)


def _iterate(finder: CycleSearch) -> float:
    item, demand = finder.item, finder.exposure.before

    def quantity_at(point: float) -> float:
        return float(finder.lots.cheapest(item.regular.order_cost + item.shortage * demand.loss(point), item))

    def cost_at(point: float) -> float:
        return float(
            sum(_costs(item, hadley_whitin(finder.exposure, point, 0.0), quantity_at(point)).values())
        )

    point = demand.high
    for _ in range(_ITERATIONS):
        previous, point = point, balancing_point(finder.exposure, quantity_at(point))
        # On whole numbers the iteration can rest one step short of the minimum.
        if point >= previous and finder.step and cost_at(previous - finder.step) < cost_at(previous):
            point = previous - finder.step
        elif point >= previous - 1e-12 * abs(previous):
            return previous
    return point


def approximate_choice(
    item: Item, model: CycleModel, reserves: Lots | None = None, cap: float = np.inf
) -> Choice:
    """y = √(2Kμ/h) and P(X > R) = h·y/(p·μ), then the best reserve."""
    if not item.shortage:
        raise InputError("item.shortage_cost", "The method approximate needs a shortage_cost above 0")
    lots = regular_lots(item)
    quantity = float(lots.cheapest(item.regular.order_cost, item))
    finder = CycleSearch(item, model, Lots(quantity, lots.step, fixed=True))
    point = balancing_point(finder.exposure, quantity)
    choice = finder.best(point, point, reserves, cap)
    return choice if np.isfinite(choice.cost) else finder.best(point, np.inf, reserves, cap)
