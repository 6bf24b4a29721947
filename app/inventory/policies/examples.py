"""Items for the documentation and the demo."""

from typing import Any


def _spare_part(
    number: int, demand: dict[str, Any], quantity: int, prices: tuple[int, int], holding: float, target: float
) -> dict[str, Any]:
    return {
        "description": f"Spare part {number} of Jonsson Åberg and Theander (2016)",
        "group": "spares",
        "demand": demand,
        "regular": {"lead_time": 42, "unit_cost": prices[0], "order_quantity": quantity},
        "emergency": {"lead_time": 14, "unit_cost": prices[1]},
        "holding_cost": holding,
        "service": {"measure": "fill_rate", "target": target},
    }


def _in_sizes(mean: float, counts: list[int]) -> dict[str, Any]:
    weights = {str(size): count for size, count in enumerate(counts, start=1)}
    return {"distribution": "compound_poisson", "mean": mean, "size_weights": weights}


PART_1 = _spare_part(1, _in_sizes(0.08755, [2, 1, 1, 2, 1, 1, 2, 3]), 2, (1488, 1579), 1.02, 0.94)
PART_3 = _spare_part(3, _in_sizes(0.59781, [14, 7, 31, 74, 4]), 8, (607, 662), 0.42, 0.95)
PART_5 = _spare_part(5, {"distribution": "poisson", "mean": 0.03146}, 1, (387, 431), 0.27, 0.9)
# The thesis turned part 5's target into this backorder cost for its dual index policy.
PART_5_BY_COST = PART_5 | {"service": None, "backorder_cost": 5.59}
PART_6 = _spare_part(6, {"distribution": "poisson", "mean": 0.02189}, 1, (442, 486), 0.3, 0.9)
FILTER = PART_3 | {"description": "Hydraulic filter", "group": "examples"}

BUFFER_AND_RUSH: dict[str, Any] = {
    "description": "The base example of El Hajjar (2021)",
    "group": "examples",
    "time_unit": "year",
    "demand": {"distribution": "normal", "mean": 10000, "sd": 150},
    "regular": {"lead_time": 0.04, "order_cost": 100},
    "emergency": {"lead_time": 0, "unit_cost": 50},
    "buffer": {"holding_cost": 6, "call_cost": 20, "unit_cost": 30},
    "holding_cost": 10,
    "shortage_cost": 80,
    "unmet_demand": "lost",
}

DISTRIBUTION_CENTRE: dict[str, Any] = {
    "description": "Distribution centre A of Lee (2008)",
    "group": "examples",
    "demand": {"distribution": "normal", "mean": 162.2, "sd": 48.7},
    "regular": {
        "lead_time": 21.88,
        "lead_time_sd": 6.22,
        "unit_cost": 31.61,
        "order_cost": 343,
        "order_quantity": 1080,
    },
    "emergency": {"lead_time": 8.02, "lead_time_sd": 1.81, "unit_cost": 31.61, "order_cost": 857},
    "holding_rate": 0.2,
    "unmet_demand": "lost",
}

WEEKLY_REVIEW: dict[str, Any] = {
    "description": "A weekly review with a capped emergency source, from Vlachos and Tagaras (2001)",
    "demand": {"distribution": "normal", "mean": 100, "sd": 20},
    "regular": {"lead_time": 4, "multiple": 0.01},
    "emergency": {"lead_time": 0, "unit_cost": 20, "capacity": 20, "multiple": 0.01},
    "holding_cost": 1,
    "backorder_cost": 50,
    "review_period": 7,
}

STEADY_SELLER: dict[str, Any] = {
    "description": "A made-up item that sells two a day",
    "demand": {"distribution": "poisson", "mean": 2},
    "regular": {"lead_time": 12, "unit_cost": 50, "order_cost": 120},
    "emergency": {"lead_time": 2, "unit_cost": 51, "order_cost": 10},
    "holding_cost": 0.1,
    "shortage_cost": 40,
}

# From the test bed of Zipkin (2008).
WEEKLY_LOST_SALES = {
    "time_unit": "week",
    "demand": {"distribution": "poisson", "mean": 5},
    "regular": {"lead_time": 2},
    "holding_cost": 1,
    "shortage_cost": 9,
    "unmet_demand": "lost",
    "review_period": 1,
    "costing": "period_end",
}
EITHER_SOURCE = {
    "demand": {"distribution": "negative_binomial", "mean": 4, "sd": 4},
    "regular": {"lead_time": 6, "unit_cost": 40, "order_cost": 10},
    "emergency": {"lead_time": 1, "unit_cost": 40, "order_cost": 60},
    "holding_cost": 0.2,
    "backorder_cost": 8,
    "review_period": 7,
    "costing": "over_time",
}
