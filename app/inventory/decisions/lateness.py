"""The chance of any stock-out when lead times vary, from futures simulated with a fixed seed."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from app.inventory import work
from app.inventory.arrays import Floats
from app.inventory.decisions.ahead import DemandAhead
from app.inventory.decisions.promises import Promises
from app.inventory.demand.sampling import totals_until
from app.inventory.item import Item, Source
from app.inventory.rules.quantities import slack

_FUTURES = 2048
_MOST_ROUNDS = 12
_MOST_DRAWS = 400_000
_STANDARD_ERROR = 0.0035
# An order that is later than all but this share ever are says nothing of the source's usual variation.
_TOO_LATE = 1e-4


class Delivery(NamedTuple):
    quantity: float
    source: Source | None
    """None for a transfer, which is punctual."""
    placed: float
    promised: float
    due: float
    """When the rules expect it, which for an overdue order is later than promised."""


def chance_of_any(
    item: Item,
    demand: DemandAhead,
    level: float,
    deliveries: Sequence[Delivery],
    next_review: float,
    promises: Promises | None = None,
) -> float:
    """Before the order of the next review arrives, which is as uncertain as the others."""
    random, arrival = np.random.default_rng(0), next_review + item.regular.lead_time
    deliveries = [*deliveries, Delivery(0.0, item.regular, next_review, arrival, arrival)]
    quantities = np.array([delivery.quantity for delivery in deliveries])
    count = min(_FUTURES, max(64, _MOST_DRAWS // len(deliveries)))
    short = futures = 0
    for _ in range(_MOST_ROUNDS):
        work.spend(12 * count * len(deliveries))
        times = np.column_stack([_arrivals(delivery, count, random) for delivery in deliveries])
        order = np.argsort(times, axis=1)
        times = np.minimum(np.take_along_axis(times, order, axis=1), times[:, -1:])
        before = level + np.cumsum(quantities[order], axis=1) - quantities[order]
        spans = demand.spans(times)
        free = promises.left_of(before, times) if promises else before
        lacking = totals_until(demand.model, spans, random) > free + slack(level)
        # What arrives at this very moment is as good as on hand.
        lacking &= (times > item.day / 86_400) | (before == before[:, -1:])
        short, futures = short + int(lacking.any(axis=1).sum()), futures + count
        chance = short / futures
        if chance * (1 - chance) <= _STANDARD_ERROR**2 * futures or futures * len(deliveries) >= _MOST_DRAWS:
            break
    return chance


def _arrivals(delivery: Delivery, count: int, random: np.random.Generator) -> Floats:
    """Gamma around the promised date, given that the order has not come yet."""
    source = delivery.source
    span = min(delivery.promised - delivery.placed, source.lead_time) if source else 0.0
    if source is None or not source.lead_time_sd or span <= 0:
        return np.full(count, delivery.due)
    shares, chances = _lead_times(source.lead_time_sd / source.lead_time)
    start = delivery.promised - span
    passed = float(np.interp(-start / span, shares, chances))
    if passed > 1 - _TOO_LATE:
        return np.full(count, delivery.due)
    evenly = random.permutation((np.arange(count) + 0.5) / count)
    arrivals: Floats = start + span * np.interp(passed + (1 - passed) * evenly, chances, shares)
    return np.maximum(arrivals, 0.0)


@lru_cache(maxsize=256)
def _lead_times(variation: float) -> tuple[Floats, Floats]:
    """Lead times as shares of their mean, and the chance of each or less."""
    shape = max(variation, 1e-4) ** -2
    chances = special.ndtr(np.linspace(-5, 5, 129))
    return special.gammaincinv(shape, chances) / shape, chances
