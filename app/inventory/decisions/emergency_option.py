"""What a one-off emergency order would cost and change, for an item that is about to run out."""

import math
from collections.abc import Sequence

from app.inventory.decisions.decision import EmergencyOption
from app.inventory.decisions.outlook import Outlook
from app.inventory.decisions.reading import Reading
from app.inventory.item import Item
from app.inventory.results import figure, percent, tidy
from app.inventory.rules.pipeline import lost_until
from app.inventory.rules.quantities import emergency_order
from app.inventory.rules.state import EMERGENCY, Supply

_WORTH_MENTIONING = 0.3
_USUAL_TARGET = 0.95
_HALVINGS = 24


def emergency_option(
    item: Item, outlook: Outlook, reading: Reading, orders: Sequence[Supply], known_risk: float
) -> EmergencyOption | None:
    """Enough to bring the risk down to what the item's target leaves, as far as the capacity allows.

    `orders` include the advised ones. `known_risk` is the chance with them, up to the regular lead time.
    """
    terms = outlook.terms
    start, end = terms.emergency_lead_time, terms.lead_time + reading.next_review
    risk = outlook.stockout_chance(orders, start, end) if reading.next_review else known_risk
    if risk < _WORTH_MENTIONING:
        return None
    allowed = min(1 - (item.service.target if item.service else _USUAL_TARGET), _WORTH_MENTIONING / 2)

    if not (quantity := emergency_order(_enough(outlook, reading, orders, end, allowed), terms).quantity):
        return None
    helped = sorted([*orders, Supply(start, quantity, 0.0, EMERGENCY)])
    left = min(risk, outlook.stockout_chance(helped, start, end))
    cost = terms.emergency_order_cost + item.premium_for(quantity) * quantity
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


def _enough(
    outlook: Outlook, reading: Reading, orders: Sequence[Supply], end: float, allowed: float
) -> float:
    """Where demand is lost, the count starts anew when the shelf is last expected to be empty."""
    terms, demand, step = outlook.terms, outlook.demand, outlook.terms.emergency_multiple
    lost, restart = (
        lost_until(terms.emergency_lead_time, terms, reading.state) if outlook.loses else (0.0, 0.0)
    )
    packs = 0
    for time, received in outlook.checks(orders, end):
        supply = received + lost - terms.mean * restart
        if (
            time <= terms.emergency_lead_time + terms.instant
            or demand.chance_above(supply + packs * step, time, restart) <= allowed
        ):
            continue
        # By Cantelli's inequality this is enough for any distribution.
        spare = math.sqrt(demand.variance(time, restart) * (1 / max(allowed, 1e-9) - 1))
        low, packs = (
            packs,
            max(packs + 1, math.ceil((demand.mean(time, restart) + spare - supply) / step) + 1),
        )
        for _ in range(_HALVINGS):
            if packs - low <= 1:
                break
            middle = (low + packs) // 2
            enough = demand.chance_above(supply + middle * step, time, restart) <= allowed
            low, packs = (low, middle) if enough else (middle, packs)
    return packs * step
