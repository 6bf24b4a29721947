"""Bounds on computation, and the way a long one reports progress or is stopped.

Code that is about to do much work declares it with `spend`. A request allows little, and hands
the calculation to the worker pool when that is not enough. Counting operations instead of seconds
makes the same request take the same route on every machine.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

# An operation is about one pass over one array element: some ten nanoseconds.
REQUEST_OPERATIONS = 3e7
JOB_OPERATIONS = 6e10


class OverBudgetError(Exception):
    """The calculation needs more operations than it was allowed."""


class StoppedError(Exception):
    """The calculation was told to stop."""


@dataclass
class Meter:
    allowed: float
    threads: int = 1
    spent: float = 0.0
    simulated: float = 0.0
    """Events, for benchmarks and reports."""
    progress: float = 0.0
    stopped: bool = False
    span: tuple[float, float] = (0.0, 1.0)

    def spend(self, operations: float) -> None:
        self.check()
        self.spent += operations
        if self.spent > self.allowed:
            raise OverBudgetError

    def report(self, fraction: float) -> None:
        """Record how much of the current stage is done."""
        self.check()
        start, end = self.span
        self.progress = max(self.progress, start + (end - start) * min(fraction, 1.0))

    def check(self) -> None:
        if self.stopped:
            raise StoppedError


_current: ContextVar[Meter | None] = ContextVar("meter", default=None)


def meter() -> Meter:
    return _current.get() or Meter(JOB_OPERATIONS)


def spend(operations: float) -> None:
    meter().spend(operations)


class metered:  # noqa: N801
    """A class, because every decision enters it and a generator takes several times as long."""

    def __init__(self, active: Meter) -> None:
        self._active = active

    def __enter__(self) -> Meter:
        self._token = _current.set(self._active)
        return self._active

    def __exit__(self, *_: object) -> None:
        _current.reset(self._token)


@contextmanager
def limited(operations: float) -> Iterator[None]:
    """Let the enclosed work spend at most this much of what is left."""
    active = meter()
    allowed, active.allowed = active.allowed, min(active.allowed, active.spent + operations)
    try:
        with metered(active):
            yield
    finally:
        active.allowed = allowed


@contextmanager
def stage(start: float, end: float) -> Iterator[None]:
    """Let the enclosed work's progress fill the part from `start` to `end` of the current stage."""
    active = meter()
    outer = low, high = active.span
    active.span = (low + (high - low) * start, low + (high - low) * end)
    try:
        yield
        active.report(1.0)
    finally:
        active.span = outer
