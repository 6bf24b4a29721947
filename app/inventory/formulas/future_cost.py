"""The expected future cost of stock under a plain (R, Q) policy, tabulated for the look-ahead rule."""

import math
from functools import lru_cache

import numpy as np
import scipy
from scipy import fft, special

from app.inventory import work
from app.inventory.arrays import Floats, Values
from app.inventory.demand.distributions import Table, reserve_table
from app.inventory.demand.models import OrderedDemand
from app.inventory.item import Item
from app.inventory.rules.quantities import gain_per_unit
from app.inventory.rules.state import NO_LOOKUP, Lookup, terms_of

_INTERVALS = 128
# The rule never stocks up beyond this many times the largest lead-time demand.
_MOST_SURPLUS = 8


def future_costs(item: Item, reorder_point: float, quantity: float, penalty: float) -> Lookup:
    """One row of ∫ g(s, x) ds from Le for each time, then two more rows.

    g(t, x) is the holding and shortage cost rate of x − D(t). The first extra row is the relative
    value of a position with the order costs taken out. The second is the minimum, from each column up, of
    that value less `gain_per_unit` for each unit: it bounds what any larger order can save.
    """
    demand = item.demand
    assert isinstance(demand, OrderedDemand)
    if not demand.mean:
        return NO_LOOKUP
    point, batch = math.floor(reorder_point + 1e-9), max(1, math.ceil(quantity - 1e-9))
    times, highest, backorders, unfilled = _shortages(
        type(demand), demand.model_dump_json(), item.emergency_source.lead_time, item.regular.lead_time
    )
    # The rows integrate over time from Le, except the last, which is the rate at L.
    spans = np.append(times - times[0], 1.0)[:, None]
    mean_demands = demand.mean * np.append((times**2 - times[0] ** 2) / 2, times[-1])[:, None]

    def costs(stocks: Values, rows: slice) -> Floats:
        columns = np.clip(stocks, 0, highest).astype(np.intp)
        short = backorders[rows, columns] + np.maximum(-stocks, 0.0) * spans[rows]
        held = item.holding * (stocks * spans[rows] - mean_demands[rows] + short)
        missed = (item.shortage + penalty) * demand.mean * unfilled[rows, columns]
        return np.asarray(held + item.backorder * short + missed)

    # More stock is worth having until holding it costs what the plain policy does on average.
    average = costs(point + 1.0 + np.arange(reserve_table(batch)), slice(-1, None)).mean()
    average += item.regular.order_cost * demand.mean / batch
    surplus = min(average / item.holding if item.holding else math.inf, _MOST_SURPLUS * highest)
    lowest = min(point, -1)
    stocks = lowest + np.arange(
        reserve_table(max(point + batch, surplus) + highest - lowest + 2), dtype=float
    )
    work.spend(reserve_table(len(times) * len(stocks)) / 2)
    table = costs(stocks, slice(None))
    values = _relative_values(table[-1] / demand.order_rate, point + 1 - lowest, batch, demand.sizes)
    gains = gain_per_unit(terms_of(item, 0.0), quantity) * stocks
    least = np.minimum.accumulate((values - gains)[::-1])[::-1]
    return Lookup(times, float(lowest), 1.0, np.ascontiguousarray(np.vstack([table[:-1], values, least])))


@lru_cache(maxsize=8)
def _shortages(
    model: type[OrderedDemand], demand_json: str, near: float, far: float
) -> tuple[Floats, int, Floats, Floats]:
    """Expected backorders and the unfilled share of demand, by stock: integrated to each time, then at L.

    The tuner asks again and again.
    """
    demand, times = model.model_validate_json(demand_json), np.linspace(near, far, _INTERVALS + 1)
    highest = int(demand.over(far).plus(demand.sizes).high)
    reserve_table(len(times) * (highest + 1))
    sizes, length = demand.sizes, fft.next_fast_len(highest + 1, real=True)
    order = fft.rfft(np.bincount(np.rint(sizes.values).astype(np.intp), sizes.chances), length)
    # Demand over a time t has the spectrum exp(t·growth), whose integral has a closed form.
    # The offset keeps 0/0 out.
    growth = demand.order_rate * (order - 1) - 1e-100
    integrals = np.exp(near * growth) * special.expm1((times - near)[:, None] * growth) / growth
    spectra = np.vstack([integrals, np.exp(far * growth)])
    backorders, with_next_order = (
        _losses(fft.irfft(part, length)[:, : highest + 1]) for part in (spectra, spectra * order)
    )
    return times, highest, backorders, (with_next_order - backorders) / sizes.mean


def _losses(chances: Floats) -> Floats:
    """E(X − x)⁺ at x = 0, 1, 2, … from each row's chances of those values."""
    from_the_top = np.cumsum(np.cumsum(chances[:, :0:-1], axis=1), axis=1)
    return np.pad(np.maximum(from_the_top[:, ::-1], 0.0), ((0, 0), (0, 1)))


def _relative_values(cost_per_stay: Floats, first: int, batch: int, sizes: Table) -> Floats:
    """Solve W(y) = cost(y) − average + E W(y − size). Positions below column `first` wrap up by batches."""
    window = cost_per_stay[first : first + batch]
    jumps = np.rint(sizes.values).astype(np.intp)
    moving = 1 - fft.rfft(np.bincount(jumps % batch, sizes.chances, batch))
    # Frequencies that no order size moves belong to the long-run averages, which relative values leave out.
    still = np.abs(moving) < 1e-12
    cycle = fft.irfft(np.where(still, 0.0, fft.rfft(window) / np.where(still, 1.0, moving)), batch)
    place = (np.arange(len(cost_per_stay)) - first) % batch
    # Above the window the position only falls, so each value follows from those below it.
    excess = np.zeros(len(cost_per_stay))
    above = slice(first + batch, None)
    work.spend(len(excess) * jumps[-1] / 4)
    recursion = np.append(1.0, -np.bincount(jumps, sizes.chances)[1:])
    excess[above] = scipy.signal.lfilter([1.0], recursion, cost_per_stay[above] - window[place[above]])
    return np.asarray(cycle[place] + excess)
