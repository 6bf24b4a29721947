"""What solving, evaluating and simulating answer."""

from app.inventory.fields import Model
from app.inventory.policies.registry import AnyPolicy
from app.inventory.results import Notice, Performance
from app.inventory.simulation.path import PathPoint


class Run(Model):
    """The simulation behind a performance."""

    seed: int
    horizon: float
    """Of each replication, in time units, after its warm-up."""
    warm_up: float
    replications: int


class Evaluation(Model):
    performance: Performance
    half_width: Performance | None = None
    """When simulated: each figure's 95% interval reaches this far to either side."""
    method: str
    assumptions: str
    run: Run | None = None
    implied_backorder_cost: float | None = None
    """For (R, Q) with a target: h·S/(1 − S), the backorder cost at which its ready rate S is cheapest."""
    consistent_cost: float | None = None
    """For the published buffer model: the same policy's cost, counted consistently."""
    cost_lower_bound: float | None = None
    """For `optimal`: no policy costs less than this."""
    cost_upper_bound: float | None = None
    """For `optimal`: the least cost is at most this."""
    states: int | None = None
    """For `optimal`: the size of its table."""
    simulated: Performance | None = None
    """Where a short simulation contradicts an approximate formula: what the policy really does."""
    if_decided_daily: Performance | None = None
    """Where one decision a day would cost more than a point of service: the figures then."""
    cost_over_time: float | None = None
    """Where costing stock as time passes would change the cost by over a tenth: that cost."""
    warnings: list[Notice]


class Simulation(Evaluation):
    sample_path: list[PathPoint] | None = None


class GridPoint(Model):
    settings: dict[str, float]
    policy: AnyPolicy
    cost: float
    service: float


class Solution(Evaluation):
    policy: AnyPolicy
    performance_method: str
    """What gave the performance: a formula's name, or `simulation`. `method` is what chose the policy."""
    unit_cost: float | None = None
    """With price breaks: the price that the policy's orders get, and that its figures are for."""
    frontier: list[GridPoint] | None = None
    """For a grid: the points that no other beats on both cost and service."""
