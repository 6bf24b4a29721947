"""Comparing and rounding quantities so that representation error never orders a pack."""

import numpy as np

from app.inventory.rules.state import Advice, Terms, compilable


@compilable
def slack(quantity: float) -> float:
    return 1e-9 + 1e-13 * abs(quantity)


@compilable
def at_most(quantity: float, limit: float) -> bool:
    return quantity <= limit + slack(limit)


@compilable
def ceiling(count: float) -> float:
    return float(np.ceil(count - slack(count)))


@compilable
def floor(count: float) -> float:
    return float(np.floor(count + slack(count)))


@compilable
def orderable(needed: float, minimum: float, multiple: float, capacity: float) -> float:
    """Raise to the minimum, round up to a multiple, and past the capacity take the largest that fits."""
    if at_most(needed, 0.0):
        return 0.0
    quantity = max(1.0, ceiling(max(needed, minimum) / multiple)) * multiple
    if at_most(quantity, capacity):
        return quantity
    quantity = floor(capacity / multiple) * multiple
    return quantity if at_most(minimum, quantity) else 0.0


@compilable
def regular_order(needed: float, terms: Terms, cap: float) -> Advice:
    return Advice(orderable(needed, terms.min_quantity, terms.multiple, cap), needed, -1)


@compilable
def emergency_order(needed: float, terms: Terms) -> Advice:
    quantity = orderable(needed, terms.emergency_min_quantity, terms.emergency_multiple, terms.capacity)
    return Advice(quantity, needed, -1)


@compilable
def gain_per_unit(terms: Terms, quantity: float) -> float:
    """By how much the regular order cost that an emergency unit saves exceeds its premium and holding."""
    held = terms.holding * (terms.lead_time - terms.emergency_lead_time)
    return max(0.0, terms.order_cost / quantity - terms.premium - held)


@compilable
def no_advice() -> Advice:
    return Advice(0.0, 0.0, -1)


@compilable
def batches_needed(position: float, reorder_point: float, batch: float) -> float:
    """The fewest batches that lift the position above the reorder point."""
    if not at_most(position, reorder_point):
        return 0.0
    return float(np.floor((reorder_point + slack(reorder_point) - position) / batch)) + 1.0
