"""The newsvendor: one order for one time unit of demand."""

from collections.abc import Sequence
from typing import Literal

from app.inventory import search
from app.inventory.arrays import Values
from app.inventory.demand.distributions import Distribution
from app.inventory.errors import InputError
from app.inventory.fields import Amount
from app.inventory.formulas import assumptions
from app.inventory.formulas.lots import lots_from
from app.inventory.formulas.objective import goal, require_shortage_cost
from app.inventory.item import Item
from app.inventory.policies.kind import Assessment, Formula, Kind, Policy, Proposal, Side, Situation, Solver
from app.inventory.policies.levels import explain_top_up, top_up
from app.inventory.policies.options import SolveOptions
from app.inventory.results import performance_of


class Newsvendor(Policy):
    kind: Literal["newsvendor"]
    order_quantity: Amount
    """The stock to start the period with."""

    def numbers(self) -> Sequence[float]:
        return (self.order_quantity,)

    def full_position(self) -> float:
        return self.order_quantity


def _explain(seen: Situation) -> str:
    return explain_top_up("The position", seen.state.position, "the period's quantity", seen.parameters[0])


def _services(item: Item, demand: Distribution, quantity: Values) -> dict[str, Values]:
    fill_rate = 1 - demand.loss(quantity) / demand.mean
    services = {
        "fill_rate": fill_rate,
        "cycle_service": demand.at_most(quantity),
        "ready_rate": demand.at_most(quantity - item.unit / 2),
    }
    return (
        services
        if assumptions.of_unit_demands(item) or not item.unit
        else {**services, "line_fill_rate": fill_rate}
    )


def _costs(item: Item, demand: Distribution, quantity: Values) -> dict[str, Values]:
    """h·E(Q − D)⁺ + p·E(D − Q)⁺."""
    short = demand.loss(quantity)
    return {"holding": item.holding * (quantity - demand.mean + short), "shortage": item.shortage * short}


def _assess(item: Item, policy: Newsvendor) -> Assessment:
    demand, quantity = item.demand.over(1.0), policy.order_quantity
    performance = performance_of(
        _costs(item, demand, quantity),
        **_services(item, demand, quantity),
        emergency_share=0.0,
        average_on_hand=quantity - demand.mean + demand.loss(quantity),
    )
    one_period = item.model_copy(update={"review_period": 0, "regular": type(item.regular)(lead_time=1)})
    ignored = assumptions.of_costs_left_out(item, "backorder_cost", "regular.order_cost")
    return Assessment(performance, [*ignored, *assumptions.of_demand(one_period)])


def _solve(item: Item, options: SolveOptions) -> Proposal[Newsvendor]:
    require_shortage_cost(item, "exact")
    demand, lots = item.demand.over(1.0), lots_from(item.regular, item.unit)
    least = 0.0
    if item.service:
        measure = item.counted_as(item.service.measure)
        if measure not in _services(item, demand, 0.0):
            raise InputError(
                "item.service.measure",
                "The newsvendor gives fill_rate, cycle_service or ready_rate for this demand",
            )
        least = float(
            search.lowest(
                lambda q: _services(item, demand, q)[measure] >= goal(item), 0.0, demand.high + 1, item.unit
            )
        )
    ideal = max(least, float(demand.quantile(item.shortage / (item.shortage + item.holding))))
    allowed = [float(lots.at_least(max(least, ideal - shift))) for shift in (lots.step, 0.0)] + (
        [] if least else [0.0]
    )
    quantity = min(allowed, key=lambda quantity: float(sum(_costs(item, demand, quantity).values())))
    return Proposal(Newsvendor(kind="newsvendor", order_quantity=quantity))


KIND = Kind(
    policy=Newsvendor,
    title="Newsvendor",
    summary=(
        "One order for one time unit of demand. holding_cost is the cost of a unit left, shortage_cost of "
        "a unit short."
    ),
    example={
        "item": {
            "demand": {"distribution": "normal", "mean": 10000, "sd": 1000},
            "regular": {"lead_time": 0},
            "holding_cost": 0.5,
            "shortage_cost": 1,
        }
    },
    idle={"order_quantity": 0},
    simulated=False,
    regular=Side(top_up, _explain),
    solvers={"exact": Solver(_solve, "exact")},
    formulas={"exact": Formula(_assess, "One selling period of one time unit, and no second order.")},
)
