"""The rules of `projected_stock`. They look ahead to the stock that a new regular order will find.

The position overstates what has to be replaced when some demand until then will be lost, or will be met
by emergency orders. So the rule follows the mean and variance of the demand that today's supply will bear.
"""

import math

from app.inventory.compiling import jitable
from app.inventory.rules.pipeline import emergency_position, lost_until, ordered_just_now, set_aside
from app.inventory.rules.quantities import at_most, emergency_order, no_advice, regular_order
from app.inventory.rules.state import Advice, Parameters, State, Terms, compilable

NEVER = -math.inf
"""The emergency level of a policy with one source."""


@jitable
def capped(mean: float, variance: float, cap: float) -> tuple[float, float]:
    """The mean and variance of min(X, cap), for a lognormal X."""
    if cap <= 0 or mean <= 0 or variance <= 1e-12 * mean * mean:
        return min(mean, cap), 0.0
    if cap > mean + 12 * math.sqrt(variance):
        return mean, variance
    width = math.sqrt(2 * math.log1p(variance / (mean * mean)))
    place = -math.log(cap / mean) / width - width / 4
    above = 1 - math.erfc(place) / 2
    first = mean * math.erfc(place + width / 2) / 2 + cap * above
    second = (mean * mean + variance) * math.erfc(place + width) / 2 + cap * cap * above
    return first, max(0.0, second - first * first)


@jitable
def _relief(floor: float, lead: float, terms: Terms, state: State) -> float:
    """The demand that will find the stock at the floor. Each order counts `lead` before it is due."""
    supply, borne, spread, checked, end = state.level - floor, 0.0, 0.0, 0.0, terms.lead_time - lead
    for index in range(len(state.orders) + 1):
        last = index == len(state.orders) or state.orders[index].due - state.now - lead >= end - terms.instant
        time = end if last else state.orders[index].due - state.now - lead
        if time > checked + terms.instant:
            span, checked = time - checked, time
            borne, spread = capped(borne + terms.mean * span, spread + terms.sd**2 * span, max(supply, 0.0))
        if last:
            break
        supply += state.orders[index].quantity
    return terms.mean * checked - borne


@jitable
def projected_stock(parameters: Parameters, terms: Terms, state: State) -> float:
    """What is expected to be left just before a regular order that is placed now arrives."""
    _, _, weight, emergency_level, emergency_extra = parameters[:5]
    relief = _relief(0.0, 0.0, terms, state) if terms.loses_demand else 0.0
    if emergency_level != NEVER:
        # Emergency orders keep the emergency position at their level, as an empty shelf keeps stock at 0.
        lead = terms.emergency_lead_time + terms.review_period
        rushed = _relief(emergency_level + emergency_extra / 2, lead, terms, state)
        most = (
            terms.capacity * (terms.lead_time - lead) / terms.review_period
            if terms.review_period
            else math.inf
        )
        relief = max(relief, min(rushed, most) if terms.lead_time > lead else 0.0)
    return state.position - terms.mean * terms.lead_time + weight * relief


@compilable
def order_to_projection(parameters: Parameters, terms: Terms, state: State) -> Advice:
    (target, extra), response, usual = parameters[:2], parameters[5], terms.mean * terms.review_period
    stock = projected_stock(parameters, terms, state)
    needed = target - stock
    if response < 1:
        # Only what chance has added to the usual order is damped: not known demand, nor today's own order.
        known = set_aside(state)
        chance = needed - known + ordered_just_now(math.inf, terms, state) - usual
        needed -= (1 - response) * (chance if chance > 0 else min(0.0, chance + known))
        # However gentle the response, no backlog is planned that the target does not ask for.
        needed = max(needed, min(target, 0.0) - stock)
    return no_advice() if at_most(needed, 0.0) else regular_order(needed + extra, terms, math.inf)


@compilable
def stock_in_reach(terms: Terms, state: State) -> float:
    """The emergency position, and what will be lost before an emergency order could come."""
    return emergency_position(terms, state) + lost_until(terms.emergency_lead_time, terms, state)[0]


@compilable
def rush_to_level(parameters: Parameters, terms: Terms, state: State) -> Advice:
    gap = parameters[3] - stock_in_reach(terms, state)
    return no_advice() if at_most(gap, 0.0) else emergency_order(gap + parameters[4], terms)
