"""Where the stock is heading: the chance of a stock-out, and when it is expected."""

import math
from collections.abc import Sequence

from app.inventory.decisions.ahead import DemandAhead
from app.inventory.decisions.shelf import NEGLIGIBLE, Shelf
from app.inventory.rules.quantities import slack
from app.inventory.rules.state import State, Supply, Terms

# Of more deliveries than this, the shelf is followed through evenly spaced ones only.
_MOST_FOLLOWED = 200
_CLOSE_ENOUGH = 1e-3

Check = tuple[float, float]
"""A time, and the level plus all that has arrived before it."""


class Outlook:
    """Orders arrive when expected. Stock only falls between them, so it is lowest just before one."""

    def __init__(self, demand: DemandAhead, terms: Terms, state: State, loses: bool) -> None:
        self.demand, self.terms, self.level, self.loses = demand, terms, state.level, loses

    def checks(self, orders: Sequence[Supply], end: float) -> list[Check]:
        supply, checked, checks = self.level, 0.0, []
        for order in orders:
            if order.due > checked + self.terms.instant:
                if order.due >= end - self.terms.instant:
                    break
                checks.append((checked := order.due, supply))
            supply += order.quantity
        return [*checks, (end, supply)]

    def stockout_chance(self, orders: Sequence[Supply], start: float, end: float) -> float:
        """The largest chance, at any moment from `start` to `end`, that demand has gone unmet."""
        checks, after = self.checks(orders, end), start + self.terms.instant
        if self.loses and len(checks) > 1:
            checks = _thinned(checks)
            chances = zip(checks, self._followed(checks, loses=True), strict=True)
            return min(1.0, max(chance for (time, _), chance in chances if time > after or time == end))
        return max(
            self.demand.chance_above(supply, time) for time, supply in checks if time > after or time == end
        )

    def chance_of_any(self, orders: Sequence[Supply], end: float) -> float:
        """Up to the first stock-out, it makes no difference whether demand would wait."""
        checks = self.checks(orders, end)
        chances = [self.demand.chance_above(supply, time) for time, supply in checks]
        least, most = max(chances), min(1.0, sum(chances))
        if most - least < _CLOSE_ENOUGH:
            return least
        risky = [check for check, chance in zip(checks, chances, strict=True) if chance > NEGLIGIBLE]
        risky = _thinned(risky or checks)
        # Counting whole units is about as quick as the bound, and exact.
        if not self.demand.is_counted:
            most = min(most, self._bound(checks, chances))
        if most - least < _CLOSE_ENOUGH:
            return least
        return min(most, max(least, sum(self._followed(risky, loses=False))))

    def _bound(self, checks: Sequence[Check], chances: list[float]) -> float:
        """An earlier stock-out adds to the likeliest one only if demand then stays below what arrives."""
        worst = chances.index(max(chances))
        end, total = checks[worst]
        return sum(chances[worst:]) + sum(
            chance * (1 - self.demand.chance_above(total - supply, end, time) if chance > NEGLIGIBLE else 1)
            for (time, supply), chance in zip(checks[:worst], chances, strict=False)
        )

    def _followed(self, checks: Sequence[Check], loses: bool) -> Sequence[float]:
        if quick := self.demand.quick_stockouts(checks, loses):
            return quick
        (end, most), received, chances = checks[-1], 0.0, []
        shelf = Shelf(self.demand, 0.0, most, end, loses)
        for time, supply in checks:
            shelf.receive(supply - received)
            received = supply
            chances.append(shelf.run_until(time) if time < end else shelf.chance_short(time))
        return chances

    def run_out_time(self, orders: Sequence[Supply]) -> float | None:
        supply = self.level
        for order in orders:
            if order.due > self.terms.instant and supply < self.demand.mean(order.due) - slack(supply):
                break
            supply += order.quantity
        if supply < -slack(supply):
            return 0.0
        return self.demand.time_for(max(supply, 0.0))


def _thinned(checks: list[Check]) -> list[Check]:
    return checks[:: -math.ceil(len(checks) / _MOST_FOLLOWED)][::-1]
