"""Forecast a set of items from their histories, with what was learnt from the whole catalogue."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from app.inventory.forecasting.doubts import of_history
from app.inventory.forecasting.forecaster import Forecaster
from app.inventory.forecasting.grains import Grain
from app.inventory.forecasting.outlooks import rounded
from app.inventory.forecasting.panel import Panel, panels_of
from app.inventory.planning.ahead.entry import Entry
from app.inventory.planning.ahead.knowledge import Knowledge, study
from app.inventory.results import Notice, counted, notice

_BORROWED_LEVEL_ERROR = 0.7
_FEWEST_LENDERS = 2


@dataclass(frozen=True)
class Foreseen:
    fields: dict[str, Any]
    """Those of a `Forecast`, before adjustments."""
    grain: Grain
    warnings: list[Notice]


def panels_for(entries: Sequence[Entry], as_of: int) -> list[tuple[Panel, list[Entry]]]:
    """Each with the entries of its rows."""
    by_key = {(entry.sku, entry.location): entry for entry in entries}
    return [
        (panel, [by_key[subject.sku, subject.location] for subject in panel.subjects])
        for panel in panels_of([entry.subject(as_of) for entry in entries], as_of)
    ]


def studied(
    forecaster: Forecaster, entries: Sequence[Entry], size: int, earlier: Knowledge | None
) -> Knowledge:
    items = [entry.plannable if entry.item.status == "active" else None for entry in entries]
    return study(forecaster, items, size, earlier)


def foresee(forecaster: Forecaster, knowledge: Knowledge, as_of: int) -> list[Foreseen]:
    """For each row of the panel."""
    outlooks, starts = forecaster.latest(knowledge.networks, as_of)
    return [
        Foreseen(
            outlooks.document(row, start, steps),
            outlooks.grain,
            of_history(forecaster.levels, row, as_of, knowledge.networks is not None),
        )
        for row, (start, steps) in enumerate(zip(starts, forecaster.steps_ahead.tolist(), strict=True))
    ]


def borrowed(new: Sequence[Entry], peers: Iterable[tuple[Entry, Foreseen]]) -> list[Foreseen]:
    """For items without any history: the middle one of their group's forecasts. Empty with too few."""
    by_start: dict[tuple[str, Grain], list[tuple[Entry, Foreseen]]] = {}
    for peer, found in peers:
        if any(found.fields["means"]):
            by_start.setdefault((found.fields["start"], found.grain), []).append((peer, found))
    lenders = max(by_start.values(), key=len, default=[])
    if len(lenders) < _FEWEST_LENDERS:
        return []
    first, steps = lenders[0][1], min(len(found.fields["means"]) for _, found in lenders)
    means = np.array([found.fields["means"][:steps] for _, found in lenders])
    levels, prices = means.mean(1) + 1e-12, np.array([peer.item.regular.unit_cost for peer, _ in lenders])
    season, dispersion = (
        (means / levels[:, None]).mean(0),
        np.median([_dispersion(one.fields) for _, one in lenders]),
    )
    message = (
        f"The item has no history. Its forecast is the middle one of {counted(len(lenders), 'item')} of its "
        "group. If you know better, give a forecast, or name the item that it replaces."
    )

    def lent(price: float) -> Foreseen:
        # A dear item among cheap ones must not get their quantities.
        most = 2 * np.median(levels * prices) / price if price and prices.all() else np.inf
        expected = min(np.median(levels), most) * season
        fields = {name: first.fields[name] for name in ("start", "period", "whole_units")} | {
            "means": rounded(expected).tolist(),
            "sds": rounded(np.sqrt(dispersion * expected)).tolist(),
            "level_error": _BORROWED_LEVEL_ERROR,
            "method": "borrowed",
        }
        return Foreseen(fields, first.grain, [notice("history_borrowed", message)])

    return [lent(entry.item.regular.unit_cost) for entry in new]


def _dispersion(fields: Mapping[str, Any]) -> float:
    if spreads := fields.get("spreads"):
        return float(spreads[0]["sd"] ** 2 / spreads[0]["mean"])
    return float(np.square(fields["sds"]).sum() / sum(fields["means"]))
