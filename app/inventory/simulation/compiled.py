"""Compile the engine and the emergency rules once, and keep the results on disk."""

from collections.abc import Callable
from functools import cache
from typing import Any, get_type_hints

import numba
import numpy as np
from numba import types

from app.inventory.compiling import compiled, fingerprint_of
from app.inventory.rules.state import NO_LOOKUP, PARAMETER_COUNT, Advice, Rule, State, Terms
from app.inventory.simulation.engine import advance
from app.inventory.simulation.kernels import accumulate, pick
from app.inventory.simulation.records import BOOK, EVENT, ORDER, TOTALS, Setup


def _tuple_type(named_tuple: Any, **examples: Any) -> Any:
    hints = get_type_hints(named_tuple)
    return numba.typeof(
        named_tuple(*(examples[name] if name in examples else hints[name]() for name in hints))
    )


def _array_type(dtype: Any, dimensions: int = 1) -> Any:
    return numba.typeof(np.zeros((1,) * dimensions, dtype))


_PARAMETERS = types.UniTuple(types.float64, PARAMETER_COUNT)
_TERMS = _tuple_type(Terms, lookup=NO_LOOKUP)
_RULE = _tuple_type(Advice)(_PARAMETERS, _TERMS, _tuple_type(State, orders=np.zeros(1, ORDER)))


_SOURCES = ("rules/*.py", "policies/*.py", "simulation/*.py", "demand/quantiles.py")


@cache
def compiled_rule(rule: Rule) -> Any:
    fingerprint = fingerprint_of(*_SOURCES)

    def ask(parameters: Any, terms: Any, state: Any) -> Advice:
        _ = fingerprint
        return rule(parameters, terms, state)

    # The name picks the cache file, and keeps the symbols of rules compiled in different processes apart.
    ask.__qualname__ = rule.__name__
    return compiled(numba.cfunc, _RULE, ask)


@cache
def kernels() -> tuple[Callable[..., None], Callable[..., None]]:
    """`accumulate` and `pick`, compiled."""
    floats, real = _array_type(float), types.float64
    return (
        compiled(numba.njit, (floats, real, real), accumulate, nogil=True),
        compiled(numba.njit, (floats,) * 4, pick, nogil=True),
    )


@cache
def engine() -> Callable[..., int]:
    """`advance`, compiled. It does not check its arguments' types: arrays must be C-contiguous."""
    fingerprint = fingerprint_of(*_SOURCES)

    def run(
        setup: Any, rule: Any, parameters: Any, terms: Any, books: Any, orders: Any, totals: Any,
        times: Any, sizes: Any, index: int, draws: Any, log: Any,
    ) -> int:  # fmt: skip
        _ = fingerprint
        return advance(setup, rule, parameters, terms, books, orders, totals, times, sizes, index, draws, log)

    arguments = (
        *(_tuple_type(Setup), types.FunctionType(_RULE), _PARAMETERS, _TERMS),
        *map(_array_type, (BOOK, ORDER, TOTALS, float, float)),
        *(types.int64, _array_type(float, 2), _array_type(EVENT)),
    )
    # The dispatcher would work out these types anew at each call, holding the GIL for longer than a
    # short run takes.
    entry_point: Callable[..., int] = compiled(numba.njit, arguments, run, nogil=True).get_overload(arguments)
    return entry_point
