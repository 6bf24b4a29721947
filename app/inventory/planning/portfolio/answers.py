"""What a portfolio takes and gives."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from app.inventory.errors import FieldError
from app.inventory.fields import Amount, Model, Name, Positive, invalid
from app.inventory.item import Item, Target, TimeUnit
from app.inventory.policies.options import Effort, Seed
from app.inventory.policies.registry import AnyPolicy
from app.inventory.results import Notice, Performance

Objective = Literal["stock_value", "total_cost"]
_Share = Annotated[float, Field(strict=True, ge=0, le=1)]


class Bounds(Model):
    min_service: Annotated[_Share, Field(lt=1)] | None = None
    """The lowest fill rate allowed."""
    max_service: _Share | None = None
    """The highest fill rate allowed."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.max_service is not None and self.max_service < (self.min_service or 0):
            raise invalid("max_service", f"Must be at least min_service, {self.min_service:g}")
        return self


class Standing(Bounds):
    """An item's place in its group. Its bounds replace those of the options."""

    order_lines_per_year: Amount | None = None
    """Its weight in the group's service. By default it follows from the demand."""


class Member(Standing, Item):
    sku: Name
    location: Name = "main"


class PortfolioOptions(Bounds):
    allow_no_stock: bool = True
    """Whether an item without a lower bound may be left unstocked."""
    max_stock_value: Amount | None = None
    """A cap on the group's average stock value."""
    seed: Seed = 0
    effort: Effort = "quick"
    """For `total_cost`: how much is simulated for each item with an emergency source."""


class Goal(Model):
    target: Target | None = None
    """The group's fill rate, each item weighted by its order lines a year."""
    budget: Positive | None = None
    """Instead of a target: the most that the objective may be. The answer has the best service for it."""
    objective: Objective = "stock_value"
    options: PortfolioOptions = PortfolioOptions()

    @model_validator(mode="after")
    def _one_question(self) -> Self:
        if (self.target is None) == (self.budget is None):
            raise invalid("target", "Give either a target or a budget")
        return self


class Allocation(Model):
    sku: str
    location: str
    policy: AnyPolicy
    performance: Performance
    method: str
    """What gave the performance: `exact` or `simulation`."""
    stocked: bool
    stock_value: float
    weight: float
    """The item's share of the group's order lines."""
    warnings: list[str]
    """Codes; the group's `warnings` have a message for each."""


class LeftOut(Model):
    sku: str
    location: str
    error: FieldError


class Totals(Model):
    service: float
    stock_value: float
    """Average stock on hand at regular unit costs."""
    cost: float
    """Per `time_unit`."""


class Portfolio(Totals):
    objective: Objective
    time_unit: TimeUnit
    """The items' own if they share one, else `day`."""
    service_half_width: float
    """Of the 95% interval, where policies were simulated."""
    service_if_decided_daily: float | None = None
    """Where one decision a day would cost the group more than a point: its service then."""
    lower_bound: float
    """No mix of the policies considered reaches this service with a lower objective."""
    method: Literal["exact", "local_search"]
    """`exact` when no choice among those policies is better."""
    same_target: Totals | None
    """If each item alone had to reach the group's service, from one source and without bounds."""
    saving: float | None
    """In the objective, against `same_target`."""
    saving_share: float | None
    curve: list[Totals]
    """The best totals at other levels of service, without the cap on stock value."""
    items: list[Allocation]
    left_out: list[LeftOut]
    """Stored items that lack something. They count in none of the figures."""
    warnings: list[Notice]
