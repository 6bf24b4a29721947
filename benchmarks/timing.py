"""Timing that is fair to both sides of a ratio."""

import statistics
import time


def seconds(function):
    start = time.perf_counter()
    function()
    return time.perf_counter() - start


def timed(functions, rounds=7, summary=statistics.median):
    """The functions take turns, so that a slow spell of the machine falls on all of them."""
    for function in functions:
        function()
    times = [[seconds(function) for function in functions] for _ in range(rounds)]
    return [summary(column) for column in zip(*times, strict=True)]
