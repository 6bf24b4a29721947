"""Helpers for the tests of suppliers and purchase orders."""

from urllib.parse import quote

import numpy as np
import pytest

from tests.support.catalogue import Place
from tests.support.samples import changed

PART = {
    "demand": {"distribution": "poisson", "mean": 2},
    "regular": {"lead_time": 14, "unit_cost": 4},
    "emergency": {"lead_time": 3, "unit_cost": 6},
    "holding_rate": 0.25,
    "backorder_cost": 1,
}
BATCHES = {"kind": "rq", "reorder_point": 35, "order_quantity": 50}

# Demand in a year, the cost of a line, and the lead time in years. An order costs 150.
TWELVE = list(
    zip(
        (40, 35, 40, 40, 40, 20, 20, 20, 28, 20, 20, 20),
        (10, 10, 20, 20, 40, 20, 40, 40, 60, 60, 80, 80),
        (0.2, 0.5, 0.2, 0.1, 0.2, 1.5, 1, 1, 1, 1, 1, 1),
        strict=True,
    )
)


def mostly_slow(kinds):
    """As parameters, of which `make test` runs a few."""
    quick = ("rq_run_out", "time_phased")
    return [pytest.param(kind, marks=[pytest.mark.slow] * (kind not in quick)) for kind in kinds]


def twelve_items():
    return [
        {
            "time_unit": "year",
            "demand": {"distribution": "poisson", "mean": mean},
            "regular": {"lead_time": lead_time, "order_cost": line_cost},
            "holding_cost": 6,
            "shortage_cost": 30,
        }
        for mean, line_cost, lead_time in TWELVE
    ]


def simulated_joint_cost(every_days, levels, years, seed):
    """A year's cost of the twelve items, and its standard error. It follows each unit, and shares no code.

    `levels` has each item's reorder point and maximum.
    """
    random, period = np.random.default_rng(seed), every_days / 365
    reviews = np.arange(1, int(years / period)) * period
    edges = np.linspace(20, reviews[-1], 21)
    costs, is_ordered = np.zeros(20), np.zeros(len(reviews), bool)

    def add(times, amounts):
        costs[:] += np.histogram(times, edges, weights=np.broadcast_to(amounts, len(times)).astype(float))[0]

    for (mean, line_cost, lead_time), (low, high) in zip(TWELVE, levels, strict=True):
        sales = np.sort(random.uniform(0, years, random.poisson(mean * years)))
        position, quantities = high, []
        for sold in np.diff(np.searchsorted(sales, reviews), prepend=0).tolist():
            position -= sold
            quantities.append(high - position if position <= low else 0)
            position += quantities[-1]
        is_ordered |= (has_line := np.array(quantities) > 0)
        times = np.concatenate([sales, reviews + lead_time])
        order = np.argsort(times)
        changes = np.concatenate([-np.ones(len(sales)), quantities])[order]
        times, level = times[order], high + np.cumsum(changes)
        add(reviews[has_line], line_cost)
        add(times[:-1], 6 * np.maximum(level[:-1], 0) * np.diff(times))
        add(times[(changes < 0) & (level < 0)], 30)
    add(reviews[is_ordered], 150)
    yearly = costs / np.diff(edges)
    return yearly.mean(), yearly.std(ddof=1) / np.sqrt(len(yearly))


def march(day):
    return f"2026-03-{day:02}"


class Buyer(Place):
    """At a location of one test's own, with a supplier of the same name."""

    def call(self, method, path, body=None, status=(200, 201), headers=None, **parameters):
        response = self.client.request(method, f"/v1/{path}", json=body, params=parameters, headers=headers)
        assert response.status_code in (status if isinstance(status, tuple) else (status,)), response.text
        return response.json() if response.content else None

    def supplier(self, **fields):
        return self.call("PUT", f"suppliers/{self.name}", fields)

    def add(self, sku, on_hand=None, policy=BATCHES, orders=(), **changes):
        item = changed(PART, **{"regular__supplier": self.name, **changes})
        self.call("PUT", f"items/{quote(sku, safe='')}", item, location=self.name)
        self.call("PUT", f"items/{quote(sku, safe='')}/policy", policy, location=self.name)
        return None if on_hand is None else self.count(sku, march(2), on_hand, *orders)

    def count(self, sku, as_of, on_hand, *orders, **fields):
        snapshot = {"as_of": as_of, "on_hand": on_hand, "open_orders": orders, **fields}
        return self.call("POST", f"items/{quote(sku, safe='')}/snapshots", snapshot, location=self.name)

    def decision(self, sku):
        return self.get(f"items/{sku}/decision").json()

    def id_of(self, number):
        return f"{self.name}-{number}"

    def order(self, number, lines, status=(200, 201), headers=None, **fields):
        """`lines` has each SKU's quantity, or its fields."""
        listed = [
            {"sku": sku, **(one if isinstance(one, dict) else {"quantity": one})}
            for sku, one in lines.items()
        ]
        body = {"location": self.name, "ordered_at": march(2), "lines": listed, **fields}
        return self.call("PUT", f"purchase-orders/{self.id_of(number)}", body, status, headers)

    def change(self, number, part, body=None, **more):
        return self.call("POST", f"purchase-orders/{self.id_of(number)}/{part}", body, **more)

    def proposals(self):
        return self.get("order-proposals").json()["items"]
