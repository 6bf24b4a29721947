"""Random demand, in blocks of times and sizes. It never depends on the policy, so policies can share it."""

import math
from collections.abc import Callable, Iterator
from functools import cache, lru_cache
from itertools import pairwise

import numpy as np
import scipy

from app.inventory.arrays import Floats
from app.inventory.demand.distributions import Normal, Table
from app.inventory.demand.models import EmpiricalDemand, FlowingDemand, GammaDemand, OrderedDemand
from app.inventory.simulation.plan import Plan

Block = tuple[Floats, Floats]
_Sampler = Callable[[np.random.Generator, int], Floats]

_ARRIVALS, _SIZES, _LEAD_TIMES = range(3)
# Threads hand over the GIL a few times a block; smaller blocks make them wait for each other.
_LARGEST_BLOCK = 131_072
_GUIDE = 4096


def _generator(key: tuple[int, ...], purpose: int) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(key[0], spawn_key=(*key[1:], purpose))))


def demand_blocks(plan: Plan, key: tuple[int, ...]) -> Iterator[Block]:
    """Blocks that cover the plan's run. `key` is the seed, followed by the numbers that name this stream."""
    demand, arrivals, sizes = plan.item.demand, _generator(key, _ARRIVALS), _generator(key, _SIZES)
    share = plan.demand_rate / plan.event_rate
    count = max(16, min(int(_LARGEST_BLOCK * share), int(1.05 * plan.demand_rate * plan.length) + 16))
    if isinstance(demand, OrderedDemand):
        blocks = _poisson_orders(demand, arrivals, sizes, count)
    elif isinstance(demand, EmpiricalDemand):
        # Reviews more frequent than the time unit meet its demand at any phase.
        phase = 0.5 if plan.review_step in (0, 1) else arrivals.random()
        blocks = _on_grid(1.0, [(phase, _table_sampler(demand.per_unit))], sizes, count)
    else:
        cuts = plan.cuts
        parts = [((start + end) / 2, _flow_sampler(demand, end - start)) for start, end in pairwise(cuts)]
        blocks = _on_grid(cuts[-1], parts, sizes, count)
    for block in blocks:
        yield block
        if block[0][-1] > plan.length + 2 * plan.window:
            return


def _poisson_orders(
    demand: OrderedDemand, arrivals: np.random.Generator, sizes: np.random.Generator, count: int
) -> Iterator[Block]:
    sample, gap, time = _table_sampler(demand.sizes), 1 / demand.order_rate, 0.0
    while True:
        times = arrivals.standard_exponential(count)
        times *= gap
        times[0] += time
        time = np.cumsum(times, out=times)[-1]
        yield times, sample(sizes, count)


def _on_grid(
    step: float, parts: list[tuple[float, _Sampler]], sizes: np.random.Generator, count: int
) -> Iterator[Block]:
    """Each step has one demand for each part, at that part's offset."""
    offsets, first = np.array([offset for offset, _ in parts]), 0
    generators = sizes.spawn(len(parts))
    while True:
        times = (step * np.arange(first, first + count)[:, None] + offsets).ravel()
        drawn = [sample(generator, count) for (_, sample), generator in zip(parts, generators, strict=True)]
        yield times, drawn[0] if len(drawn) == 1 else np.stack(drawn, axis=1).ravel()
        first += count


def _table_sampler(table: Table) -> _Sampler:
    values, cumulative = table.values, np.cumsum(table.chances)
    if len(values) == 1:
        constant = cache(lambda count: np.full(count, values[0]))
        return lambda generator, count: constant(count)
    cumulative[-1] = 1.0
    # A guide table settles nearly every draw with one look-up; the rest are searched.
    guide = np.searchsorted(cumulative, np.arange(_GUIDE) / _GUIDE, side="right")

    def sample(generator: np.random.Generator, count: int) -> Floats:
        uniform = generator.random(count)
        index = guide[(uniform * _GUIDE).astype(np.intp)]
        missed = np.flatnonzero(cumulative[index] <= uniform)
        index[missed] = np.searchsorted(cumulative, uniform[missed], side="right")
        return values[index]

    return sample


def _flow_sampler(demand: FlowingDemand, duration: float) -> _Sampler:
    mean, sd = demand.mean * duration, demand.sd * math.sqrt(duration)
    if isinstance(demand, GammaDemand) and sd:
        return lambda generator, count: generator.gamma((mean / sd) ** 2, sd**2 / mean, count)
    centre, width = _before_cutting(mean, sd)
    return lambda generator, count: np.maximum(centre + width * generator.standard_normal(count), 0.0)


@lru_cache(maxsize=64)
def _before_cutting(mean: float, sd: float) -> tuple[float, float]:
    """The normal distribution that has this mean and deviation once its negative draws are set to 0.

    Cutting the normal with the same moments would inflate the mean. Gamma steps would keep both
    moments too, but are about twice as skewed, and so further from normal over a lead time.
    """
    if sd < mean / 7:
        return mean, sd
    standard = Normal(0.0, 1.0)

    def excess(cut: float) -> float:
        return float(standard.squared_loss(cut) / standard.loss(cut) ** 2 - 1 - (sd / mean) ** 2)

    cut = scipy.optimize.brentq(excess, -8.0, 20.0)
    width = mean / float(standard.loss(cut))
    return -cut * width, width


def lead_time_draws(plan: Plan, key: tuple[int, ...]) -> Iterator[Floats]:
    """Blocks with a row of regular and a row of emergency lead times.

    Gamma keeps both moments and the sign.
    """
    sources = plan.item.regular, plan.item.emergency
    if not any(source and source.lead_time_sd for source in sources):
        yield np.zeros((2, 1))
        return
    generator = _generator(key, _LEAD_TIMES)
    while True:
        draws = np.zeros((2, 2048))
        for row, source in zip(draws, sources, strict=True):
            if source and source.lead_time_sd:
                scale = source.lead_time_sd**2 / source.lead_time
                row[:] = generator.gamma(source.lead_time / scale, scale, len(row))
        yield draws
