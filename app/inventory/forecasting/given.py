"""The planner's own forecast: the uncertainty that it lacks, and the record of how it has done."""

import math
from typing import Any

import numpy as np

from app.inventory.demand.forecast import MOST_PERIODS, PERIOD_DAYS, states_uncertainty
from app.inventory.forecasting.adjustments import edges_of
from app.inventory.forecasting.grains import GRAINS
from app.inventory.forecasting.outlooks import rounded
from app.inventory.history.record import History, date_of
from app.inventory.results import Notice, notice, percent

Fields = dict[str, Any]
"""Those of a `Forecast`."""

_FEWEST_PERIODS, _FEWEST_DAYS = 8, 56
_DAYS_KEPT = 730
_ASSUMED_LEVEL_ERROR = 0.3


def with_past(given: Fields, earlier: Fields | None) -> Fields:
    """The forecast, after the periods of the earlier one that lead up to it without a gap."""
    record = {name: given[name] for name in ("start", "period", "means")}
    if not earlier or earlier["period"] != given["period"]:
        return record
    edges, start = edges_of(earlier), edges_of(given)[0]
    if start not in edges:
        return record
    kept = np.flatnonzero((edges < start) & (edges >= start - _DAYS_KEPT))
    if not len(kept):
        return record
    means = [*earlier["means"][kept[0] : kept[-1] + 1], *given["means"]]
    return record | {"start": date_of(edges[kept[0]]).isoformat(), "means": means}


def extended(given: Fields, ours: Fields) -> Fields:
    """The planner's periods from where ours begin, with ours for those that it lacks."""
    period, own_edges, our_edges = given["period"], edges_of(given), edges_of(ours)
    grain = GRAINS[period]
    first = grain.boundary(int(our_edges[0]), int(own_edges[0]))
    count = min(MOST_PERIODS, math.ceil((max(our_edges[-1], own_edges[-1]) - first) / grain.step_days) + 1)
    start = date_of(first).isoformat()
    edges = edges_of({"start": start, "period": period, "means": range(count)})
    edges = edges[: max(2, np.searchsorted(edges, max(our_edges[-1], own_edges[-1]), side="right"))]
    places = np.searchsorted(own_edges, edges[:-1]).clip(max=len(own_edges) - 2)
    is_own = own_edges[places] == edges[:-1]
    seen = np.diff(np.clip(edges, our_edges[0], our_edges[-1]))
    learnt = np.diff(np.interp(edges, our_edges, np.append(0.0, np.cumsum(ours["means"]))))
    learnt = np.where(seen > 0, learnt * np.diff(edges) / np.maximum(seen, 1), learnt.mean())
    means = np.where(is_own, np.array(given["means"], float)[places], rounded(learnt))
    fields = given | {"start": start, "means": means.tolist()}
    if sds := given.get("sds"):
        alike = np.sqrt(means * np.square(sds).sum() / max(sum(given["means"]), 1e-9))
        fields["sds"] = np.where(is_own, np.array(sds, float)[places], rounded(alike)).tolist()
    return fields


def _past_errors(record: Fields, history: History, protected_days: float) -> tuple[float, float] | None:
    """The dispersion and the level error, if enough periods are over. A bias counts as an error."""
    edges, means = edges_of(record), np.array(record["means"], float)
    if history.spans.max(initial=0) > np.diff(edges).max():
        return None
    known = np.diff(history.elapsed(edges)) == np.diff(edges)
    sums = np.append(0.0, np.cumsum(history.quantities))
    errors, means = (np.diff(sums[np.searchsorted(history.days, edges)]) - means)[known], means[known]
    days = PERIOD_DAYS[record["period"]]
    if len(errors) < max(_FEWEST_PERIODS, _FEWEST_DAYS / days) or not means.any():
        return None
    # Over k periods the variance is dispersion·mean + (level error·mean)². Two values of k give both.
    window = np.ones(min(max(2, round(protected_days / days)), len(errors) // 3))
    squares = [np.mean(one**2) for one in (errors, np.convolve(errors, window, "valid"))]
    level, long_level = np.mean(means**2), np.mean(np.convolve(means, window, "valid") ** 2)
    shared = (squares[1] - len(window) * squares[0]) / max(long_level - len(window) * level, 1e-12)
    shared = float(np.clip(shared, 0.0, squares[0] / level * 0.9))
    return float((squares[0] - shared * level) / means.mean()), min(shared**0.5, 10.0)


def _with_errors(given: Fields, dispersion: float, level_error: float, method: str) -> Fields:
    sds = rounded(np.sqrt(np.array(given["means"], float) * dispersion)).tolist()
    return given | {
        "sds": sds,
        "level_error": round(max(level_error, given.get("level_error", 0)), 4),
        "method": method,
    }


def completed(
    given: Fields,
    record: Fields,
    history: History | None,
    ours: Fields | None,
    protected_days: float,
    has_demand: bool,
) -> tuple[Fields, list[Notice]]:
    """With uncertainty: its own, that of its past, that of `ours`, or that of the item's demand."""
    if states_uncertainty(given):
        return given, []
    if ours and "whole_units" in ours:
        given = {"whole_units": ours["whole_units"], **given}
    if history and (errors := _past_errors(record, history, protected_days)):
        return _with_errors(given, *errors, "given_with_its_past_errors"), []
    if ours and ours.get("spreads"):
        return given | {"spreads": ours["spreads"], "method": "given_with_learnt_errors"}, []
    if ours and ours.get("sds") and any(ours["means"]):
        dispersion = float(np.square(ours["sds"]).sum() / sum(ours["means"]))
        return _with_errors(given, dispersion, ours.get("level_error", 0), "given_with_learnt_errors"), []
    if has_demand:
        return given, []
    message = (
        "Nothing tells how far off this forecast may be. Demand is taken to come one unit at a time, with a "
        f"level that may be off by {percent(_ASSUMED_LEVEL_ERROR)}. Give sds, or import a history and plan."
    )
    assumed = _with_errors(given, 1.0, _ASSUMED_LEVEL_ERROR, "given_with_assumed_errors")
    return assumed, [notice("forecast_errors_assumed", message)]
