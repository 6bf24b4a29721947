"""Value iteration over the whole pipeline, a time unit at a time. It shares no code with the programme."""

import numpy as np

LEVELS, MOST = np.arange(-9, 13), 6


def quantities(source):
    size = source.get("order_quantity") or source.get("multiple", 1)
    fitting = range(size, min(MOST, source.get("capacity", MOST)) + 1, size)
    return [0, *(quantity for quantity in fitting if quantity >= source.get("min_quantity", 0))]


def least_cost(item):
    """For empirical demand, whole times and stock that is costed at closings."""
    regular, fast, weights = item["regular"], item.get("emergency"), item["demand"]["weights"]
    lead_time, lost = regular["lead_time"], item.get("unmet_demand") == "lost"
    # Axis 0 is the level, and axis t what arrives in t time units.
    values = np.zeros((len(LEVELS), *[2 * MOST + 1] * lead_time))
    column = LEVELS.reshape(-1, *[1] * lead_time)

    def time_unit(later):
        arriving = np.arange(2 * MOST + 1)
        total = np.zeros_like(later)
        for demand, weight in weights.items():
            left = np.maximum(column - demand, 0) if lost else column - demand
            cost = item["holding_cost"] * np.maximum(left, 0) + item.get("backorder_cost", 0) * np.maximum(
                -left, 0
            )
            cost = cost + item.get("shortage_cost", 0) * np.maximum(demand - np.maximum(column, 0), 0)
            opening = left.reshape(-1, 1) + arriving
            # Stock that leaves the range at either end is dear, so that nothing is gained by it.
            outside = 1e3 * (np.maximum(LEVELS[0] - opening, 0) + np.maximum(opening - LEVELS[-1], 0))
            reached = later[np.clip(opening - LEVELS[0], 0, len(LEVELS) - 1)][..., 0]
            total += weight * (cost + reached + outside.reshape(*outside.shape, *[1] * (lead_time - 1)))
        return total / sum(weights.values())

    def ordered(later, source, price):
        def price_of(quantity):
            orders = quantity / source["order_quantity"] if "order_quantity" in source else quantity > 0
            return source.get("order_cost", 0) * orders + price * quantity

        axis, best = source["lead_time"], later.copy()
        for quantity in quantities(source)[1:]:
            ours, theirs = np.moveaxis(best, axis, 0)[:-quantity], np.moveaxis(later, axis, 0)[quantity:]
            np.minimum(ours, theirs + price_of(quantity), out=ours)
        return best

    start = (-LEVELS[0], *[0] * lead_time)
    for _ in range(3000):
        new = values
        for _ in range(item["review_period"]):
            new = time_unit(new)
        new = ordered(new, regular, 0)
        new = ordered(new, fast, fast["unit_cost"]) if fast else new
        gains = (new - values)[start[0] : start[0] + 4][(slice(None), *[slice(3)] * lead_time)]
        if np.ptp(gains) < 1e-7:
            return gains.mean() / item["review_period"]
        values = 0.2 * values + 0.8 * (new - new[start])
    raise AssertionError("The values did not settle")
