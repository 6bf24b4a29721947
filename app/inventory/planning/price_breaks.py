"""Price breaks for every kind: choose the break first, and give the solver an item with that one price."""

import math

from app.inventory.formulas.lots import as_ordered
from app.inventory.item import Item
from app.inventory.policies.kind import Policy
from app.inventory.policies.registry import KINDS, OPTIONS
from app.inventory.results import Notice, figure, notice


def _at(item: Item, **terms: float | None) -> Item:
    return item.model_copy(
        update={"regular": item.regular.model_copy(update={"price_breaks": None, **terms})}
    )


def without_breaks(item: Item) -> Item:
    return _at(item)


def smallest_order(item: Item, policy: Policy) -> float:
    """That the policy places with the regular source."""
    if policy.batch():
        return as_ordered(item, policy.batch())
    return max(policy.usual_order(item), item.regular.smallest_order)


def as_priced_for(item: Item, policy: Policy) -> Item:
    """With the price that this policy's orders get, on which holding and the emergency premium depend."""
    if not item.regular.price_breaks:
        return item
    return _at(item, unit_cost=item.regular.price_of(smallest_order(item, policy)))


def at_best_break(item: Item, known_demand: bool = False) -> tuple[Item, list[Notice]]:
    """The item at the break where purchases, orders and stock together cost least under (R, Q).

    Its orders are held to that break's quantity: fixed at it, where they would otherwise be smaller.
    """
    source = item.regular
    if not (source.price_breaks and item.demand.mean):
        return item, []
    if source.order_quantity:
        return _at(item, unit_cost=source.price_of(as_ordered(item, source.order_quantity))), []
    name = "eoq" if known_demand or not (item.backorder or item.shortage or item.service) else "rq"
    kind, outcomes = KINDS[name], []
    solver = kind.solvers[kind.methods[0]]
    for least in (0.0, *(step.min_quantity for step in source.price_breaks)):
        least = max(least, source.min_quantity)
        # At a price of 0, a holding rate would make stock free.
        price = max(source.price_of(least), 1e-9 * source.unit_cost)
        variant = _at(item, unit_cost=price, min_quantity=least)
        policy = solver.propose(variant, OPTIONS[name]()).policy  # type: ignore[union-attr]
        cost = kind.formulas[solver.formula].assess(variant, policy).performance.cost
        outcomes.append((cost + price * item.demand.mean, variant, policy.batch()))
    total, best, quantity = min(outcomes, key=lambda outcome: outcome[0])
    if best is outcomes[0][1]:
        return best, []
    least = best.regular.min_quantity
    if math.isclose(quantity, as_ordered(best, least)):
        best = _at(best, order_quantity=quantity)
    message = (
        f"Orders of at least {figure(least, 9)} get the price {figure(best.regular.unit_cost)}. With the "
        "stock "
        f"that they add, that saves {figure(outcomes[0][0] - total)} a {item.time_unit} on the first price."
    )
    return best, [notice("price_break_chosen", message)]


def keeps_break(item: Item, priced: Item, policy: Policy) -> bool:
    """Whether the policy's own orders get the price that it was solved for."""
    return item.regular.price_of(smallest_order(item, policy)) <= priced.regular.unit_cost


def break_unused(kind: str) -> Notice:
    message = (
        f"A price break would pay, but {kind} sets no least order, so these figures are for the first price. "
        "Order proposals still round up to a break where that pays. The kinds rq and min_max plan for it."
    )
    return notice("price_break_unused", message)
