"""Long series of cases, of which CI runs a sample. `make test-all` runs them all."""

import pytest


def sampled(cases, every, rest=pytest.mark.sweep, marks=()):
    """The sample is the first case and then each `every`-th one, whatever their results.

    All cases get `marks`, and those outside the sample get `rest` too. For a grid, choose an `every` that
    shares no factor with its sides, so that the sample meets all values.
    """
    return [
        pytest.param(
            *(case if isinstance(case, tuple) else (case,)), marks=[*marks, rest] if number % every else marks
        )
        for number, case in enumerate(cases)
    ]
