"""Where the stock is heading: the chance of a stock-out, and when it is expected."""

from collections.abc import Sequence

from app.inventory.demand.distributions import Distribution
from app.inventory.item import Item
from app.inventory.rules.quantities import slack
from app.inventory.rules.state import State, Supply, Terms


class Outlook:
    def __init__(self, item: Item, terms: Terms, state: State) -> None:
        self.demand, self.terms, self.level = item.demand, terms, state.level
        self._tables: dict[float, Distribution] = {}

    def _chance_short(self, supply: float, time: float) -> float:
        if supply < 0:
            if supply < -slack(supply):
                return 1.0
            supply = 0.0
        if (chance := self.demand.quick_chance_above(supply, time)) is not None:
            return chance
        if time not in self._tables:
            self._tables[time] = self.demand.over(time)
        return float(self._tables[time].above(supply))

    def stockout_chance(self, orders: Sequence[Supply], start: float, end: float) -> float:
        """Stock only falls between arrivals, so the worst moments are just before one, and at the end."""
        supply, worst, checked = self.level, 0.0, start
        for order in orders:
            if order.due > checked + self.terms.instant:
                if order.due >= end - self.terms.instant:
                    break
                worst, checked = max(worst, self._chance_short(supply, order.due)), order.due
            supply += order.quantity
        return max(worst, self._chance_short(supply, end))

    def run_out_time(self, orders: Sequence[Supply]) -> float | None:
        supply, rate = self.level, self.terms.mean
        for order in orders:
            if order.due > self.terms.instant and supply < rate * order.due - slack(supply):
                break
            supply += order.quantity
        if supply < -slack(supply):
            return 0.0
        return max(supply, 0.0) / rate if rate else None
