"""A local model of cost and service, fitted to the runs near one policy."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from app.inventory.arrays import Floats, Values

_RIDGE = 1e-4
_CURVATURE_RIDGE = 1e-3


@dataclass(frozen=True)
class Trials:
    """One row for each run."""

    places: Floats
    outcomes: Floats
    """The relative cost and the shortfall in service."""
    arenas: Floats
    """The length of each run, which also tells the arenas apart. The longest is the current one."""
    regrets: Floats
    """How much worse than the best of its arena each was."""


class Surface:
    """A quadratic in the knobs, with a level of its own for each arena.

    Each stretch of demand is lucky or unlucky for all policies alike. So earlier, shorter runs still give
    the shape, while the level comes from the current arena.
    """

    def __init__(self, trials: Trials, centre: Floats) -> None:
        size, offsets = len(centre), trials.places - centre
        distances = np.linalg.norm(offsets, axis=1)
        trust = np.sqrt(trials.arenas / trials.arenas.max())
        nearest = np.argsort(distances)
        enough = min(
            int(np.searchsorted(np.cumsum(trust[nearest]), size * (size + 3) / 2 + 2)), len(nearest) - 1
        )
        self.centre, self.reach = centre, float(distances[nearest[enough]]) + 1e-9
        usual = np.median(trials.regrets[nearest[: enough + 1]]) + 1e-9
        weights = trust * np.exp(-((distances / self.reach) ** 2) / 2) / (1 + trials.regrets / usual / 2)
        shape = self._features(trials.places)
        levels = (trials.arenas[:, None] == np.unique(trials.arenas)).astype(float)
        features = np.hstack([shape, levels]) * weights[:, None]
        ridge = [_RIDGE] * size + [_CURVATURE_RIDGE] * (shape.shape[1] - size) + [1e-12] * levels.shape[1]
        fitted = np.linalg.solve(
            features.T @ features + np.diag(ridge) * weights.max() ** 2,
            features.T @ (trials.outcomes * weights[:, None]),
        )
        self._shape, current = fitted[: shape.shape[1]], levels[:, -1] > 0
        self._anchors = trials.places[current]
        self._levels = (trials.outcomes - shape @ self._shape)[current]

    def _features(self, places: Floats) -> Floats:
        offsets = (places - self.centre) / self.reach
        first, second = _pairs(offsets.shape[1])
        return np.hstack([offsets, offsets[:, first] * offsets[:, second]])

    def at(self, places: Floats) -> Floats:
        """The expected outcomes. They pass through the current arena's runs, so that aiming converges."""
        squares = (
            (places**2).sum(axis=1)[:, None] - 2 * places @ self._anchors.T + (self._anchors**2).sum(axis=1)
        )
        nearness = 1 / (np.maximum(squares, 0.0) + 1e-6 * self.reach**2) ** 2
        return np.asarray(
            self._features(places) @ self._shape + nearness @ self._levels / nearness.sum(axis=1)[:, None]
        )

    def onto(self, places: Floats, shortfall: float, movable: Floats) -> Floats:
        """The places, moved along the movable knobs to where this shortfall is expected."""
        slope = self._shape[: places.shape[1], 1] / self.reach * movable
        if slope @ slope < 1e-6:
            return places
        for _ in range(2):
            turns = (shortfall - self.at(places)[:, 1]) / (slope @ slope)
            limit = self.reach / np.linalg.norm(slope)
            places = places + np.clip(turns, -limit, limit)[:, None] * slope
        return places


@cache
def _pairs(size: int) -> tuple[Values, Values]:
    first, second = np.triu_indices(size)
    return first, second
