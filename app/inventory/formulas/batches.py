"""The exact figures of an (R, Q) policy, whose position is uniform on the Q units above R."""

import numpy as np

from app.inventory import search
from app.inventory.arrays import Values
from app.inventory.formulas import deliveries
from app.inventory.formulas.exposure import Exposure
from app.inventory.formulas.lots import as_ordered, stride
from app.inventory.item import Measure
from app.inventory.results import Performance, performance_of


def service(exposure: Exposure, measure: Measure, point: Values, quantity: Values) -> Values:
    if measure == "cycle_service":
        return deliveries.in_time(exposure, point, quantity)
    spacing = stride(exposure.item, quantity)
    missed = exposure.missed_above(measure, point, spacing)
    return 1 - (missed - exposure.missed_above(measure, point + quantity, spacing)) / quantity


def stock(exposure: Exposure, point: Values, quantity: Values) -> tuple[Values, Values]:
    """Average stock on hand and average backorders."""
    spacing = stride(exposure.item, quantity)
    summed = exposure.backorders_above(point, spacing) - exposure.backorders_above(point + quantity, spacing)
    backorders = np.maximum(summed / quantity, 0.0)
    level = point + (quantity + spacing) / 2 - exposure.costed.mean
    return np.maximum(level + backorders, 0.0), backorders


def costs(exposure: Exposure, point: Values, quantity: Values) -> dict[str, Values]:
    """K·μ/Q + h·E(level)⁺ + b·E(level)⁻ + p·μ·(1 − fill rate), term by term."""
    item = exposure.item
    on_hand, backorders = stock(exposure, point, quantity)
    unfilled = np.clip(1 - service(exposure, "fill_rate", point, quantity), 0, 1) if item.shortage else 0.0
    return {
        "ordering": item.regular.order_cost * item.demand.mean / quantity,
        "holding": item.holding * on_hand,
        "backorder": item.backorder * backorders,
        "shortage": item.shortage * item.demand.mean * unfilled,
    }


def cost(exposure: Exposure, point: Values, quantity: Values) -> Values:
    return sum(costs(exposure, point, quantity).values())


def effective(exposure: Exposure, point: float, quantity: float) -> tuple[float, float]:
    """The R and Q that act. Stock that moves in fours treats a reorder point of 7 as one of 4."""
    quantity = as_ordered(exposure.item, quantity)
    return float(search.round_down(point, stride(exposure.item, quantity))), quantity


def services(exposure: Exposure, point: float, quantity: float) -> dict[str, float]:
    point, quantity = effective(exposure, point, quantity)
    return {measure: float(service(exposure, measure, point, quantity)) for measure in measures_of(exposure)}


def measures_of(exposure: Exposure) -> list[Measure]:
    measures: list[Measure] = ["fill_rate", "cycle_service", "ready_rate"]
    return [*measures, "line_fill_rate"] if exposure.item.unit else measures


def performance(exposure: Exposure, point: float, quantity: float) -> Performance:
    point, quantity = effective(exposure, point, quantity)
    on_hand, backorders = stock(exposure, point, quantity)
    return performance_of(
        costs(exposure, point, quantity),
        **services(exposure, point, quantity),
        emergency_share=0.0,
        average_on_hand=on_hand,
        average_backorders=backorders,
    )
