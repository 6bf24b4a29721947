"""Choose among the items' menus: for a target or a budget, and under a cap on stock value."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from app.inventory.arrays import Floats
from app.inventory.errors import InputError
from app.inventory.planning.portfolio.answers import Goal, Totals
from app.inventory.planning.portfolio.knapsack import Choice, Knapsack, Packing
from app.inventory.planning.portfolio.menus import Menu
from app.inventory.results import figure

_CURVE = (
    0.5, 0.6, 0.7, 0.75, 0.8, 0.85, 0.88, 0.9, 0.92, 0.94, 0.95, 0.96, 0.97, 0.98, 0.985, 0.99, 0.995, 0.998,
    0.999,
)  # fmt: skip
_HALVINGS = 14
# Sums of many terms are only this exact, and an answer must not show a hair less than its target.
_ROUNDING = 1e-11


def _rate(service: float) -> str:
    return f"{figure(100 * service, 6)}%"


class Group:
    def __init__(self, menus: Sequence[Menu], weights: Floats, goal: Goal, days: float) -> None:
        """Costs are given per `days`."""
        self.goal, self.by_value = goal, goal.objective == "stock_value"
        self.gains = [weight * menu.service for weight, menu in zip(weights, menus, strict=True)]
        self.values, self.costs = [menu.value for menu in menus], [days * menu.cost for menu in menus]
        self.objective = self.values if self.by_value else self.costs
        self.knapsack = Knapsack(self.objective, self.gains)

    @cached_property
    def _flat(self) -> list[Floats]:
        return [np.concatenate(column) for column in (self.gains, self.values, self.costs)]

    def totals(self, choice: Choice) -> Totals:
        service, value, cost = (
            float(column[choice + self.knapsack.starts[:-1]].sum()) for column in self._flat
        )
        return Totals(service=min(1.0, service), stock_value=value, cost=cost)

    def curve(self) -> list[Totals]:
        return list(dict.fromkeys(self.totals(self.knapsack.greedy(service)) for service in _CURVE))

    def best(self, margin: float = 0.0) -> Packing:
        goal = self.goal
        if goal.target is None:
            return self._for_budget()
        if self.knapsack.most < goal.target + _ROUNDING:
            raise InputError(
                "target",
                f"The upper bounds (max_service) allow the group {_rate(self.knapsack.most)} at most",
            )
        return self._for_target(min(goal.target + margin + _ROUNDING, self.knapsack.most))

    def _for_target(self, service: float) -> Packing:
        packing, cap = self.knapsack.solve(service), self.goal.options.max_stock_value
        if cap is None or self.totals(packing.choice).stock_value <= cap:
            return packing
        leanest = packing if self.by_value else Knapsack(self.values, self.gains).solve(service)
        least = self.totals(leanest.choice).stock_value
        if least > cap:
            reachable = self.totals(
                self._most_service(self.values, cap, "options.max_stock_value").choice
            ).service
            message = (
                f"The target takes a stock value of {figure(least)}. Within this cap the group can reach "
                f"{_rate(reachable)}"
            )
            raise InputError("options.max_stock_value", message)
        return self._with_priced_stock(service, cap, Packing(leanest.choice, packing.lower_bound, False))

    def _with_priced_stock(self, service: float, cap: float, fitting: Packing) -> Packing:
        """Charge for stock value until it fits the cap. Each charge also gives a lower bound."""
        best, bound = fitting.choice, fitting.lower_bound
        scale, low, high = abs(self.totals(best).cost) / (cap or 1.0), 0.0, 1.0
        for _ in range(_HALVINGS):
            share = (low + high) / 2
            charge = scale * share / (1 - share)
            packing = Knapsack(
                [cost + charge * value for cost, value in zip(self.costs, self.values, strict=True)],
                self.gains,
            ).solve(service)
            totals, bound = self.totals(packing.choice), max(bound, packing.lower_bound - charge * cap)
            low, high = (low, share) if totals.stock_value <= cap else (share, high)
            if totals.stock_value <= cap and totals.cost < self.totals(best).cost:
                best = packing.choice
        return Packing(best, bound, False)

    def _most_service(self, spending: Sequence[Floats], limit: float, field: str) -> Packing:
        reverse = Knapsack([-gain for gain in self.gains], [-amounts for amounts in spending])
        if reverse.most < -limit:
            raise InputError(
                field,
                "The least that the lower bounds (min_service, allow_no_stock) allow is "
                f"{figure(-reverse.most)}",
            )
        return reverse.solve(-limit)

    def _for_budget(self) -> Packing:
        budget, cap = self.goal.budget or 0.0, self.goal.options.max_stock_value
        if cap is not None and not self.by_value:
            raise InputError(
                "options.max_stock_value", "With the objective total_cost, give a target to go with this cap"
            )
        capped = cap is not None and cap < budget
        packing = self._most_service(
            self.objective,
            (cap or 0.0) if capped else budget,
            "options.max_stock_value" if capped else "budget",
        )
        return Packing(
            packing.choice, self.knapsack.bound(self.totals(packing.choice).service), packing.proven
        )
