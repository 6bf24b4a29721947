"""Real lead times from deliveries, for all items of one supplier together.

Each delivery counts as a share of its item's promised lead time. Items differ from the supplier's average
share, and deliveries from their item's. Both spreads are estimated from the data, as in a one-way analysis
of variance. An item's own average then weighs n/(n + σ²/τ²) against the supplier's.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from app.inventory.arrays import Floats

FEWEST_DELIVERIES = 3
# What is assumed before any delivery: the spreads between deliveries, items and suppliers.
_USUAL_SPREAD, _USUAL_ITEM_SPREAD, _USUAL_SUPPLIER_SPREAD = 0.15, 0.1, 0.5
# The weight of those, in deliveries and in items, and that of the supplier's spread against an item's own.
_PRIOR_DELIVERIES, _PRIOR_ITEMS, _POOLED_DELIVERIES = 1, 2, 6


class Record(NamedTuple):
    """One item's, in days."""

    promised: float
    observed: Sequence[float]


class Estimate(NamedTuple):
    mean: float
    sd: float
    """Of the next delivery, with the doubt about the mean."""
    own_weight: float
    """From 0, where only the supplier's other items speak, to 1."""


class Learnt(NamedTuple):
    ratio: float
    """Of the supplier's real lead times to its promised ones."""
    items: list[Estimate]


def learn(records: Sequence[Record]) -> Learnt | None:
    """None with too few deliveries to say anything."""
    counts = np.array([len(one.observed) for one in records], float)
    if counts.sum() < FEWEST_DELIVERIES:
        return None
    # An item that is promised at once has no lead time to be a share of.
    scales = np.array([one.promised or max(1.0, *one.observed, 1.0) for one in records])
    delays = [
        (np.array(one.observed, float) - one.promised) / scale
        for one, scale in zip(records, scales, strict=True)
    ]
    means = np.array([own.mean() if len(own) else 0.0 for own in delays])
    squares = np.array([((own - mean) ** 2).sum() for own, mean in zip(delays, means, strict=True)])
    freedom, seen = np.maximum(counts - 1, 0), counts > 0
    within, between = _spreads(counts[seen], means[seen], squares[seen])
    precisions = counts / (counts * between + within)
    doubt = 1 / (precisions.sum() + _USUAL_SUPPLIER_SPREAD**-2)
    shared, weights = float(doubt * precisions @ means), precisions * between
    expected = shared + weights * (means - shared)
    variances = (squares + _POOLED_DELIVERIES * within) / (freedom + _POOLED_DELIVERIES)
    variances += (1 - weights) * between + (1 - weights) ** 2 * doubt
    return Learnt(
        1 + shared,
        [
            Estimate(max(0.0, one.promised + scale * delay), scale * math.sqrt(variance), weight)
            for one, scale, delay, variance, weight in zip(
                records, scales.tolist(), expected.tolist(), variances.tolist(), weights.tolist(), strict=True
            )
        ],
    )


def _spreads(counts: Floats, means: Floats, squares: Floats) -> tuple[float, float]:
    """The variance between an item's deliveries, σ², and that between items, τ²."""
    total, items = counts.sum(), len(counts)
    among = float(counts @ (means - counts @ means / total) ** 2)
    # Where items have one delivery each, only their differences say how much deliveries vary.
    usual = (among + _USUAL_SPREAD**2) / items if items == total else _USUAL_SPREAD**2
    within = float((squares.sum() + _PRIOR_DELIVERIES * usual) / (total - items + _PRIOR_DELIVERIES))
    found = max(0.0, among - (items - 1) * within) / (total - counts @ counts / total) if items > 1 else 0.0
    assumed = min(_USUAL_ITEM_SPREAD**2, within)
    return within, float(((items - 1) * found + _PRIOR_ITEMS * assumed) / (items - 1 + _PRIOR_ITEMS))
