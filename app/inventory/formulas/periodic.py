"""Vlachos and Tagaras's approximate cost of one review cycle with one emergency order.

Steps are numbered 1…P from the regular arrival. Without the emergency order, the level at the close of
step i is S − D(L + i). The order is placed on the level Le before it arrives, for the last one or two steps.
"""

import math

import numpy as np

from app.inventory import search, work
from app.inventory.arrays import Values
from app.inventory.errors import NotApplicableError
from app.inventory.formulas.objective import goal
from app.inventory.item import Item
from app.inventory.results import Performance, figure, performance_of


class PeriodicCycle:
    def __init__(self, item: Item, steps_served: int) -> None:
        self.item, source = item, item.emergency_source
        self.step = item.review_step(item.review_period)
        self.count = round(item.review_period / self.step)
        self.unserved = self.count - steps_served
        self.safe = max(0, self.count - 2)
        self.capacity = math.inf if source.capacity is None else source.capacity
        self.at_order = item.lead_time_demand(max(0.0, self.unserved * self.step - source.lead_time)).points()
        self.at_arrival = item.lead_time_demand(self.unserved * self.step)
        # Demand from the emergency order to its arrival, then to the close of each step that it serves.
        self.since_order = [
            item.demand.over(source.lead_time + served * self.step) for served in range(steps_served + 1)
        ]
        self.top = item.lead_time_demand(item.review_period).high + 1
        self.out_of_reach = -float(math.ceil(self.top))

    def early_shortage_chance(self, order_up_to: float) -> float:
        return (
            float(self.item.lead_time_demand(self.safe * self.step).above(order_up_to)) if self.safe else 0.0
        )

    def _figures(self, order_up_to: Values, threshold: float) -> dict[str, Values]:
        item, mean, (demands, chances) = self.item, self.item.demand.mean, self.at_order
        work.spend(30 * np.size(order_up_to) * len(demands))
        level = np.asarray(order_up_to)[..., None] - demands
        ordered = np.clip(threshold - level, 0.0, self.capacity)
        topped, served = level + ordered, self.since_order[1:]
        # The late order leaves step P − 1 to itself, and that step may be short.
        exposed = self.unserved > self.safe
        short_before = self.at_arrival.loss(order_up_to)
        backorders = exposed * short_before + sum(demand.loss(topped) @ chances for demand in served)
        empty = exposed * self.at_arrival.above(order_up_to - item.unit)
        empty = empty + sum(demand.above(topped - item.unit) @ chances for demand in served)
        bought = ordered @ chances
        mean_level = order_up_to - mean * (item.regular.lead_time + self.step * (self.count + 1) / 2)
        unfilled = short_before + (served[-1].loss(topped) - self.since_order[0].loss(topped)) @ chances
        return {
            "average_on_hand": mean_level + (len(served) * bought + backorders) / self.count,
            "average_backorders": backorders / self.count,
            "emergency_share": bought / (mean * item.review_period),
            "fill_rate": 1 - unfilled / (mean * item.review_period),
            "ready_rate": 1 - empty / self.count,
            "cycle_service": served[-1].at_most(topped) @ chances,
            "orders": (ordered > 0) @ chances,
        }

    def _costs(self, figures: dict[str, Values]) -> dict[str, Values]:
        item = self.item
        fixed = item.emergency_source.order_cost * figures["orders"] / item.review_period
        return {
            "holding": item.holding * figures["average_on_hand"],
            "backorder": item.backorder * figures["average_backorders"],
            "emergency": item.premium * item.demand.mean * figures["emergency_share"] + fixed,
            "ordering": item.regular.order_cost / item.review_period,
        }

    def performance(self, order_up_to: float, threshold: float) -> Performance:
        figures = self._figures(order_up_to, threshold)
        return performance_of(
            self._costs(figures), **{name: value for name, value in figures.items() if name != "orders"}
        )

    def best_emergency_level(self) -> float | None:
        """Where one more unit saves its premium: Σ G(r) = (n·b − e)/(b + h) over the n steps served."""
        item, served = self.item, self.since_order[1:]
        wanted = (len(served) * item.backorder - item.premium / self.step) / (item.backorder + item.holding)
        if wanted <= 0:
            return None
        low, high = min(demand.low for demand in served), served[-1].high
        return float(
            search.lowest(
                lambda r: sum(demand.at_most(r) for demand in served) >= wanted, low, high, item.unit
            )
        )

    def best_order_up_to(self, threshold: float) -> float:
        item = self.item
        # Below this, holding saved in the steps taken to be never short outweighs any backorders.
        least = item.holding * self.safe / 2
        if item.backorder <= least:
            raise NotApplicableError(
                "item.backorder_cost",
                f"The approximate periodic model needs a backorder_cost above h·(P − 2)/2 = {figure(least)}",
            )
        # The model's own premise bounds the search: on average, stock lasts through step P − 2.
        low = item.demand.mean * (item.regular.lead_time + self.safe * self.step)
        low = min(low, self.at_arrival.low) if not self.safe else low
        if item.service:
            measure = "fill_rate" if item.service.measure == "line_fill_rate" else item.service.measure
            low = float(
                search.lowest(
                    lambda s: self._figures(s, threshold)[measure] >= goal(item), low, self.top, item.unit
                )
            )

        def cost(order_up_to: Values) -> Values:
            return sum(self._costs(self._figures(order_up_to, threshold)).values())

        return float(search.minimise(cost, low, self.top, item.unit, points=17, rounds=6))
