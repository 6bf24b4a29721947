"""Long series of cases, of which CI runs a sample. `make test-all` runs them all."""

import pytest


def sampled(cases, every, rest=pytest.mark.sweep, marks=()):
    """The first case and then each `every`-th one, whatever their results. The others get the mark `rest`.

    All cases get `marks`. For a grid, choose an `every` that shares no factor with its sides, so that all values are met.
    """
    return [
        pytest.param(
            *(case if isinstance(case, tuple) else (case,)), marks=[*marks, rest] if number % every else marks
        )
        for number, case in enumerate(cases)
    ]
