"""Loops that turn random numbers into demand, in place. Compiled, they hold no GIL and allocate nothing."""

from app.inventory.arrays import Floats


def accumulate(gaps: Floats, mean_gap: float, start: float) -> None:
    """Standard exponential gaps become times."""
    for index in range(len(gaps)):
        start += mean_gap * gaps[index]
        gaps[index] = start


def pick(uniform: Floats, guide: Floats, cumulative: Floats, values: Floats) -> None:
    """Uniform draws become values of a table.

    The guide says where to start looking, for evenly spaced chances.
    """
    for index in range(len(uniform)):
        place = int(guide[int(uniform[index] * len(guide))])
        while cumulative[place] <= uniform[index]:
            place += 1
        uniform[index] = values[place]
