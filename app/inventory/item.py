"""An item: its demand, sources, costs and service target, all in one time unit."""

import math
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, ConfigDict, Field, ValidationInfo, field_validator, model_validator
from pydantic_core import PydanticKnownError

from app.inventory.calendars import SupplierTerms
from app.inventory.demand.distributions import Distribution
from app.inventory.demand.forecast import Forecast
from app.inventory.demand.models import Demand, FlowingDemand
from app.inventory.errors import InputError
from app.inventory.fields import Amount, Model, Name, Number, Positive, Text, invalid

TimeUnit = Literal["day", "week", "month", "year"]
Measure = Literal["fill_rate", "cycle_service", "ready_rate", "line_fill_rate"]
Status = Literal["active", "phase_out", "blocked"]

DAYS: dict[TimeUnit, float] = {"day": 1.0, "week": 7.0, "month": 365 / 12, "year": 365.0}
LONGEST_YEARS = 20
HIGHEST_TARGET = 0.999999999


class PriceBreak(Model):
    min_quantity: Positive
    unit_cost: Amount
    """The price of all units of an order that has at least `min_quantity`."""


class Source(SupplierTerms):
    lead_time: Amount
    """Time from order to arrival."""
    lead_time_sd: Amount = 0
    """Standard deviation of the lead time."""
    unit_cost: Amount = 0
    """Price of one unit."""
    order_cost: Amount = 0
    """Fixed cost of one order."""
    min_quantity: Amount = 0
    """The smallest order."""
    multiple: Positive = 1
    """Orders are rounded up to a multiple of this: 12 for dozens, 0.01 for goods by weight."""
    supplier: Name | None = None
    """Who sells it. Naming one on a stored item creates it."""
    supplier_sku: Name | None = None
    """The supplier's own code for the item."""
    price_breaks: Annotated[list[PriceBreak], Field(max_length=20)] | None = None
    """By rising quantity. Below the first, the price is `unit_cost`."""
    promised_lead_time: Amount | None = None
    """What the supplier states, where `lead_time` was learnt from receipts."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.lead_time_sd and not self.lead_time:
            raise invalid("lead_time_sd", "Must be 0 when lead_time is 0")
        if self.price_breaks:
            self._require_order(self.price_breaks)
        return self

    def _require_order(self, breaks: list[PriceBreak]) -> None:
        quantity, price = 0.0, self.unit_cost
        for index, step in enumerate(breaks):
            if step.min_quantity <= quantity:
                message = f"Must be above that of the break before it, {quantity:g}"
                raise invalid(f"price_breaks.{index}.min_quantity", message)
            quantity = step.min_quantity
        for index, step in enumerate(breaks):
            if step.unit_cost > price:
                before = "that of the break before it" if index else "the source's own unit_cost"
                raise invalid(f"price_breaks.{index}.unit_cost", f"Must be at most {before}, {price:g}")
            price = step.unit_cost

    def price_of(self, quantity: float) -> float:
        """Of one unit, in an order of this many."""
        if not self.price_breaks:
            return self.unit_cost
        reached = (step for step in reversed(self.price_breaks) if quantity >= step.min_quantity - 1e-9)
        return next(reached, self).unit_cost

    @property
    def has_timetable(self) -> bool:
        return bool(self.calendar or self.order_days or self.order_cycle)

    @property
    def smallest_order(self) -> float:
        return max(1, math.ceil(self.min_quantity / self.multiple - 1e-9)) * self.multiple


class RegularSource(Source):
    order_quantity: Positive | None = None
    """Fixes the order quantity; solvers then choose only the other parameters."""


class EmergencySource(Source):
    capacity: Amount | None = None
    """The most that one order can bring."""

    @model_validator(mode="after")
    def _some_order_fits(self) -> Self:
        if self.capacity and self.capacity < self.min_quantity:
            raise invalid("capacity", f"Must be at least min_quantity, {self.min_quantity:g}")
        return self


SOURCES: dict[str, type[Source]] = {"regular": RegularSource, "emergency": EmergencySource}


class Buffer(Model):
    """An external store that holds reserve stock."""

    holding_cost: Amount
    """Per unit in the store and time unit."""
    call_cost: Amount = 0
    """Per call on the store."""
    unit_cost: Amount = 0
    """Per unit drawn."""
    lead_time: Amount = 0


def _reachable(target: float) -> float:
    if not 0 < target <= HIGHEST_TARGET:
        raise ValueError(
            "Must be a fraction above 0 and below 1, such as 0.95: no finite stock guarantees 100%"
        )
    return target


Target = Annotated[
    float,
    Field(strict=True, json_schema_extra={"exclusiveMinimum": 0, "maximum": HIGHEST_TARGET}),
    AfterValidator(_reachable),
]


class Service(Model):
    measure: Measure = "fill_rate"
    target: Target
    """A fraction, such as 0.95. It is a constraint on top of the costs."""


def _without_default(schema: dict[str, Any]) -> None:
    schema.pop("default", None)


class Item(Model):
    # An answer always has `demand`, though a request may leave it out.
    model_config = ConfigDict(json_schema_serialization_defaults_required=True)

    may_lack_demand: ClassVar[bool] = False

    description: Text | None = None
    group: Name | None = None
    status: Status = "active"
    """Only an `active` item is replenished. Decisions on any other order nothing, whatever its policy."""
    replaces: Name | None = None
    """The SKU of an earlier item at the same location. Plans add its demand history to this item's."""
    time_unit: TimeUnit = "day"
    """The unit of every rate and duration of the item, its policy and its results."""
    forecast: Forecast | None = None
    """Demand that changes over time. Decisions follow it, and so does the kind `time_phased`."""
    demand: Demand = Field(None, validate_default=True, json_schema_extra=_without_default)
    """Required, unless the forecast has its own uncertainty: it is then the forecast's average."""
    regular: RegularSource
    emergency: EmergencySource | None = None
    """A faster source. Its premium is its unit cost less the regular one."""
    buffer: Buffer | None = None
    holding_cost: Amount | None = None
    """Per unit on hand and time unit."""
    holding_rate: Amount | None = None
    """Instead of `holding_cost`: a yearly fraction of `regular.unit_cost`."""
    backorder_cost: Amount | None = None
    """Per unit short and time unit."""
    shortage_cost: Amount | None = None
    """Once per unit short."""
    service: Service | None = None
    unmet_demand: Literal["backorder", "lost"] = "backorder"
    review_period: Amount = 0
    """Time between two reviews of the stock; 0 is continuous review."""
    costing: Literal["period_end", "over_time"] | None = None
    """Under periodic review, stock is costed at the end of each time unit, or as time passes.

    By default `period_end`, with a warning where the two differ much.
    """
    lowest_reorder_point: Annotated[Number, Field(le=-1)] | None = None
    """How far below 0 a reorder point may be chosen, so that customers wait for a batch to be ordered.

    Recommendations and portfolios take -1 unless waiting has a cost. Solving has no limit by default.
    """

    @field_validator("demand", mode="before")
    @classmethod
    def _given_or_forecast(cls, demand: Any, info: ValidationInfo) -> Any:
        forecast = info.data.get("forecast")
        if forecast and forecast.has_uncertainty and demand is None:
            return forecast.as_steady_demand(DAYS[info.data.get("time_unit", "day")])
        if demand is None and not cls.may_lack_demand:
            raise PydanticKnownError("missing")
        return demand

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.holding_cost is not None and self.holding_rate is not None:
            raise invalid("holding_rate", "Give holding_cost or holding_rate, not both")
        if self.emergency and self.emergency.lead_time >= self.regular.lead_time:
            raise invalid(
                "emergency.lead_time",
                f"Must be less than the regular lead time, {self.regular.lead_time:g}: "
                "the emergency source is the faster one",
            )
        if self.forecast and self.demand and not self.demand.mean and any(self.forecast.means):
            raise invalid("demand.mean", "Must be above 0, since the forecast expects demand")
        longest = LONGEST_YEARS * 365 * self.day
        for field, duration in (
            ("regular.lead_time", self.regular.lead_time),
            ("regular.lead_time_sd", self.regular.lead_time_sd),
            ("emergency.lead_time_sd", self.emergency.lead_time_sd if self.emergency else 0),
            ("buffer.lead_time", self.buffer.lead_time if self.buffer else 0),
            ("review_period", self.review_period),
        ):
            if duration > longest:
                raise invalid(field, f"Must be at most {longest:g} {self.time_unit}s. Is time_unit right?")
        if 0 < self.review_period < self.minute:
            raise invalid(
                "review_period", f"Must be 0 for continuous review, or at least a minute: {self.minute:.3g}"
            )
        return self

    @property
    def minute(self) -> float:
        return self.day / 1440

    @property
    def day(self) -> float:
        """One day, in the item's time unit."""
        return 1 / DAYS[self.time_unit]

    @property
    def unit(self) -> float:
        """1 when demand comes in whole units, 0 when it flows."""
        return 0.0 if isinstance(self.demand, FlowingDemand) else 1.0

    @property
    def costs_at_closings(self) -> bool:
        """Whether a review period has stock costed at the close of its steps."""
        return self.costing != "over_time"

    @property
    def reorder_floor(self) -> float:
        return -math.inf if self.lowest_reorder_point is None else self.lowest_reorder_point

    def following(self, forecast: Forecast) -> Self:
        """With this forecast, and with its average as the demand if it says how demand varies."""
        demand = forecast.as_steady_demand(DAYS[self.time_unit]) if forecast.has_uncertainty else self.demand
        return self.model_copy(update={"forecast": forecast, "demand": demand})

    def punctual(self) -> Self:
        """With lead times that do not vary, as a replay of history has them."""
        sources = {
            name: source.model_copy(update={"lead_time_sd": 0})
            for name in ("regular", "emergency")
            if (source := getattr(self, name))
        }
        return self.model_copy(update=sources)

    def without_planned_waits(self) -> Self:
        """With a reorder point of −1 or above, unless the item says how low it may go."""
        if self.lowest_reorder_point is not None:
            return self
        return self.model_copy(update={"lowest_reorder_point": -1.0})

    @property
    def holding(self) -> float:
        """Holding cost per unit and time unit, however it was given."""
        if self.holding_cost is not None:
            return self.holding_cost
        if self.holding_rate is None:
            raise InputError(
                "item.holding_cost",
                "Required: give holding_cost (per unit and time unit), or holding_rate and regular.unit_cost",
            )
        if not self.regular.unit_cost:
            raise InputError("item.regular.unit_cost", "Must be above 0 for holding_rate to be applied to it")
        return self.holding_rate * self.regular.unit_cost * DAYS[self.time_unit] / 365

    @property
    def backorder(self) -> float:
        return self.backorder_cost or 0.0

    @property
    def shortage(self) -> float:
        return self.shortage_cost or 0.0

    @property
    def emergency_source(self) -> EmergencySource:
        if self.emergency is None:
            raise InputError(
                "item.emergency", "Required for this policy: give the faster source's lead_time and unit_cost"
            )
        return self.emergency

    @property
    def buffer_store(self) -> Buffer:
        if self.buffer is None:
            raise InputError(
                "item.buffer",
                "Required for this policy: give the store's holding_cost, call_cost and unit_cost",
            )
        return self.buffer

    @property
    def premium(self) -> float:
        """What an emergency unit costs beyond a regular one."""
        return max(0.0, self.emergency_source.unit_cost - self.regular.unit_cost)

    def premium_for(self, quantity: float) -> float:
        """The same, where each source's price is that of an order of this size."""
        return max(0.0, self.emergency_source.price_of(quantity) - self.regular.price_of(quantity))

    @property
    def time_gained(self) -> float:
        """L − Le: how much sooner an emergency order arrives."""
        return self.regular.lead_time - self.emergency_source.lead_time

    @property
    def economic_quantity(self) -> float:
        """√(2Kμ/h), the quantity that balances order cost K against holding cost h."""
        return math.sqrt(2 * self.regular.order_cost * self.demand.mean / self.holding)

    def counted_as(self, measure: Measure) -> Measure:
        """A flow has no order lines, so each of its units counts as one."""
        return "fill_rate" if measure == "line_fill_rate" and not self.unit else measure

    def lead_time_demand(self, extra_time: float = 0.0) -> Distribution:
        return self.demand.over(self.regular.lead_time + extra_time, self.regular.lead_time_sd)

    def review_step(self, period: float) -> float:
        """The step at whose close stock is costed under periodic review: a time unit, or about a day."""
        durations = (period, self.regular.lead_time, self.emergency.lead_time if self.emergency else 0.0)
        if all(abs(duration - round(duration)) < 1e-9 for duration in durations) and period > 0.5:
            return 1.0
        return period / max(1, math.ceil(period / self.day - 1e-6))
