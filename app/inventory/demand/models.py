"""The ways to describe an item's demand. Each gives its distribution over any span of time."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, Field, model_validator
from scipy import special

from app.inventory.demand import tables, tails
from app.inventory.demand.distributions import Constant, Distribution, Gamma, Normal, Table
from app.inventory.fields import Amount, Model, invalid

LARGEST_SIZE = 1_000_000
_NO_SPREAD = 1e-7


def _some_weight(weights: dict[int, float]) -> dict[int, float]:
    if not any(weights.values()):
        raise ValueError("Give at least one weight above 0")
    return weights


_AnyWeight = (Field(max_length=10_000), AfterValidator(_some_weight))
SizeWeights = Annotated[dict[Annotated[int, Field(ge=1, le=LARGEST_SIZE)], Amount], *_AnyWeight]
DemandWeights = Annotated[dict[Annotated[int, Field(ge=0, le=LARGEST_SIZE)], Amount], *_AnyWeight]


class _Described(Model):
    def variance_over(self: Any, time: float, time_sd: float = 0.0) -> float:
        """Over a time that is itself random, with this mean and deviation."""
        return float(time * self.variance + (self.mean * time_sd) ** 2)

    @property
    def lump(self: Any) -> float:
        """The mean order size; for a flow, the size that its variance implies."""
        return float(self.sizes.mean if self.sizes else self.variance / self.mean)

    @property
    def is_smooth(self) -> bool:
        """Whether stock passes through every level on its way down, and never jumps past one."""
        return False

    def quick_chance_above(self, quantity: float, time: float) -> float | None:
        """`over(time).above(quantity)` for a quantity of 0 or more, or None without a quicker way to it."""
        return None

    def quick_stockouts(self, stages: Sequence[tuple[float, float]], loses: bool) -> Sequence[float] | None:
        """As `tails.Sizes.passing`, for stages of a further time and a limit. None without a quick way."""
        if (counted := self._counted) is None:
            return None
        sizes, rate = counted
        return sizes.passing([number for time, limit in stages for number in (rate * time, limit)], loses)

    @property
    def _counted(self) -> tuple[tails.Sizes, float] | None:
        """For demand in whole units: its sizes, and their draws in a time unit."""
        return None


class FlowingDemand(_Described):
    """Demand in any fraction of a unit, with no order lines."""

    shape: ClassVar[type[Normal] | type[Gamma]]
    distribution: str
    mean: Amount
    """Units per time unit."""
    sd: Amount
    """Standard deviation of the demand in one time unit."""

    @property
    def variance(self) -> float:
        return self.sd**2 if self.mean else 0.0

    @property
    def sizes(self) -> None:
        return None

    def over(self, time: float, time_sd: float = 0.0) -> Distribution:
        mean, sd = self.mean * time, math.sqrt(self.variance_over(time, time_sd))
        return self.shape(mean, sd) if mean and sd > _NO_SPREAD * mean else Constant(mean)


class NormalDemand(FlowingDemand):
    """For fast movers whose demand over a lead time is far from zero."""

    shape = Normal
    distribution: Literal["normal"]

    @property
    def is_smooth(self) -> bool:
        return True

    def quick_chance_above(self, quantity: float, time: float) -> float | None:
        mean, sd = self.mean * time, math.sqrt(time * self.variance)
        return math.erfc((quantity - mean) / sd / math.sqrt(2)) / 2 if sd > _NO_SPREAD * mean else None


class GammaDemand(FlowingDemand):
    """For erratic fast movers: skewed, and never negative."""

    shape = Gamma
    distribution: Literal["gamma"]

    @property
    def is_smooth(self) -> bool:
        """A gamma process moves by jumps, of about σ²/μ."""
        return self.sd <= _NO_SPREAD * self.mean

    def quick_chance_above(self, quantity: float, time: float) -> float | None:
        mean, variance = self.mean * time, time * self.variance
        if math.sqrt(variance) <= _NO_SPREAD * mean:
            return None
        return float(special.gammaincc(mean**2 / variance, quantity * mean / variance))


class OrderedDemand(_Described):
    """Customer orders that arrive as a Poisson process, each for a whole number of units."""

    distribution: str
    mean: Amount
    """Units (not orders) per time unit."""

    @cached_property
    def sizes(self) -> Table:
        return tables.from_weights({1: 1.0})

    @property
    def variance(self) -> float:
        return self.mean

    @property
    def order_rate(self) -> float:
        return self.mean / self.sizes.mean

    @property
    def _counted(self) -> tuple[tails.Sizes, float]:
        share = min(1.0, self.mean / self.variance) if self.mean else 1.0
        return tails.Sizes({1: 1.0}, 1 - share), self.mean * share

    def over(self, time: float, time_sd: float = 0.0) -> Table:
        return tables.with_moments(self.mean * time, self.variance_over(time, time_sd), self.sizes.step)


class PoissonDemand(OrderedDemand):
    """For parts sold one at a time."""

    distribution: Literal["poisson"]

    def quick_chance_above(self, quantity: float, time: float) -> float | None:
        return float(special.pdtrc(math.floor(quantity + 1e-9), self.mean * time))


class CompoundPoissonDemand(OrderedDemand):
    """For parts sold in orders of several units."""

    distribution: Literal["compound_poisson"]
    size_weights: SizeWeights
    """How often each order size occurs, as counts or shares."""

    @cached_property
    def sizes(self) -> Table:
        return tables.from_weights(self.size_weights)

    def over(self, time: float, time_sd: float = 0.0) -> Table:
        if time_sd:
            return super().over(time, time_sd)
        return tables.compound_poisson(self.order_rate * time, self.sizes)

    @cached_property
    def _orders(self) -> tails.Sizes:
        return tails.Sizes(self.size_weights, 0.0)

    @property
    def order_rate(self) -> float:
        return self.mean / self._orders.mean

    @property
    def variance(self) -> float:
        return self.order_rate * (self._orders.variance + self._orders.mean**2)

    def quick_chance_above(self, quantity: float, time: float) -> float | None:
        return self._orders.above(quantity, self.order_rate * time)

    @property
    def _counted(self) -> tuple[tails.Sizes, float]:
        return self._orders, self.order_rate


class NegativeBinomialDemand(OrderedDemand):
    """For lumpy demand known only by mean and deviation. Order sizes are logarithmic."""

    distribution: Literal["negative_binomial"]
    sd: Amount
    """Standard deviation of the demand in one time unit; at least the square root of the mean."""

    @model_validator(mode="after")
    def _spread_fits(self) -> Self:
        if self.sd**2 < self.mean * (1 - 1e-9):
            raise invalid(
                "sd",
                f"Must be at least {math.sqrt(self.mean):.6g}, the square root of the mean. "
                "For steadier demand use poisson, normal or gamma",
            )
        if self.mean and self.sd**2 > self.mean * LARGEST_SIZE / 10:
            raise invalid("sd", f"Must be at most {math.sqrt(self.mean * LARGEST_SIZE / 10):.6g}. Use gamma")
        return self

    @cached_property
    def sizes(self) -> Table:
        return tables.logarithmic(max(1.0, self.variance / self.mean) if self.mean else 1.0)

    @property
    def variance(self) -> float:
        return self.sd**2 if self.mean else 0.0

    def quick_chance_above(self, quantity: float, time: float) -> float | None:
        excess = self.variance - self.mean
        if excess <= 1e-4 * self.mean or not time:
            return None
        return float(
            special.betainc(
                math.floor(quantity + 1e-9) + 1, time * self.mean**2 / excess, excess / self.variance
            )
        )


class EmpiricalDemand(_Described):
    """The observed demand of single time units. A time unit's demand counts as one order."""

    distribution: Literal["empirical"]
    weights: DemandWeights
    """How often each whole demand occurs in one time unit, as counts or shares."""

    @cached_property
    def per_unit(self) -> Table:
        return tables.from_weights(self.weights)

    @cached_property
    def sizes(self) -> Table:
        positive = {size: weight for size, weight in self.weights.items() if size and weight}
        return tables.from_weights(positive or {1: 1.0})

    @cached_property
    def _draws(self) -> tails.Sizes:
        return tails.Sizes(self.weights, tails.FIXED)

    @property
    def mean(self) -> float:
        return self._draws.mean

    @property
    def variance(self) -> float:
        return self._draws.variance

    def quick_chance_above(self, quantity: float, time: float) -> float | None:
        return self._draws.above(quantity, time)

    @property
    def _counted(self) -> tuple[tails.Sizes, float]:
        return self._draws, 1.0

    def over(self, time: float, time_sd: float = 0.0) -> Table:
        if time_sd:
            return tables.with_moments(
                self.mean * time, self.variance_over(time, time_sd), self.per_unit.step
            )
        return tables.repeated(self.per_unit, time)


Demand = Annotated[
    NormalDemand
    | GammaDemand
    | PoissonDemand
    | CompoundPoissonDemand
    | NegativeBinomialDemand
    | EmpiricalDemand,
    Field(discriminator="distribution"),
]
