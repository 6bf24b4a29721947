"""Customer orders that are promised for later dates, and the demand that they add to the forecast.

Time is cut into windows as long as an order has to cover. The orders of a window consume its forecast evenly,
up to all of it. So by the window's end the demand is the larger of the two, and on a due date stock falls by
more than the forecast. No date is ever given less demand than its forecast, and the uncertainty stays whole.
"""

import math
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise

import numpy as np

from app.inventory.arrays import Floats
from app.inventory.decisions.ahead import DemandAhead
from app.inventory.decisions.outlook import Check, Outlook
from app.inventory.rules.quantities import slack
from app.inventory.rules.state import REGULAR, State, Supply, Terms

_HALVINGS = 60
_KNOTS = 200


def is_rushed_now(order: Supply) -> bool:
    """Such an order must leave what is held back as it was, or entering the advice would call for more."""
    return order.source != REGULAR and order.placed >= 0


class Promises:
    """A time alone stands for the moment just before it, so that a delivery on the due date is in time."""

    def __init__(
        self, orders: Sequence[tuple[float, float]], demand: DemandAhead, covered: float, terms: Terms
    ) -> None:
        """`orders` are due times after now, with their quantities."""
        self.demand, self.instant, self.window = demand, terms.instant, max(covered, terms.day)
        self.dates = sorted(due for due, _ in orders)
        self._totals = [0.0, *accumulate(quantity for _, quantity in sorted(orders))]
        self._windows = sorted({self._window_of(due) for due in self.dates})
        excesses = (max(0.0, booked - forecast) for booked, forecast in map(self._demands_in, self._windows))
        self._excess_before = [0.0, *accumulate(excesses)]

    def _window_of(self, time: float) -> int:
        return max(0, math.ceil((time - self.instant) / self.window) - 1)

    def _demands_in(self, window: int) -> tuple[float, float]:
        start, end = window * self.window, (window + 1) * self.window
        return self.booked(end, True) - self.booked(start, True), self.demand.mean(end, start)

    def booked(self, time: float, inclusive: bool = False) -> float:
        return self._totals[bisect_left(self.dates, time + (self.instant if inclusive else -self.instant))]

    def added(self, time: float, inclusive: bool = False) -> float:
        """To the demand that is forecast until this time."""
        window = self._window_of(time)
        start, (booked, forecast) = window * self.window, self._demands_in(window)
        consumed = self.demand.mean(time, start) * min(1.0, booked / forecast) if forecast else 0.0
        so_far = self.booked(time, inclusive) - self.booked(start, True)
        return self._excess_before[bisect_left(self._windows, window)] + max(0.0, so_far - consumed)

    def taken(self, time: float, inclusive: bool = False) -> float:
        """The same, in whole units if demand comes in those. A sliver of one would count as a whole."""
        added = self.added(time, inclusive)
        return float(round(added)) if self.demand.whole else added

    def left_of(self, supply: Floats, times: Floats) -> Floats:
        """For other demand, of this supply just before each time. Below 0 where a promise cannot be kept."""
        sides = [due + side * self.instant for due in self.dates[:_KNOTS] for side in (0, 2)]
        knots = np.unique([*np.linspace(0, times.max(), _KNOTS), *sides])
        added, booked = (
            np.interp(times, knots, list(map(of, knots.tolist()))) for of in (self.added, self.booked)
        )
        return np.where(
            supply < booked - 1e-9, -np.inf, supply - (added.round() if self.demand.whole else added)
        )

    def netted(self, state: State, horizon: float) -> tuple[State, list[int]]:
        """As a rule sees it, and the place in `state` of each order that is left.

        Promises within the horizon are served by the last deliveries that are in time, and then from stock.
        """
        orders = list(state.orders)
        early = [
            at for at, one in enumerate(orders) if one.due < horizon - self.instant and not is_rushed_now(one)
        ]
        supplies = accumulate((orders[at].quantity for at in early), initial=state.level)
        ends = [*(orders[at].due for at in early), horizon]
        free = _lowest_ahead([supply - self.taken(end) for supply, end in zip(supplies, ends, strict=True)])
        for at, (before, after) in zip(early, pairwise(free), strict=True):
            orders[at] = orders[at]._replace(quantity=after - before)
        places = [place for place, order in enumerate(orders) if order.quantity > slack(free[0])]
        position = state.position - self.taken(horizon)
        return state._replace(level=free[0], position=position, orders=[orders[at] for at in places]), places


def _lowest_ahead(supplies: list[float]) -> list[float]:
    """Demand only grows, so what is short for a later date is no use to an earlier one either."""
    return list(accumulate(reversed(supplies), min))[::-1]


class PromisedOutlook(Outlook):
    def __init__(
        self, demand: DemandAhead, terms: Terms, state: State, loses: bool, promises: Promises
    ) -> None:
        super().__init__(demand, terms, state, loses)
        self.promises = promises

    def checks(self, orders: Sequence[Supply], end: float) -> list[Check]:
        plain = super().checks(orders, end)
        free = _lowest_ahead([supply - self.promises.taken(time) for time, supply in plain])
        return [(time, supply) for (time, _), supply in zip(plain, free, strict=True)]

    def _broken(self, orders: Sequence[Supply], end: float) -> Iterator[float]:
        """The checks at which the promises alone are more than the supply."""
        for time, supply in super().checks(orders, end):
            if supply < self.promises.booked(time) - slack(supply):
                yield time

    def stockout_chance(self, orders: Sequence[Supply], start: float, end: float) -> float:
        if any(time > start + self.terms.instant or time == end for time in self._broken(orders, end)):
            return 1.0
        return super().stockout_chance(orders, start, end)

    def chance_of_any(self, orders: Sequence[Supply], end: float) -> float:
        return 1.0 if any(True for _ in self._broken(orders, end)) else super().chance_of_any(orders, end)

    def run_out_time(self, orders: Sequence[Supply]) -> float | None:
        def lacks(supply: float, time: float) -> bool:
            return supply < self.demand.mean(time) + self.promises.added(time) - slack(supply)

        supply, low = self.level, 0.0
        for order in orders:
            if order.due > self.terms.instant and lacks(supply, high := order.due):
                break
            supply, low = supply + order.quantity, order.due
        else:
            high = (
                max(self.promises.dates[-1], self.demand.time_for(max(supply, 0.0)) or 0.0) + self.terms.day
            )
            if not lacks(supply, high):
                return None
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            low, high = (low, middle) if lacks(supply, middle) else (middle, high)
        # The search ends just after a due date.
        due = self.promises.dates[max(0, bisect_left(self.promises.dates, high) - 1)]
        return due if abs(high - due) <= 2 * self.terms.instant else high
