"""Checksums of a history's last days. With them, a daily plan need not read a history to see what is new."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

DAYS_MARKED = 8


class Mark(NamedTuple):
    """Of everything before `day`."""

    day: int
    demand: float
    checksum: float


def marks_of(document: Mapping[str, Any]) -> list[Mark]:
    """From a `History.document`. The last is at the end of the history."""
    if not len(covered := np.array(document["covered"], float)):
        return []
    days, quantities = (np.asarray(document[name], float) for name in ("days", "quantities"))
    marked = covered[-1, 1] - np.arange(DAYS_MARKED)[::-1]
    before = np.searchsorted(days, marked)
    totals, weighted = (
        np.append(0.0, one.cumsum())[before] for one in (quantities, quantities * np.sqrt(days % 997 + 1))
    )
    known = np.clip(marked[:, None] - covered[:, 0], 0, covered[:, 1] - covered[:, 0]).sum(1)
    return list(map(Mark, marked.astype(int).tolist(), totals.tolist(), (weighted + known).tolist()))
