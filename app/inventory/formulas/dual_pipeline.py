"""Song and Zipkin's exact distribution of the units on order under a dual index policy."""

import numpy as np
from scipy import special

from app.inventory import work
from app.inventory.arrays import Values
from app.inventory.demand import tables
from app.inventory.demand.distributions import Table, reserve_table
from app.inventory.demand.models import PoissonDemand
from app.inventory.errors import NotApplicableError
from app.inventory.item import Item


def require_exact_model(item: Item) -> None:
    source = item.emergency_source
    conditions = (
        ("demand.distribution", isinstance(item.demand, PoissonDemand), "Poisson demand"),
        ("review_period", not item.review_period, "continuous review"),
        ("regular.order_quantity", (item.regular.order_quantity or 1) == 1, "an order quantity of 1"),
        ("regular.lead_time_sd", not item.regular.lead_time_sd, "fixed lead times"),
        ("emergency.lead_time_sd", not source.lead_time_sd, "fixed lead times"),
        ("regular", item.regular.smallest_order <= 1, "orders of single units"),
        ("emergency", source.smallest_order <= 1, "orders of single units"),
        ("emergency.capacity", source.capacity is None or source.capacity >= 1, "a capacity of at least 1"),
        ("unmet_demand", item.unmet_demand == "backorder", "backorders"),
        (
            "service.measure",
            not item.service or item.service.measure != "cycle_service",
            "a measure other than cycle_service",
        ),
    )
    for field, met, needed in conditions:
        if not met:
            raise NotApplicableError(f"item.{field}", f"The exact dual index formulas need {needed}")


class Pipeline:
    """The units on order when at most `gap` = s₁ − s₂ of them may be further away than Le."""

    def __init__(self, item: Item, gap: int) -> None:
        self.item, mean = item, item.demand.mean
        near, far = (
            tables.with_moments(mean * time, mean * time)
            for time in (item.emergency_source.lead_time, item.time_gained)
        )
        self.emergency_share = 0.0
        if gap <= far.high:
            counts = np.arange(reserve_table(gap + 1))
            logs = special.xlogy(counts, mean * item.time_gained) - special.gammaln(counts + 1)
            chances = np.exp(logs - logs.max())
            far, self.emergency_share = Table(chances), float(chances[-1] / chances.sum())
        self.on_order = far.plus(near)

    def ready_rate(self, level: Values) -> Values:
        return self.on_order.at_most(level - 1)

    def stock(self, level: Values) -> tuple[Values, Values]:
        backorders = self.on_order.loss(level)
        return np.maximum(level - self.on_order.mean + backorders, 0.0), backorders

    def costs(self, level: Values) -> dict[str, Values]:
        item, mean, (on_hand, backorders) = self.item, self.item.demand.mean, self.stock(level)
        return {
            "emergency": (item.premium + item.emergency_source.order_cost) * mean * self.emergency_share,
            "ordering": item.regular.order_cost * mean * (1 - self.emergency_share),
            "holding": item.holding * on_hand,
            "backorder": item.backorder * backorders,
            "shortage": item.shortage * mean * (1 - self.ready_rate(level)),
        }

    def best_level(self) -> tuple[float, float]:
        levels = np.arange(self.on_order.low, self.on_order.high + 2)
        work.spend(20_000 + 10 * len(levels))
        costs: Values = sum(self.costs(levels).values())
        if self.item.service:
            costs = np.where(self.ready_rate(levels) >= self.item.service.target, costs, np.inf)
        best = np.argmin(costs)
        return float(levels[best]), float(costs[best])
