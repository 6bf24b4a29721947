"""What a one-off emergency order would cost and change, for an item that is about to run out."""

import math
from collections.abc import Sequence

from app.inventory.decisions.decision import EmergencyOption
from app.inventory.decisions.outlook import Outlook
from app.inventory.decisions.reading import Reading
from app.inventory.item import Item
from app.inventory.results import figure, percent, tidy
from app.inventory.rules.quantities import emergency_order
from app.inventory.rules.state import EMERGENCY, Supply

_WORTH_MENTIONING = 0.3
_USUAL_TARGET = 0.95
_HALVINGS = 12


def emergency_option(
    item: Item, outlook: Outlook, reading: Reading, orders: Sequence[Supply], known_risk: float
) -> EmergencyOption | None:
    """The least that brings the risk down to what the item's target leaves, as far as the capacity allows.

    `orders` include the advised ones. `known_risk` is the chance with them, up to the regular lead time.
    """
    terms = outlook.terms
    start, end = terms.emergency_lead_time, terms.lead_time + reading.next_review
    risk = outlook.stockout_chance(orders, start, end) if reading.next_review else known_risk
    if risk < _WORTH_MENTIONING:
        return None
    allowed = min(1 - (item.service.target if item.service else _USUAL_TARGET), _WORTH_MENTIONING / 2)

    def risk_with(quantity: float) -> float:
        return outlook.stockout_chance(sorted([*orders, Supply(start, quantity, 0.0, EMERGENCY)]), start, end)

    # By Cantelli's inequality this is enough for any distribution.
    spare = math.sqrt(item.demand.variance_over(end) * (1 / max(allowed, 1e-4) - 1))
    step = terms.emergency_multiple
    low, high = 0, math.ceil((max(0.0, -outlook.level) + terms.mean * end + spare) / step) + 1
    for _ in range(_HALVINGS + high.bit_length() // 2):
        if high - low <= 1:
            break
        middle = (low + high) // 2
        low, high = (low, middle) if risk_with(middle * step) <= allowed else (middle, high)
    if not (quantity := emergency_order(high * step, terms).quantity):
        return None
    left, cost = min(risk, risk_with(quantity)), terms.emergency_order_cost + terms.premium * quantity
    return EmergencyOption(
        quantity=tidy(quantity),
        expected_at=reading.clock.moment(start),
        extra_cost=tidy(cost),
        stockout_probability_without=risk,
        stockout_probability_with=left,
        reason=(
            f"The policy does not call for it, but {figure(quantity, 9)} from the emergency source would "
            f"cost {figure(cost)} extra, and lower the chance of a stock-out after they arrive from "
            f"{percent(round(risk, 3))} to {percent(round(left, 3))}."
        ),
    )
