"""What an inventory position leads to a lead time later, for one source with backorders.

Everything ordered by now has arrived a lead time from now, and nothing ordered later has. So the
level then is today's position less the demand in between. Single-source policies differ only in how
their position is distributed, and all take their figures from here.
"""

import math
from functools import cached_property

import numpy as np

from app.inventory import work
from app.inventory.arrays import Values
from app.inventory.demand import tables
from app.inventory.demand.distributions import Distribution, Table, mix, mix_tables
from app.inventory.demand.models import OrderedDemand
from app.inventory.item import Item, Measure

# With more lumps than this in a lead time, they move no service figure by over 0.2 points.
_MANY_LUMPS = 1e4


def _moment(item: Item) -> float:
    """Gamma demand that is watched all the time is the limit of ever more frequent reviews.

    This review period is near that limit, and still far from rounding error. Other demand needs none.
    """
    demand = item.demand
    if item.unit or demand.is_smooth or not demand.mean:
        return 0.0
    lumps = demand.mean * item.regular.lead_time / demand.lump
    return demand.lump / demand.mean * (1e-4 + 5e-4 * math.sqrt(lumps)) if lumps < _MANY_LUMPS else 0.0


class Exposure:
    def __init__(self, item: Item, review_period: float) -> None:
        self.item = item
        self.review_period = review_period
        self.before = item.lead_time_demand()
        """Demand from placing an order to its arrival."""
        self.pause = review_period or _moment(item)
        """The time between two decisions; 0 where each customer order, or each drop of a flow, has one."""

    def _extended(self, time: float) -> Distribution:
        extra = self.item.demand.over(time)
        if isinstance(self.before, Table) and isinstance(extra, Table):
            return self.before.plus(extra)
        return self.item.lead_time_demand(time)

    @cached_property
    def costed(self) -> Distribution:
        """Demand up to a moment at which stock is costed: any moment, or the close of a review step."""
        if not self.review_period:
            return self.before
        if not self.item.costs_at_closings:
            return self._up_to_any_moment()
        step = self.item.review_step(self.review_period)
        steps = round(self.review_period / step)
        work.spend(1000 * steps)
        return mix([self._extended(step * (index + 1)) for index in range(steps)])

    def _up_to_any_moment(self) -> Distribution:
        demand, period = self.item.demand, self.review_period
        if isinstance(demand, OrderedDemand) and isinstance(self.before, Table):
            return self.before.plus(tables.compound_poisson_so_far(demand.order_rate * period, demand.sizes))
        if self.item.unit:
            # Within a time unit, empirical demand is linear in time, so its middle stands for all of it.
            count = math.ceil(period - 1e-9)
        else:
            deviation = math.sqrt(demand.variance_over(self.item.regular.lead_time + period / 2))
            count = int(np.clip(4 * demand.mean * period / deviation, 12, 64)) if deviation else 64
        work.spend(1000 * count)
        return mix([self._extended(period * (index + 0.5) / count) for index in range(count)])

    @cached_property
    def fall(self) -> Distribution | None:
        """Demand between two decisions. None for a smooth flow that is watched all the time."""
        return self.item.demand.over(self.pause) if self.pause else self.item.demand.sizes

    @cached_property
    def after(self) -> Distribution:
        """Demand through the next review period, or else through the next customer order."""
        if self.pause:
            return self._extended(self.pause)
        sizes = self.item.demand.sizes
        return self.before.plus(sizes) if sizes and isinstance(self.before, Table) else self.before

    @cached_property
    def real_fall(self) -> Table:
        """`fall` where it is above 0. Only then can an order, and so a delivery, follow."""
        assert isinstance(self.fall, Table)
        if not self.fall.high:
            return self.item.demand.sizes or self.fall
        return Table(self.fall.chances * (self.fall.values > 0), self.fall.low, self.fall.step)

    @cached_property
    def through_a_fall(self) -> Distribution:
        """Demand from the decision before an order to that order's arrival."""
        return self.before.plus(self.real_fall) if isinstance(self.before, Table) else self.after

    @cached_property
    def through_a_line(self) -> Distribution:
        """Demand up to and including a customer order picked at random."""
        demand = self.item.demand
        if not (self.review_period and demand.sizes and isinstance(self.before, Table)):
            return self.after
        if isinstance(demand, OrderedDemand):
            earlier = tables.compound_poisson_so_far(demand.order_rate * self.review_period, demand.sizes)
        else:
            whole_units = range(int(np.ceil(self.review_period - 1e-9)))
            earlier = mix_tables([demand.over(time) for time in whole_units], [1.0] * len(whole_units))
        return self.before.plus(earlier).plus(demand.sizes)

    @cached_property
    def taken(self) -> float:
        """Mean demand between `before` and `after`; 0 for a smooth flow under continuous review."""
        sizes = self.item.demand.sizes
        return self.item.demand.mean * self.pause or (sizes.mean if sizes else 0.0)

    def service(self, measure: Measure, position: Values) -> Values:
        """The service of a policy that restores this position at every chance."""
        measure = self.item.counted_as(measure)
        if measure == "line_fill_rate":
            return self.through_a_line.at_most(position)
        if measure == "cycle_service":
            return self.through_a_fall.at_most(position)
        if measure == "fill_rate" and self.taken:
            return 1 - (self.after.loss(position) - self.before.loss(position)) / self.taken
        return self.costed.at_most(position - self.item.unit)

    def stock_costs(self, position: Values) -> Values:
        """G(y): holding, backorder and shortage cost per time unit at the position y."""
        item = self.item
        backorders = self.costed.loss(position)
        cost = item.holding * (position - self.costed.mean + backorders) + item.backorder * backorders
        if item.shortage:
            cost = cost + item.shortage * item.demand.mean * (1 - self.service("fill_rate", position))
        return cost

    def backorders_above(self, position: Values, stride: Values) -> Values:
        """Backorders summed over the positions above this one, `stride` apart (integrated at 0)."""
        return _summed_loss(self.costed, position, stride)

    def missed_above(self, measure: Measure, position: Values, stride: Values) -> Values:
        """1 − service, summed in the same way. For the fill rate: the units short in one long cycle."""
        measure = self.item.counted_as(measure)
        if measure == "line_fill_rate":
            return self.through_a_line.loss(position + stride)
        if measure == "fill_rate" and self.taken:
            after, before = (_summed_loss(part, position, stride) for part in (self.after, self.before))
            return (after - before) / self.taken
        return self.costed.loss(position)


def _summed_loss(demand: Distribution, position: Values, stride: Values) -> Values:
    return (demand.squared_loss(position) - stride * demand.loss(position)) / 2
