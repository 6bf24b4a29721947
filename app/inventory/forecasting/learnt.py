"""The method for a catalogue with enough history: networks that learn from all its items at once.

They learn the total over a lead time directly, since an error in the level does not average out over it.
"""

import base64
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from app.inventory.arrays import Floats
from app.inventory.demand.curve import MEAN, QUANTILES, TABLE_WIDTH, VARIANCE
from app.inventory.forecasting import network
from app.inventory.forecasting.features import Features
from app.inventory.forecasting.levels import Levels, running
from app.inventory.forecasting.network import Examples, Weights
from app.inventory.forecasting.outlooks import Outlooks
from app.inventory.forecasting.panel import Indices, Panel, Singles
from app.inventory.formulas.compiled import kernels

METHOD = "learnt"
_FEWEST_ITEMS, _FEWEST_PERIODS, _FEWEST_ITEM_PERIODS = 30, 8, 4000
_NETWORKS = 3
_FIRST_STEPS, _FIRST_RATE = 900, 3e-3
_LATER_STEPS, _LATER_RATE = 80, 1.5e-3
_EXAMPLES_PER_STEP = 100
_HALF_LIFE_YEARS = 4
_LEAST_SEEN = 0.75
_TABLES = 6


def has_enough(levels: Levels) -> bool:
    periods = levels.counts.sum(1)
    return bool((periods >= _FEWEST_PERIODS).sum() >= _FEWEST_ITEMS and periods.sum() >= _FEWEST_ITEM_PERIODS)


@dataclass(frozen=True)
class Networks:
    members: list[Weights]
    bounds: Singles
    """The least and the most of each input in training. Beyond them the networks know nothing."""

    def document(self) -> dict[str, Any]:
        members = [[_packed(layer) for layer in member] for member in self.members]
        return {"members": members, "bounds": _packed(self.bounds)}

    @classmethod
    def from_document(cls, document: dict[str, Any]) -> Self:
        members = [[_unpacked(layer) for layer in member] for member in document["members"]]
        return cls(members, _unpacked(document["bounds"]))


def _packed(values: Singles) -> dict[str, Any]:
    return {"shape": values.shape, "float32": base64.b64encode(values.astype("<f4").tobytes()).decode()}


def _unpacked(packed: dict[str, Any]) -> Singles:
    return (
        np.frombuffer(base64.b64decode(packed["float32"]), "<f4").reshape(packed["shape"]).astype(np.float32)
    )


def _longest(panel: Panel) -> Indices:
    """The most steps that are learnt for each row."""
    quarter = round(365 / 4 / panel.grain.step_days)
    return np.maximum(2 * panel.in_steps("protected"), max(quarter, _TABLES))


def _examples(seen: Features, count: int, random: np.random.Generator) -> Examples:
    """Half are about the item's own lead time and review, and half about any time up to the longest."""
    levels, panel = seen.levels, seen.levels.panel
    per_period, drawn = panel.grain.steps_per_period, 3 * count
    ages = np.arange(panel.periods - 1, 0, -1) / panel.grain.per_year
    chances = 0.5 ** (ages / _HALF_LIFE_YEARS)
    origins = random.choice(panel.periods - 1, drawn, p=chances / chances.sum())
    rows = random.integers(0, len(panel.subjects), drawn)
    any_time = np.exp(random.uniform(np.log(0.7), np.log(_longest(panel)[rows]))) + 0.5
    steps = np.where(random.random(drawn) < 0.5, panel.in_steps("protected")[rows], any_time).astype(np.intp)
    starts = (origins + 1) * per_period
    ends = np.minimum(starts + steps, panel.steps)
    exposure = running(panel.exposure)
    usable = (starts + steps <= panel.steps) & (levels.has_sold | levels.known)[rows, origins]
    kept = np.flatnonzero(usable & (exposure[rows, ends] - exposure[rows, starts] >= _LEAST_SEEN * steps))[
        :count
    ]
    rows, origins, starts, ends = rows[kept], origins[kept], starts[kept], ends[kept]
    observed, season, totals = (
        sums[rows, ends] - sums[rows, starts]
        for sums in (exposure, running(panel.exposure * levels.step_season), running(panel.demand))
    )
    cases = seen.cases(rows, origins, observed / per_period, season)
    # Spread over the unit around it, a count has quantiles that round to the right whole number.
    totals = (totals + random.uniform(-0.5, 0.5, len(totals))).astype(np.float32)
    # An error matters in money. The root keeps a few dear items from deciding all.
    weights = np.sqrt(cases.scale * (levels.prices * panel.unit)[rows]).astype(np.float32)
    weights = np.minimum(weights / (weights.mean() if len(weights) else 1), 10)
    return Examples(cases.inputs, (totals[:, None] - cases.guess) / cases.scale[:, None], weights)


def learn(seen: Features, earlier: Networks | None, new_periods: float) -> Networks | None:
    """Go on from earlier networks if there are any. None if too few stretches are known from end to end."""
    levels = seen.levels
    random = np.random.default_rng(levels.panel.periods)
    steps, rate = min(_FIRST_STEPS, 300 + int(levels.counts.sum()) // 50), _FIRST_RATE
    if earlier:
        steps, rate = min(steps, round(_LATER_STEPS * new_periods**0.5)), _LATER_RATE
    if earlier and not steps:
        return earlier
    examples = _examples(seen, max(20_000, _EXAMPLES_PER_STEP * steps), random)
    if len(examples.inputs) < _FEWEST_ITEM_PERIODS / 2:
        return earlier
    inputs = examples.inputs
    starts = (
        earlier.members if earlier else [network.untrained(inputs.shape[1], random) for _ in range(_NETWORKS)]
    )
    members = [network.trained(start, examples, steps, rate, random) for start in starts]
    return Networks(members, np.stack([inputs.min(0), inputs.max(0)]))


def _asked_steps(panel: Panel) -> Indices:
    """For each row, ever longer times. They include those that its orders depend on."""
    protected, longest = panel.in_steps("protected"), _longest(panel)
    urgent = np.maximum(panel.in_steps("emergency_reach"), 1)
    short = np.where(urgent > 1, urgent, np.maximum(protected // 2, panel.grain.steps_per_period))
    between = np.sqrt(protected * longest).astype(np.intp)
    steps = np.sort(
        [np.ones_like(longest), short, panel.in_steps("lead_time"), protected, between, longest], axis=0
    )
    order = np.arange(_TABLES)[:, None]
    return np.asarray(np.maximum.accumulate(steps - order, axis=0) + order).T


def steps_needed(panel: Panel) -> int:
    return int(_asked_steps(panel).max())


def predict(networks: Networks, seen: Features, rows: Indices, origins: Indices, season: Singles) -> Outlooks:
    """`season` has the steps after each origin, at least `steps_needed`."""
    panel, count = seen.levels.panel, len(rows)
    steps, seasons = _asked_steps(panel)[rows], running(season)
    reached = np.take_along_axis(seasons, steps, axis=1)
    periods = steps.ravel() / panel.grain.steps_per_period
    cases = seen.cases(rows.repeat(_TABLES), origins.repeat(_TABLES), periods, reached.ravel())
    found = network.corrections(networks.members, cases.inputs.clip(*networks.bounds))
    tables: Floats = np.zeros((count * _TABLES, TABLE_WIDTH))
    tables[:, QUANTILES:] = np.sort(cases.guess + cases.scale[:, None] * found, axis=1)
    tables[:, QUANTILES:] *= panel.unit[rows].repeat(_TABLES)[:, None]
    kernels().add_moments(tables, panel.whole[rows].repeat(_TABLES).astype(float))
    tables = tables.reshape(count, _TABLES, TABLE_WIDTH)
    rates = _rates_between(tables, reached, panel.unit[rows])
    # Each step has the rate of the stretch that it is in.
    stretches = (np.arange(season.shape[1]) >= steps[:, :, None]).sum(1, dtype=np.int8)
    means = season * np.take_along_axis(rates, stretches, axis=1)
    return Outlooks(METHOD, panel.grain, means, panel.whole[rows], tables)


def _rates_between(tables: Floats, seasons: Floats, unit: Floats) -> Floats:
    """From one table to the next, and after the last. The tables' means are made to rise to match."""
    average, gaps = tables[:, -1, MEAN] / seasons[:, -1], np.diff(seasons, prepend=0.0)
    least = np.maximum(0.1 * average, 1e-4 * unit)[:, None] * gaps
    rates, total = np.zeros((len(tables), _TABLES + 1)), np.zeros(len(tables))
    for index in range(_TABLES):
        gain = np.maximum(tables[:, index, MEAN] - total, np.maximum(least[:, index], 3e-4 * total))
        rates[:, index] = gain / gaps[:, index]
        tables[:, index, MEAN] = total = total + gain
    tables[:, :, VARIANCE] = np.maximum(tables[:, :, VARIANCE], 1e-10 * tables[:, :, MEAN] ** 2)
    half = _TABLES // 2 - 1
    rates[:, -1] = (total - tables[:, half, MEAN]) / (seasons[:, -1] - seasons[:, half])
    return rates
