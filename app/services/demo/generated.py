"""A made-up supplier of workshops, with three years of sales."""

from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np

from app.inventory.history.record import History, day_of
from app.services.demo.entry import FORECAST, Entry
from app.storage.items import Key

CURRENCY = "EUR"
SEASONAL = "seasonal"
SUPPLIERS: dict[str, dict[str, Any]] = {
    "Fluid Works": {"email": "orders@fluid-works.example", "min_order_value": 500},
    "Roller Supply": {"email": "sales@roller-supply.example", "min_order_value": 3000, "order_cost": 40},
    "Circuit Trade": {"email": "orders@circuit-trade.example"},
    "Workshop Direct": {"email": "shop@workshop-direct.example", "min_order_value": 300},
    "Four Seasons Trading": {"email": "orders@four-seasons.example", "calendar": {"country": "DE"}},
    "Overnight Parts": {"email": "desk@overnight-parts.example"},
}
_HISTORY_DAYS = 3 * 365
_GROUPS = {"HYD": "hydraulics", "BRG": "bearings", "ELC": "electrical", "CON": "consumables", "SEA": SEASONAL}
_SELLERS = dict(zip(_GROUPS, SUPPLIERS, strict=False))
_PLAIN, _RUN_OUT = "rq", "rq_run_out"

# SKU, name, units a day, order sizes, lead time, price, policy kind, on hand, open orders
_PARTS: list[tuple[str, str, float, list[int], int, float, str, float, list[tuple[float, float]]]] = [
    ("HYD-1010", "Gear pump, 16 cm³", 0.35, [1], 35, 284.0, _RUN_OUT, 4, [(8, 24), (8, 33)]),
    ("HYD-1042", "Solenoid valve, 24 V", 0.9, [1, 2], 28, 96.5, "rq_expedite", 2, [(22, 22), (22, 27)]),
    ("HYD-1108", "Seal kit, 50 mm bore", 2.4, [1, 2, 5], 21, 18.9, _PLAIN, 50, []),
    ("HYD-1215", "Pressure hose, 1.5 m", 3.1, [1, 2, 4], 14, 22.4, _PLAIN, 118, []),
    ("HYD-1230", "Return filter element", 1.6, [1, 2], 21, 31.0, _RUN_OUT, 9, [(20, -4)]),
    ("HYD-1301", "Accumulator, 2 l", 0.08, [1], 56, 412.0, _PLAIN, 8, []),
    ("HYD-1377", "Pressure gauge, 250 bar", 0.7, [1], 18, 27.8, _PLAIN, 9, []),
    ("HYD-1420", "Quick coupling, ½ in", 4.2, [2, 4, 10], 25, 8.35, _RUN_OUT, 21, [(168, 19)]),
    ("BRG-6204", "Ball bearing 6204-2RS", 8.5, [2, 4, 10], 20, 3.9, _PLAIN, 165, []),
    ("BRG-6310", "Ball bearing 6310-C3", 1.2, [1, 2], 20, 24.6, _PLAIN, 52, []),
    ("BRG-2215", "Spherical roller bearing", 0.3, [1, 2], 49, 139.0, _RUN_OUT, 7, [(12, 38)]),
    ("BRG-3020", "Taper roller bearing", 0.8, [2], 30, 19.7, _PLAIN, 12, [(40, 75)]),
    ("BRG-4105", "Pillow block, 25 mm", 1.1, [1, 2, 4], 16, 14.2, _PLAIN, -3, []),
    ("BRG-5512", "Linear guide carriage", 0.2, [1, 2], 42, 88.0, _PLAIN, 19, []),
    ("BRG-7001", "Shaft seal, 35 mm", 5.0, [1, 5], 12, 2.15, _PLAIN, 240, []),
    ("ELC-2001", "Contactor, 18 A", 0.9, [1, 3], 24, 41.3, _PLAIN, 21, []),
    ("ELC-2040", "Proximity sensor M12", 1.8, [1, 2], 32, 36.0, _RUN_OUT, 16, [(50, 26)]),
    ("ELC-2155", "Frequency drive, 4 kW", 0.06, [1], 63, 690.0, "rq_long_horizon", 2, [(2, 41), (2, 58)]),
    ("ELC-2210", "Power supply, 24 V 10 A", 0.45, [1], 28, 112.0, _PLAIN, 24, []),
    ("ELC-2304", "Safety relay", 0.25, [1], 35, 158.0, _PLAIN, 6, [(4, 12)]),
    ("ELC-2388", "Encoder, 1024 pulses", 0.12, [1], 45, 204.0, _PLAIN, 11, []),
    ("ELC-2450", "Fuse, 10 A, pack of ten", 2.2, [1, 2, 5], 10, 6.4, "min_max", 17, []),
    ("CON-0110", "Lithium grease, 400 g", 9.0, [1, 6, 12], 9, 4.75, _PLAIN, 410, []),
    ("CON-0125", "Nitrile gloves, box", 6.5, [1, 5, 10], 12, 9.2, _PLAIN, 96, []),
    ("CON-0160", "Threadlocker, 50 ml", 1.4, [1, 2], 14, 15.6, _PLAIN, 48, []),
    ("CON-0204", "Cutting disc, 125 mm", 14.0, [5, 10, 25], 15, 1.1, _PLAIN, 880, []),
]


# These aim for 99%, with emergency orders. Tuning would slow a start, so their figures are given.
_CRITICAL: dict[str, tuple[float, ...]] = {
    "HYD-1010": (18, 10, 0, 7),
    "HYD-1042": (37, 22, 2),
    "HYD-1230": (44, 51, -3, 6),
    "HYD-1420": (149, 168, -25, 6),
    "BRG-2215": (24, 13, -2, 9),
    "ELC-2040": (73, 48, 4, 11),
    "ELC-2155": (7, 2, 0.47),
}
_RULES: dict[str | None, tuple[str, ...]] = {
    _RUN_OUT: ("run_out_level", "run_out_time_limit"),
    "rq_expedite": ("expedite_level",),
    "rq_long_horizon": ("service_level",),
}
# SKU, name, units a day, order sizes, lead time, price, on hand, the day of the year at its peak
_SEASONAL: list[tuple[str, str, float, list[int], int, float, float, int]] = [
    ("SEA-0010", "Antifreeze, 5 l", 9.0, [1, 2, 4], 14, 13.4, 260, 350),
    ("SEA-0024", "Starter battery, 74 Ah", 3.0, [1, 2], 21, 78.0, 190, 15),
    ("SEA-0031", "Winter diesel additive, 1 l", 7.0, [1, 2, 6], 10, 7.9, 330, 5),
    ("SEA-0102", "Cabinet fan filter", 6.0, [1, 2, 4], 18, 5.6, 210, 200),
    ("SEA-0115", "Refrigerant oil, 250 ml", 4.0, [1, 2], 14, 11.8, 150, 180),
    ("SEA-0140", "Mower blade, 46 cm", 5.0, [1, 2], 28, 16.5, 240, 120),
]


def part(sku: str, name: str, rate: float, sizes: list[int], lead_time: int, price: float) -> dict[str, Any]:
    lumps = {"distribution": "compound_poisson", "size_weights": dict.fromkeys(sizes, 1)}
    return {
        "description": name,
        "group": _GROUPS[sku[:3]],
        "demand": {"mean": rate, **({"distribution": "poisson"} if sizes == [1] else lumps)},
        "regular": {
            "lead_time": lead_time,
            "unit_cost": price,
            "order_cost": 15,
            "supplier": _SELLERS[sku[:3]],
        },
        "emergency": {
            "lead_time": 1 + lead_time // 10,
            "unit_cost": round(1.12 * price, 2),
            "order_cost": 40,
            "supplier": "Overnight Parts",
        },
        "holding_rate": 0.25,
        "service": {"target": 0.95},
        "review_period": 1,
        "costing": "over_time",
    }


def _sales(
    random: np.random.Generator,
    rate: float,
    sizes: list[int],
    today: date,
    peak: int | None = None,
    until: int = 0,
) -> History:
    """Nothing is sold in the last `until` days."""
    last = day_of(today) - 1
    days = np.arange(last + 1 - _HISTORY_DAYS, last + 1)
    season = 1.0 if peak is None else np.exp(0.9 * np.cos(2 * np.pi * (days - peak) / 365.25)) / 1.213
    lines = np.repeat(days, random.poisson(rate / np.mean(sizes) * season * (days <= last - until)))
    quantities = random.choice(sizes, len(lines))
    return History.of_entries(lines.tolist(), quantities.tolist(), "transactions", int(days[0]), last)


def generated(today: date) -> dict[Key, Entry]:
    random, parts = np.random.default_rng(1), {}
    for sku, name, rate, sizes, lead_time, price, kind, on_hand, orders in _PARTS:
        item = part(sku, name, rate, sizes, lead_time, price)
        parts[sku] = Entry(item, kind, on_hand, orders, history=_sales(random, rate, sizes, today))
    for sku, name, rate, sizes, lead_time, price, on_hand, peak in _SEASONAL:
        item = part(sku, name, rate, sizes, lead_time, price) | {"demand": None, "emergency": None}
        parts[sku] = Entry(item, FORECAST, on_hand, history=_sales(random, rate, sizes, today, peak))

    def with_regular(sku: str, **changes: float) -> Entry:
        return replace(parts[sku], later={"regular": parts[sku].item["regular"] | changes})

    for sku, parameters in _CRITICAL.items():
        item = parts[sku].item | {"service": {"target": 0.99}}
        parts[sku] = replace(parts[sku], item=item, parameters=dict(zip(("reorder_point", "order_quantity", *_RULES[parts[sku].kind]), parameters, strict=True)))
    retired = parts["ELC-2388"]
    parts |= {
        "HYD-1377": with_regular("HYD-1377", lead_time=26),
        "ELC-2210": with_regular("ELC-2210", unit_cost=131),
        "ELC-2388": replace(
            retired,
            item=retired.item | {"status": "phase_out"},
            history=_sales(random, 0.12, [1], today, until=450),
        ),
        "ELC-2001": replace(parts["ELC-2001"], age_days=6),
        "CON-0110": replace(parts["CON-0110"], earlier_days=(5,), recorded=120),
        "HYD-1215": replace(parts["HYD-1215"], promised=[(110, 12)]),
        "ELC-2500": Entry(
            part("ELC", "Light curtain, 600 mm", 0, [1], 40, 520) | {"demand": None},
            None,
            3,
            history=_sales(random, 0.15, [1], today),
        ),
    }
    return {
        **{Key(sku, "north" if sku.startswith("CON") else "main"): entry for sku, entry in parts.items()},
        Key("BRG-6204", "north"): replace(parts["BRG-6204"], on_hand=520),
    }
