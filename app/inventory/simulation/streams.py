"""Random demand, in blocks of times and sizes. It never depends on the policy, so policies can share it."""

import itertools
import math
from collections.abc import Callable, Iterator
from functools import lru_cache

import numpy as np
import scipy

from app.inventory.arrays import Floats
from app.inventory.demand.curve import MEAN, TABLE_WIDTH, VARIANCE
from app.inventory.demand.distributions import Normal, Table
from app.inventory.demand.models import EmpiricalDemand, FlowingDemand, GammaDemand, OrderedDemand
from app.inventory.formulas.compiled import kernels as forecast_kernels
from app.inventory.simulation.compiled import kernels
from app.inventory.simulation.plan import Plan

Block = tuple[Floats, Floats]
_Sampler = Callable[[np.random.Generator, Floats], object]
"""Fills the array with draws."""

# Each use of a seed has streams of its own, so that no choice is judged on the demand that led to it.
REQUESTED_STREAM = 0
FIRST_SEARCH_STREAM = 1
PLAYOFF_STREAM = 40
MENU_STREAM = 50
CHECK_STREAM = 60
FIRST_CONFIRMATION_STREAM = 100
FIRST_GROUP_CHECK_STREAM = 200

_ARRIVALS, _SIZES, _LEAD_TIMES = range(3)
# Threads hand over the GIL a few times a block; smaller blocks make them wait for each other.
_LARGEST_BLOCK = 65_536
_GUIDE = 4096


def _generator(key: tuple[int, ...], purpose: int) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(key[0], spawn_key=(*key[1:], purpose))))


def demand_blocks(plan: Plan, key: tuple[int, ...]) -> Iterator[Block]:
    """Blocks that cover the plan's run. `key` is the seed, followed by the numbers that name this stream.

    Each block overwrites the one before: freeing large arrays would stall the other threads.
    """
    demand, arrivals, sizes = plan.item.demand, _generator(key, _ARRIVALS), _generator(key, _SIZES)
    share = plan.demand_rate / plan.event_rate
    count = max(16, min(int(_LARGEST_BLOCK * share), int(1.05 * plan.demand_rate * plan.length) + 16))
    if plan.follows_forecast:
        blocks = _as_forecast(plan, sizes, count)
    elif isinstance(demand, OrderedDemand):
        blocks = _poisson_orders(demand, arrivals, sizes, count)
    elif isinstance(demand, EmpiricalDemand):
        # Reviews more frequent than the time unit meet its demand at any phase.
        phase = 0.5 if plan.review_step in (0, 1) else arrivals.random()
        blocks = _on_grid(1.0, [(phase, _table_sampler(demand.per_unit))], sizes, count)
    else:
        cuts = plan.cuts
        parts = [
            ((start + end) / 2, _flow_sampler(demand, end - start)) for start, end in itertools.pairwise(cuts)
        ]
        blocks = _on_grid(cuts[-1], parts, sizes, count)
    for block in blocks:
        yield block
        if block[0][-1] > plan.length + 2 * plan.window:
            return


def all_demand(plan: Plan, key: tuple[int, ...]) -> Block:
    """The whole run's demand as one block, to keep and replay."""
    blocks = [(times.copy(), sizes.copy()) for times, sizes in demand_blocks(plan, key)]
    times, sizes = map(np.concatenate, zip(*blocks, strict=True))
    return times, sizes


def _as_forecast(plan: Plan, generator: np.random.Generator, count: int) -> Iterator[Block]:
    """One demand for each part of a step: gamma, or in whole units negative binomial.

    Draws are independent, so each gets its share of the variance that the forecast has over a whole lead
    time and review. That keeps an error in the level from averaging out where it matters.
    """
    (curve, reviews), review, cuts = plan.cycle, plan.review_period, np.array(plan.cuts)
    steps = round(review / plan.review_step)
    edges = np.append((cuts[-1] * np.arange(reviews * steps)[:, None] + cuts[:-1]).ravel(), reviews * review)
    means = np.diff(np.interp(edges, curve.times, curve.totals))
    protected, tables = plan.item.regular.lead_time + review, np.zeros((reviews, 2, TABLE_WIDTH))
    centred = reviews * review - (protected - review) / 2 % (reviews * review)
    forecast_kernels().fill_tables(curve, np.array([protected - review, protected]), 0.0, centred, tables)
    dispersions = tables[:, 1, VARIANCE] / np.maximum(tables[:, 1, MEAN], 1e-12)
    dispersions = np.repeat(dispersions, len(means) // reviews)
    counted = curve.whole & (dispersions > 0.7)
    scales = np.maximum(dispersions - counted, 1e-9)
    for block in itertools.count():
        laps, parts = np.divmod(np.arange(block * count, (block + 1) * count), len(means))
        drawn = generator.gamma(means[parts] / scales[parts], scales[parts])
        if curve.whole:
            rounded = np.floor(drawn + generator.random(count))
            drawn = np.where(counted[parts], generator.poisson(drawn), rounded)
        yield laps * edges[-1] + (edges[parts] + edges[parts + 1]) / 2, drawn


def _poisson_orders(
    demand: OrderedDemand, arrivals: np.random.Generator, sizes: np.random.Generator, count: int
) -> Iterator[Block]:
    sample, accumulate = _table_sampler(demand.sizes), kernels()[0]
    times, drawn = np.zeros(count), np.zeros(count)
    while True:
        start = float(times[-1])
        accumulate(arrivals.standard_exponential(out=times), 1 / demand.order_rate, start)
        sample(sizes, drawn)
        yield times, drawn


def _on_grid(
    step: float, parts: list[tuple[float, _Sampler]], sizes: np.random.Generator, count: int
) -> Iterator[Block]:
    """Each step has one demand for each part, at that part's offset."""
    first_times = (step * np.arange(count)[:, None] + [offset for offset, _ in parts]).ravel()
    times, drawn, part = np.zeros_like(first_times), np.zeros_like(first_times), np.zeros(count)
    generators = sizes.spawn(len(parts))
    for block in itertools.count():
        for index, ((_, sample), generator) in enumerate(zip(parts, generators, strict=True)):
            sample(generator, part)
            drawn[index :: len(parts)] = part
        yield np.add(first_times, block * count * step, out=times), drawn


def _table_sampler(table: Table) -> _Sampler:
    values, cumulative, pick = table.values, np.cumsum(table.chances), kernels()[1]
    if len(values) == 1:
        return lambda generator, out: np.copyto(out, values[0])
    cumulative[-1] = 1.0
    guide = np.searchsorted(cumulative, np.arange(_GUIDE) / _GUIDE, side="right").astype(float)
    return lambda generator, out: pick(generator.random(out=out), guide, cumulative, values)


def _flow_sampler(demand: FlowingDemand, duration: float) -> _Sampler:
    mean, sd = demand.mean * duration, demand.sd * math.sqrt(duration)
    if isinstance(demand, GammaDemand) and sd:
        return lambda generator, out: np.multiply(
            generator.standard_gamma((mean / sd) ** 2, out=out), sd**2 / mean, out=out
        )
    centre, width = _before_cutting(mean, sd)

    def sample(generator: np.random.Generator, out: Floats) -> None:
        generator.standard_normal(out=out)
        out *= width
        out += centre
        np.maximum(out, 0.0, out=out)

    return sample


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
