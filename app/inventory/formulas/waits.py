"""The ways in which waiting for a later decision may turn out, for the look-ahead rule."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from app.inventory.arrays import Values
from app.inventory.demand import tables
from app.inventory.demand.distributions import Table
from app.inventory.demand.models import OrderedDemand
from app.inventory.item import Item
from app.inventory.rules.lookahead import CHANCE, DELAY, DEMANDED, ENDS_A_WAIT
from app.inventory.rules.state import Lookup

_DECISIONS_WAITED = (1, 2, 4)
# Outcomes are grouped between these chances, finely where demand is high and an order would matter.
_DEMAND_EDGES = np.array([0, 0.15, 0.35, 0.55, 0.72, 0.85, 0.94, 0.985, 1])
_TIME_EDGES = np.array([0, 0.1, 0.3, 0.6, 1])


def with_waits(item: Item, table: Lookup) -> Lookup:
    """A group of outcomes is taken at its mean. That understates what a wait is worth, which is safe."""
    if not len(table.times):
        return table
    rows = []
    for decisions in _DECISIONS_WAITED:
        outcomes = [outcome for outcome in _outcomes(item, decisions) if outcome[0] < item.time_gained]
        wait = np.zeros((len(outcomes), table.values.shape[1]))
        wait[:, [DELAY, DEMANDED, CHANCE]] = np.reshape(outcomes, (-1, 3))
        wait[-1:, ENDS_A_WAIT] = 1
        rows.append(wait)
    return table._replace(values=np.vstack([table.values, *rows]))


def _outcomes(item: Item, decisions: int) -> Iterator[tuple[float, float, float]]:
    """The delay, the demand meanwhile, and their chance. Without reviews, every sale has a decision."""
    demand = item.demand
    assert isinstance(demand, OrderedDemand)
    if item.review_period:
        delays, chances = np.array([decisions * item.review_period]), np.ones(1)
        demanded = demand.over(decisions * item.review_period)
    else:
        chances = np.diff(_TIME_EDGES)
        below = special.gammainc(decisions + 1, special.gammaincinv(decisions, _TIME_EDGES))
        delays = decisions / demand.order_rate * np.diff(below) / chances
        demanded = tables.repeated(demand.sizes, decisions)
    # The largest first: they save most, and the rule stops adding once it has enough.
    for quantity, share in reversed(list(zip(*_grouped(demanded), strict=True))):
        yield from ((delay, quantity, share * chance) for delay, chance in zip(delays, chances, strict=True))


def _grouped(demand: Table) -> tuple[Values, Values]:
    """The mean and the chance of each group of values."""
    groups = np.searchsorted(_DEMAND_EDGES[1:-1], np.cumsum(demand.chances) - demand.chances / 2)
    chances = np.bincount(groups, demand.chances)
    used = chances > 0
    return np.bincount(groups, demand.chances * demand.values)[used] / chances[used], chances[used]
