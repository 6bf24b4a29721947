"""The share of an (R, Q) policy's deliveries that come before any shortage.

A delivery is all that one decision ordered, however many batches that is. Demand F between two decisions
takes the position some way U below R, and the delivery is in time if lead-time demand X is at most R − U.
The position was uniform on the Q units above R, so U = u has a chance in proportion to P(u < F ≤ u + Q).
"""

import numpy as np

from app.inventory import work
from app.inventory.arrays import Values
from app.inventory.demand.distributions import Distribution
from app.inventory.formulas.exposure import Exposure
from app.inventory.formulas.lots import stride

_CELLS = 48
_AT_ONCE = 2_000_000


def in_time(exposure: Exposure, point: Values, quantity: Values) -> Values:
    if exposure.fall is None:
        return exposure.before.at_most(point)
    if not exposure.item.unit:
        return _for_a_flow(exposure.before, exposure.fall, point, quantity)
    return _for_whole_units(exposure, point, quantity)


def _for_whole_units(exposure: Exposure, point: Values, quantity: Values) -> Values:
    """1 − E[n(R + s − F) − n(R + s − (F − Q)⁺)] / E min(F, Q), where s is the spacing of the positions."""
    fall, before = exposure.real_fall, exposure.before
    lowest, quantity = np.broadcast_arrays(point + stride(exposure.item, quantity), quantity)
    beyond = np.array(before.loss(lowest), float)
    # Only a fall larger than Q leaves anything beyond the first batch.
    passed = np.flatnonzero(quantity < fall.high)
    rows = max(1, _AT_ONCE // len(fall.chances))
    for start in range(0, len(passed), rows):
        some = passed[start : start + rows]
        work.spend(3 * len(some) * len(fall.chances))
        excess = np.maximum(fall.values - quantity.flat[some][:, None], 0.0)
        beyond.flat[some] = before.loss(lowest.flat[some][:, None] - excess) @ fall.chances
    return 1 - (exposure.through_a_fall.loss(lowest) - beyond) / (fall.mean - fall.loss(quantity))


def _for_a_flow(before: Distribution, fall: Distribution, point: Values, quantity: Values) -> Values:
    """U is cut into cells. The loss functions give each cell's weight, and its mean chance of a shortage."""
    point, quantity = (np.asarray(values, float)[..., None] for values in (point, quantity))
    work.spend(20 * _CELLS * max(point.size, quantity.size))
    low, shares = np.maximum(fall.low - quantity, 0.0), np.linspace(0.0, 1.0, _CELLS + 1)
    # Gamma demand piles up near 0 and has a long tail, so its cells start small.
    edges = low + (fall.high - low) * shares ** (3 if fall.high > 20 * fall.mean else 1)
    weights = np.maximum(np.diff(fall.loss(edges + quantity) - fall.loss(edges)), 0.0)
    late = np.diff(before.loss(point - edges)) / np.maximum(np.diff(edges), 1e-300)
    total = weights.sum(axis=-1)
    return 1 - (weights * np.clip(late, 0.0, 1.0)).sum(axis=-1) / np.where(total > 0, total, 1.0)
