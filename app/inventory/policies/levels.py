"""The order-up-to rule and its formulas, which several kinds share."""

import math
from collections.abc import Sequence

from app.inventory import search
from app.inventory.arrays import Values
from app.inventory.errors import InputError, NotApplicableError
from app.inventory.fields import Number
from app.inventory.formulas import assumptions, batches
from app.inventory.formulas.batch_search import cheapest_position
from app.inventory.formulas.exposure import Exposure
from app.inventory.formulas.lots import lattice
from app.inventory.formulas.objective import goal, require_reason_to_stock
from app.inventory.item import LONGEST_YEARS, Item
from app.inventory.policies.kind import Assessment, Policy, Side, Situation
from app.inventory.results import Performance, figure, notice, performance_of
from app.inventory.rules.quantities import at_most, regular_order
from app.inventory.rules.state import Advice, Parameters, State, Terms, compilable


class LevelPolicy(Policy):
    order_up_to: Number
    """S: regular orders raise the position to it."""

    def numbers(self) -> Sequence[float]:
        return (self.order_up_to,)

    def full_position(self) -> float:
        return self.order_up_to


def longest_period(item: Item) -> float:
    return LONGEST_YEARS * 365 * item.day


def require_period(item: Item, period: float) -> None:
    """For a policy that has a review period of its own."""
    if not item.minute <= period <= longest_period(item):
        raise InputError(
            "policy.review_period", f"Must be from a minute to {longest_period(item):g} {item.time_unit}s"
        )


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


def _tops_up_in_jumps(exposure: Exposure) -> bool:
    """Gamma demand has endless tiny jumps, so its deliveries depend on the smallest order."""
    return bool(exposure.pause and not exposure.review_period)


def best_level(item: Item, period: float) -> float:
    require_reason_to_stock(item)
    exposure = Exposure(item, period)
    low = max(exposure.before.low, item.reorder_floor + 1 if item.backorder else 0.0)
    if item.service:
        measure, top = item.service.measure, exposure.after.high + lattice(item)

        def service(level: Values) -> Values:
            if _tops_up_in_jumps(exposure):
                return batches.service(exposure, measure, level, item.regular.smallest_order)
            return exposure.service(measure, level)

        low = float(search.lowest(lambda level: service(level) >= goal(item), low, top, item.unit))
    if item.shortage:
        return cheapest_position(exposure, low)
    if item.backorder:
        return max(low, float(exposure.costed.quantile(item.backorder / (item.backorder + item.holding))))
    return low


def assess_level(item: Item, policy: LevelPolicy) -> Assessment:
    require_free_quantities(item)
    exposure = Exposure(item, policy.period(item))
    level, smallest = float(search.round_up(policy.order_up_to, item.unit)), item.regular.smallest_order
    warnings = [*assumptions.of_exact_model(item), *assumptions.of_smooth_flow(exposure, level, smallest)]
    if _tops_up_in_jumps(exposure):
        return Assessment(_with_orders_rounded(exposure, level), warnings)
    performance = _at_the_level(exposure, level)
    if item.unit:
        return Assessment(performance, warnings)
    rounded = _with_orders_rounded(exposure, level)
    gaps = [
        (rounded.service(name) or 0) - (performance.service(name) or 0)
        for name in batches.measures_of(exposure)
    ]
    if max(gaps) <= assumptions.MATERIAL / 2:
        return Assessment(performance, warnings)
    message = (
        f"Orders are rounded up to a multiple of {figure(smallest)}, which leaves the position above the "
        "level. The figures allow for that. For goods that can be divided, give a smaller regular.multiple."
    )
    return Assessment(rounded, [*warnings, notice("order_quantity_rounded", message)])


def _at_the_level(exposure: Exposure, level: float) -> Performance:
    item, period, mean = exposure.item, exposure.review_period, exposure.item.demand.mean
    services = {measure: float(exposure.service(measure, level)) for measure in batches.measures_of(exposure)}
    backorders = float(exposure.costed.loss(level))
    on_hand = max(0.0, level - exposure.costed.mean + backorders)
    if item.unit:
        orders = mean / exposure.real_fall.mean
    else:
        orders = 1 / period if period else mean / item.regular.smallest_order
    costs = {
        "ordering": item.regular.order_cost * orders,
        "holding": item.holding * on_hand,
        "backorder": item.backorder * backorders,
        "shortage": item.shortage * mean * min(1.0, max(0.0, 1 - services["fill_rate"])),
    }
    return performance_of(
        costs, **services, emergency_share=0.0, average_on_hand=on_hand, average_backorders=backorders
    )


def _with_orders_rounded(exposure: Exposure, level: float) -> Performance:
    """Rounding a flow's orders up to a multiple q makes it (R, Q) = (S, q), at one order cost each."""
    item, smallest, fall = exposure.item, exposure.item.regular.smallest_order, exposure.fall
    costs = batches.costs(exposure, level, smallest)
    if fall is not None:
        ordering = float(fall.loss(0.0) - fall.loss(smallest)) / smallest
        costs["ordering"] = item.regular.order_cost * ordering / exposure.pause
    on_hand, backorders = batches.stock(exposure, level, smallest)
    return performance_of(
        costs,
        **{name: batches.service(exposure, name, level, smallest) for name in batches.measures_of(exposure)},
        emergency_share=0.0,
        average_on_hand=on_hand,
        average_backorders=backorders,
    )
