"""What a recommendation takes and gives."""

from typing import Annotated

from pydantic import Field

from app.inventory.fields import Model
from app.inventory.item import Measure
from app.inventory.policies.options import Effort, Seed
from app.inventory.policies.registry import AnyPolicy, KindName
from app.inventory.results import Notice, Performance


class RecommendOptions(Model):
    seed: Seed = 0
    kinds: Annotated[list[KindName], Field(min_length=1, max_length=50)] | None = None
    """The kinds to try beside `rq`. By default, all that the item's data allows."""
    effort: Effort = "standard"
    holding_in_transit: bool = False
    """Also charge holding on goods between order and arrival."""
    frontier: bool = False
    """Also give the least cost at several service levels."""
    break_even: bool = False
    """Also give the emergency premium at which emergency ordering stops paying."""


class Candidate(Model):
    policy: AnyPolicy
    performance: Performance
    half_width: Performance | None
    """Of the 95% intervals; null for exact figures."""
    method: str
    """What chose the policy: `exact`, `tuned`, `value_iteration`, or `active` for a stored item's policy."""
    meets_target: bool
    optimality_gap: float | None = None
    """The fraction by which it costs more than `optimal_cost`. Null where that is not known."""


class Skipped(Model):
    kind: str
    field: str
    """What the item would need, or what rules the kind out."""
    message: str


class FrontierPoint(Model):
    measure: Measure
    target: float
    service: float | None
    cost: float
    policy: AnyPolicy
    baseline_cost: float
    """Of the best single-source policy for the same target."""


class Comparison(Candidate):
    saving: float
    """What the recommended policy saves against this one, per time unit."""
    saving_half_width: float


class Recommendation(Model):
    policy: AnyPolicy
    performance: Performance
    """Exact, or from random streams that the search never saw."""
    half_width: Performance | None
    method: str
    optimality_gap: float | None = None
    optimal_cost: float | None = None
    """The least that any ordering from the item's sources can cost, where the programme could be solved.

    Under a service target it is a lower bound, so the gaps may be overstated.
    """
    baseline: Candidate
    """The best single-source policy."""
    saving: float
    """The baseline's cost less the recommended policy's, per time unit."""
    saving_half_width: float
    """The saving's 95% interval reaches this far to either side."""
    saving_share: float
    """The saving as a fraction of the baseline's cost."""
    reason: str
    candidates: list[Candidate]
    """The recommended policy, then each other kind's best: those that meet the target first, by cost."""
    skipped: list[Skipped]
    active: Comparison | None = None
    """For a stored item: the policy that it ran when the recommendation started."""
    frontier: list[FrontierPoint] | None = None
    break_even_premium: float | None = None
    """The highest premium per unit at which an emergency policy was found to match the baseline."""
    if_decided_daily: Performance | None = None
    """Where one decision a day would cost more than a point of service: the figures then."""
    cost_over_time: float | None = None
    """Where costing stock as time passes would change the cost by over a tenth: that cost."""
    warnings: list[Notice]
