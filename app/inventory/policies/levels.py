"""The order-up-to rule and its formulas, which several kinds share."""

import math
from collections.abc import Sequence

from app.inventory import search
from app.inventory.errors import NotApplicableError
from app.inventory.fields import Number
from app.inventory.formulas import assumptions, batches
from app.inventory.formulas.batch_search import cheapest_position
from app.inventory.formulas.exposure import Exposure
from app.inventory.formulas.lots import lattice
from app.inventory.formulas.objective import goal, require_reason_to_stock
from app.inventory.item import Item
from app.inventory.policies.kind import Assessment, Policy, Side, Situation
from app.inventory.results import figure, performance_of
from app.inventory.rules.quantities import at_most, regular_order
from app.inventory.rules.state import Advice, Parameters, State, Terms, compilable


class LevelPolicy(Policy):
    order_up_to: Number
    """S: regular orders raise the position to it."""

    def numbers(self) -> Sequence[float]:
        return (self.order_up_to,)

    def full_position(self) -> float:
        return self.order_up_to


@compilable
def top_up(parameters: Parameters, terms: Terms, state: State) -> Advice:
    return regular_order(parameters[0] - state.position, terms, math.inf)


def explain_top_up(subject: str, value: float, threshold: str, level: float) -> str:
    relation = "not below" if at_most(level, value) else f"{figure(level - value)} below"
    return f"{subject} {figure(value)} is {relation} {threshold} {figure(level)}"


def _explain(seen: Situation) -> str:
    return explain_top_up("The position", seen.state.position, "the order-up-to level", seen.parameters[0])


TOP_UP = Side(top_up, _explain)


def require_free_quantities(item: Item) -> None:
    smallest = item.regular.smallest_order
    fits_every_demand = smallest <= 1 or (lattice(item) > 0 and lattice(item) % smallest == 0)
    if not fits_every_demand:
        field = "multiple" if item.regular.multiple > 1 else "min_quantity"
        raise NotApplicableError(
            f"item.regular.{field}", "The formula needs orders of any size, without packs or a minimum"
        )


def best_level(item: Item, period: float) -> float:
    require_reason_to_stock(item)
    exposure = Exposure(item, period)
    low = exposure.before.low if item.backorder else max(0.0, exposure.before.low)
    if item.service:
        measure, top = item.service.measure, exposure.after.high + lattice(item)
        low = float(
            search.lowest(lambda level: exposure.service(measure, level) >= goal(item), low, top, item.unit)
        )
    if item.shortage:
        return cheapest_position(exposure, low)
    if item.backorder:
        return max(low, float(exposure.costed.quantile(item.backorder / (item.backorder + item.holding))))
    return low


def assess_level(item: Item, policy: LevelPolicy) -> Assessment:
    require_free_quantities(item)
    period, mean = policy.period(item), item.demand.mean
    exposure, level = Exposure(item, period), float(search.round_up(policy.order_up_to, item.unit))
    services = {measure: float(exposure.service(measure, level)) for measure in batches.measures_of(exposure)}
    backorders = float(exposure.costed.loss(level))
    on_hand = max(0.0, level - exposure.costed.mean + backorders)
    if period:
        orders = (float(item.demand.over(period).above(0.0)) if item.unit else 1.0) / period
    else:
        orders = mean / (exposure.taken or item.regular.smallest_order)
    costs = {
        "ordering": item.regular.order_cost * orders,
        "holding": item.holding * on_hand,
        "backorder": item.backorder * backorders,
        "shortage": item.shortage * mean * min(1.0, max(0.0, 1 - services["fill_rate"])),
    }
    performance = performance_of(
        costs, **services, emergency_share=0.0, average_on_hand=on_hand, average_backorders=backorders
    )
    smallest = item.regular.smallest_order
    lumps = assumptions.of_batch_service(exposure, level - smallest, smallest)
    return Assessment(performance, [*assumptions.of_exact_model(item), *lumps])
