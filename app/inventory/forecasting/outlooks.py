"""Forecasts as a method makes them: many at once, in arrays."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.inventory.arrays import Floats
from app.inventory.demand.curve import MEAN, NO_SPREADS, QUANTILES, VARIANCE, Curve
from app.inventory.demand.quantiles import GAMMA, NEGATIVE_BINOMIAL
from app.inventory.fields import LARGEST
from app.inventory.forecasting.grains import Grain
from app.inventory.history.record import date_of

_DIGITS = 5


@dataclass(frozen=True)
class Outlooks:
    """Each has learnt tables, or else a dispersion and a level error."""

    method: str
    grain: Grain
    means: Floats
    """By step."""
    whole: NDArray[np.bool_]
    tables: Floats | None = None
    dispersions: Floats | None = None
    """Variance per unit of mean."""
    level_errors: Floats | None = None

    def curve(self, row: int, times: Floats) -> Curve:
        """`times` are the edges of the steps."""
        totals, whole = np.zeros(len(times)), bool(self.whole[row])
        np.cumsum(self.means[row], out=totals[1:])
        return Curve(
            times,
            totals,
            totals * (0.0 if self.dispersions is None else self.dispersions[row]),
            0.0 if self.level_errors is None else float(self.level_errors[row]),
            NO_SPREADS if self.tables is None else self.tables[row],
            NEGATIVE_BINOMIAL if whole else GAMMA,
            whole,
        )

    def document(self, row: int, start: int, steps: int) -> dict[str, Any]:
        """The fields of a `Forecast`, for the first `steps` from the day `start`."""
        parts = self.grain.parts
        means = np.repeat(self.means[row, :steps] / parts, parts)
        document = {
            "start": date_of(start).isoformat(),
            "period": self.grain.shown_as,
            "means": rounded(means).tolist(),
            "whole_units": bool(self.whole[row]),
            "method": self.method,
        }
        if self.dispersions is not None and self.level_errors is not None:
            sds = rounded(np.sqrt(means * self.dispersions[row]))
            return document | {"sds": sds.tolist(), "level_error": round(float(self.level_errors[row]), 4)}
        assert self.tables is not None
        tables = self.tables[row].copy()
        tables[:, VARIANCE] **= 0.5
        spreads = [
            {"mean": table[MEAN], "sd": table[VARIANCE], "quantiles": table[QUANTILES:]}
            for table in rounded(tables).tolist()
        ]
        return document | {"spreads": spreads}


def rounded(values: Floats) -> Floats:
    """To five digits, so that a stored forecast is short and an unchanged one compares equal."""
    values = np.clip(values, -LARGEST, LARGEST)
    powers = 10.0 ** np.clip(_DIGITS - 1 - np.floor(np.log10(np.abs(values) + 1e-30)), 0, 12)
    return np.asarray(np.round(values * powers) / powers + 0.0)
