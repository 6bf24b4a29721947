"""Half a year of weekly counts and deliveries, as a buyer with a rule of thumb would have left them."""

import math
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import numpy as np

from app.inventory.history.record import day_of
from app.services.demo.entry import Entry

_DAYS, _RUN_IN = 189, 120
# The share of each supplier's deliveries that are late.
_LATE = {"Roller Supply": 0.35, "Circuit Trade": 0.2}
_USUALLY_LATE = 0.06


class Past(NamedTuple):
    snapshots: list[dict[str, Any]]
    deliveries: list[dict[str, Any]]


def past_of(entry: Entry, now: datetime, random: np.random.Generator) -> Past:
    """It ends a week before the entry's own counts begin."""
    if entry.history is None:
        # One old count, so that its stock does not seem to have come overnight.
        return Past(
            [] if entry.as_of else [{"as_of": now - timedelta(days=_DAYS), "on_hand": entry.on_hand}], []
        )
    regular, fast, today = entry.item["regular"], entry.item["emergency"], day_of(now.date())
    sold = np.bincount((entry.history.days - entry.history.days[0]).astype(int), entry.history.quantities)
    first = int(entry.history.days[0])
    sold = np.append(sold, np.zeros(today - first - len(sold)))
    quiet_from = 7 + math.ceil(entry.age_days) + max(entry.earlier_days, default=0)
    lead_time, stock, past = regular["lead_time"], None, Past([], [])
    coming: list[dict[str, Any]] = []
    for ago in range(_DAYS + _RUN_IN, 0, -1):
        # The buyer goes by the same season of the year before.
        moment, last_year = now - timedelta(days=ago), sold[-ago - 385 : -ago - 305]
        rate = last_year.mean() if sold[-ago - 120 : -ago].any() else 0.0
        point = math.ceil(rate * lead_time + 1.6 * last_year.std() * math.sqrt(lead_time))
        batch = math.ceil(math.sqrt(2 * regular["order_cost"] * rate * 365 / (0.25 * regular["unit_cost"])))
        stock = max(point + batch // 2, entry.on_hand) if stock is None else stock
        for order in [one for one in coming if one["received_at"] <= moment]:
            coming.remove(order)
            stock += order["quantity"]
            past.deliveries.append(order)
        stock -= sold[-ago]
        source, terms = ("emergency", fast) if fast and stock <= 0 and rate else ("regular", regular)
        on_order = sum(one["quantity"] for one in coming if source in ("regular", one["source"]))
        if rate and stock + on_order <= (point if source == "regular" else 0):
            late = random.integers(2, 9) * (random.random() < _LATE.get(terms["supplier"], _USUALLY_LATE))
            coming.append(
                {
                    "reference": f"PO-{1000 + 3 * (_DAYS + _RUN_IN - ago)}",
                    "source": source,
                    "supplier": terms["supplier"],
                    "quantity": batch if source == "regular" else math.ceil(7 * rate - stock),
                    "ordered_at": moment,
                    "received_at": moment
                    + timedelta(days=terms["lead_time"] + int(late) * (source == "regular")),
                }
            )
        is_counted = ago % 7 == 0 or any(
            one["source"] == "emergency" and one["ordered_at"] == moment for one in coming
        )
        if is_counted and quiet_from <= ago <= _DAYS:
            orders = [
                {"id": one["reference"], **{name: one[name] for name in ("source", "quantity", "ordered_at")}}
                for one in coming
            ]
            past.snapshots.append({"as_of": moment, "on_hand": float(stock), "open_orders": orders})
    return past
