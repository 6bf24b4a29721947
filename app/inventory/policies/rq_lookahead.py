"""(R, Q) with emergency orders that minimise the expected future cost (after Axsäter, 2007).

The rule orders the q that would be best if no further emergency order followed:

    Ke·(1 if q > 0) + e·q + ∫ from Le to L of g(t, xₜ + q) dt + V(position + q)
"""

import math
from typing import Annotated, Literal

from pydantic import Field

from app.inventory.demand.models import OrderedDemand
from app.inventory.errors import InputError
from app.inventory.fields import Amount
from app.inventory.formulas.future_cost import future_costs
from app.inventory.item import Item
from app.inventory.policies import examples
from app.inventory.policies.batch import (
    BATCHES,
    NO_STOCK,
    BatchPolicy,
    batch_knobs,
    fast_source_only,
    lowered,
    rarely_regular,
    starting_batch,
)
from app.inventory.policies.kind import Kind, Knob, Live, Side, Situation, Space
from app.inventory.policies.options import SolveOptions
from app.inventory.results import figure
from app.inventory.rules.lookup import row_at, value_at
from app.inventory.rules.pipeline import emergency_position, lost_until
from app.inventory.rules.quantities import batches_needed, gain_per_unit, no_advice, orderable
from app.inventory.rules.state import Advice, Lookup, Parameters, State, Terms, compilable

_TRIALS = 512
_MOST_ROUNDS = 16


class RQLookahead(BatchPolicy):
    kind: Literal["rq_lookahead"]
    penalty: Amount = 0
    """An extra cost per unit short that only the rule sees; it buys service."""
    shortage_weight: Annotated[Amount, Field(exclude_if=lambda weight: weight == 1)] = 1
    """The share of the item's backorder and shortage cost that the rule sees.

    Below 1, it allows for the later emergency orders that would cut a shortage short.
    """

    def check(self, item: Item) -> None:
        _require_poisson_family(item)
        _ = item.holding


def _require_poisson_family(item: Item) -> None:
    if not isinstance(item.demand, OrderedDemand):
        raise InputError(
            "item.demand.distribution",
            "rq_lookahead needs poisson, compound_poisson or negative_binomial demand",
        )


@compilable
def _cost_until_lead_time(extra: float, terms: Terms, state: State) -> tuple[float, float]:
    """∫ g(t, xₜ + extra) dt from Le to L, and a lower bound on it: the holding cost of the mean level."""
    lookup, supply, start = terms.lookup, state.level + extra, terms.emergency_lead_time
    cost = held = 0.0
    for index in range(len(state.orders) + 1):
        last = index == len(state.orders) or state.orders[index].due - state.now >= terms.lead_time
        end = terms.lead_time if last else state.orders[index].due - state.now
        if end > start:
            cost += value_at(lookup, row_at(lookup, end), supply) - value_at(
                lookup, row_at(lookup, start), supply
            )
            held += (supply - terms.mean * (start + end) / 2) * (end - start)
            start = end
        if last:
            break
        supply += state.orders[index].quantity
    return cost, terms.holding * held


@compilable
def _cost_afterwards(position: float, row: int, parameters: Parameters, terms: Terms) -> float:
    """V(position), by the table row of V without its order costs, or the row of its least from here up."""
    reorder_point, quantity = parameters[:2]
    after_ordering = position + quantity * batches_needed(position, reorder_point, quantity)
    return value_at(terms.lookup, (row, row, 0.0), after_ordering) - terms.order_cost * position / quantity


@compilable
def _future_cost(quantity: float, parameters: Parameters, terms: Terms, state: State) -> tuple[float, float]:
    """The expected cost of ordering this quantity, and a bound that also holds for larger ones."""
    until, least_until = _cost_until_lead_time(quantity, terms, state)
    price = terms.emergency_order_cost + terms.premium * quantity if quantity > 0 else 0.0
    position, rows = state.position + quantity, len(terms.lookup.times)
    lowest_reachable = max(position, math.floor(parameters[0]) + 1.0)
    least_after = _cost_afterwards(lowest_reachable, rows + 1, parameters, terms)
    least_after += terms.order_cost * (lowest_reachable - position) / parameters[1]
    least_after += gain_per_unit(terms, parameters[1]) * position
    after = _cost_afterwards(position, rows, parameters, terms)
    return price + until + after, price + least_until + least_after


@compilable
def _without_losses(terms: Terms, state: State) -> State:
    """The tables let all demand wait, so what is lost before an emergency order could come is given back."""
    lost = lost_until(terms.emergency_lead_time, terms, state)[0]
    return State(
        state.now,
        state.level + lost,
        state.position + lost,
        state.orders,
        state.buffer_on_hand,
        state.recent_rate,
        state.last_emergency,
        state.since_review,
    )


@compilable
def order_cheapest_future(parameters: Parameters, terms: Terms, given: State) -> Advice:
    lookup = terms.lookup
    if not len(lookup.times) or given.last_emergency >= given.now - terms.instant:
        return no_advice()
    state = _without_losses(terms, given)
    step = terms.emergency_multiple * max(1, math.ceil(1 / terms.emergency_multiple - 1e-9))
    smallest = orderable(step, terms.emergency_min_quantity, terms.emergency_multiple, math.inf)
    # With this much stock in sight of the emergency source, the table's last column, nothing runs short.
    useful = lookup.lowest + lookup.values.shape[1] - emergency_position(terms, state)
    count = math.floor((min(max(useful, smallest), terms.capacity) - smallest) / step + 1e-9) + 1
    best, least = 0.0, _future_cost(0.0, parameters, terms, state)[0]
    # A deep backlog offers millions of quantities. Apart from a ripple of the batches the cost is convex in
    # them, so each round tries a few, and the next looks more closely around the cheapest.
    first, end = 0, count
    for _ in range(_MOST_ROUNDS):
        stride, centre, lowest = max(1, (end - first + _TRIALS - 1) // _TRIALS), first, math.inf
        for index in range(first, end, stride):
            quantity = smallest + index * step
            cost, bound = _future_cost(quantity, parameters, terms, state)
            if cost < lowest:
                centre, lowest = index, cost
            if cost < least - 1e-9 * abs(least):
                best, least = quantity, cost
            if bound >= least:
                break
        if stride == 1:
            break
        first, end = max(0, centre - _TRIALS // 16 * stride), min(count, centre + _TRIALS // 16 * stride)
    return Advice(best, best, -1)


def _explain(seen: Situation) -> str:
    terms, state, quantity = seen.terms, _without_losses(seen.terms, seen.state), seen.advice.quantity
    if not len(terms.lookup.times):
        return "No demand is expected"
    if state.last_emergency >= state.now - terms.instant:
        return "An emergency order was placed at this very moment"
    tried = quantity or orderable(1.0, terms.emergency_min_quantity, terms.emergency_multiple, math.inf)
    price = terms.emergency_order_cost + terms.premium * tried
    without, having = (_future_cost(amount, seen.parameters, terms, state)[0] for amount in (0.0, tried))
    verdict = (
        "the best balance of any quantity" if quantity else "and no quantity on offer does better than none"
    )
    return (
        f"An emergency order of {figure(tried)} costs {figure(price)} extra and changes the expected "
        f"holding, ordering and shortage cost by {figure(having - price - without)}, {verdict}"
    )


def _lookup(item: Item, policy: RQLookahead, live: Live | None) -> Lookup:
    weight = policy.shortage_weight
    seen = item.model_copy(
        update={"backorder_cost": weight * item.backorder, "shortage_cost": weight * item.shortage}
    )
    return future_costs(seen, policy.reorder_point, policy.order_quantity, policy.penalty)


def _space(item: Item, options: SolveOptions) -> Space[RQLookahead]:
    _require_poisson_family(item)
    plain = lowered(item, starting_batch(item)) + [rarely_regular(item) for _ in fast_source_only(item)]
    knobs, rules = batch_knobs(item), list[dict[str, float]]()
    if item.backorder or item.shortage:
        knobs.append(Knob("shortage_weight", 0.7, low=1e-3, high=10, ratio=True))
        rules += [{"shortage_weight": weight} for weight in (1, 0.3)]
    if item.service:
        unit_cost = item.premium + item.holding * item.regular.lead_time
        knobs.append(Knob("penalty", 0.8, low=1e-6, ratio=True))
        rules += [{"penalty": worth * unit_cost} for worth in (2, 8)]
    return Space(
        [RQLookahead(kind="rq_lookahead", **start, **rule) for start in plain for rule in rules], knobs
    )


KIND = Kind(
    policy=RQLookahead,
    title="(R, Q) with look-ahead",
    summary=(
        "(R, Q), with an emergency order whenever it lowers the expected future cost. For "
        "Poisson-family demand."
    ),
    example={
        "item": examples.PART_5_BY_COST,
        "options": {"effort": "quick"},
    },
    idle=NO_STOCK,
    regular=BATCHES,
    emergency=Side(order_cheapest_future, _explain),
    emergency_first=True,
    lookup=_lookup,
    trials=4 * _TRIALS,
    rule_cost=5.0,
    space=_space,
)
