"""A replay of daily decisions through a supplier's closure, with a warehouse of its own."""

from datetime import date, timedelta

import numpy as np

from app.inventory.decisions.decide import decide
from app.inventory.decisions.snapshot import Snapshot
from app.inventory.item import Item
from tests.support.samples import changed, solved

START, WARM_UP, DAYS = date(2026, 1, 5), 30, 130
CLOSED = (START + timedelta(70), START + timedelta(97))
WAYS = ("open", "closed", "unannounced")


def item_for(lead_time=12, **changes):
    item = {
        "demand": {"distribution": "poisson", "mean": 6},
        "regular": {"lead_time": lead_time, "unit_cost": 20, "order_cost": 5},
        "holding_rate": 0.25,
        "service": {"target": 0.95},
        "review_period": 1,
    }
    return changed(item, **changes)


def _replay(item, policy, sales, is_closed):
    """Units served from stock after the warm-up, and the average stock. Nobody buys at weekends."""
    level, orders, served, held = 120, [], 0, 0
    for number, sold in enumerate(sales):
        today = START + timedelta(number)
        level += sum(quantity for due, quantity in orders if due == today)
        orders = [order for order in orders if order[0] > today]
        if today.weekday() < 5:
            listed = [{"quantity": quantity, "expected_at": due} for due, quantity in orders]
            if quantity := decide(
                item, policy, Snapshot(as_of=today, on_hand=level, open_orders=listed)
            ).regular.quantity:
                due = today + timedelta(item.regular.lead_time)
                while due.weekday() >= 5 or (is_closed and CLOSED[0] <= due <= CLOSED[1]):
                    due += timedelta(1)
                orders.append((due, quantity))
        taken = min(sold, max(level, 0))
        level -= taken if item.unmet_demand == "lost" else sold
        served, held = served + taken * (number >= WARM_UP), held + max(level, 0) * (number >= WARM_UP)
    return served, held / (DAYS - WARM_UP)


def fill_rates(kind, item, runs):
    """By way: the fill rate and the average stock over 100 days, 28 of them closed, on the same sales."""
    policy, found = solved(kind, item, effort="quick").policy, {}
    sales = np.random.default_rng(0).poisson(item["demand"]["mean"], (runs, DAYS))
    for way in WAYS:
        closed = [{"start": CLOSED[0], "end": CLOSED[1]}] if way == "closed" else []
        known = Item(**changed(item, regular__calendar={"closed": closed}))
        served, held = np.sum([_replay(known, policy, own.tolist(), way != "open") for own in sales], axis=0)
        found[way] = served / sales[:, WARM_UP:].sum(), held / runs
    return found
