"""Compiled code for live decisions, where a rule is too slow in Python."""

from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

import numpy as np

from app.inventory.compiling import entry_point
from app.inventory.rules.state import NO_LOOKUP, PARAMETER_COUNT, Parameters, State, Supply, Terms

T = TypeVar("T")
_SUPPLY = np.dtype([(name, "i8" if name == "source" else "f8") for name in Supply._fields])


def _with_records(state: State) -> State:
    orders: Any = np.array(state.orders, _SUPPLY)
    return State(*state[:3], orders, *state[4:])


def natively(function: Callable[[Parameters, Terms, State], T]) -> Callable[[Parameters, Terms, State], T]:
    """A function of what a rule sees, compiled at its first call. It must be defined in this package."""

    @cache
    def entry() -> Callable[..., T]:
        terms = Terms._make([*[0.0] * (len(Terms._fields) - 1), NO_LOOKUP])
        examples = (
            (0.0,) * PARAMETER_COUNT,
            terms,
            _with_records(State(0.0, 0.0, 0.0, [], 0.0, 0.0, 0.0, 0.0)),
        )
        found: Callable[..., T] = entry_point(("rules/*.py",), function, *examples)
        return found

    PREPARATIONS.append(entry)
    return lambda parameters, terms, state: entry()(parameters, terms, _with_records(state))


PREPARATIONS: list[Callable[[], object]] = []
"""Each compiles one such function, or loads it from disk."""
