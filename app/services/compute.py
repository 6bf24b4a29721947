"""Running the mathematics without holding up the event loop."""

import asyncio
import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import TypeVar

from app.inventory import work
from app.inventory.decisions.decide import decide
from app.inventory.decisions.decision import Decision
from app.inventory.decisions.snapshot import Snapshot
from app.inventory.errors import InputError
from app.inventory.item import Item
from app.inventory.policies.kind import Policy

A = TypeVar("A")
T = TypeVar("T")

# Few, because each thread that computes in Python slows the event loop's turn at the interpreter.
_THREAD_COUNT = 2
_THREADS = ThreadPoolExecutor(_THREAD_COUNT, thread_name_prefix="compute")
_INSTANT_OPERATIONS = 3e5
DECISION_OPERATIONS = 1e9


def compute_only_on_idle_cores() -> None:
    """Threads that calculations start inherit this.

    The event loop, which sends heartbeats, stays as it is.
    """
    together = threading.Barrier(_THREAD_COUNT)

    def lower(_: int) -> None:
        together.wait(60)
        os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))

    list(_THREADS.map(lower, range(_THREAD_COUNT)))


def _metered(calculation: Callable[[], T], meter: work.Meter) -> T:
    with work.metered(meter):
        return calculation()


async def in_thread(calculation: Callable[[], T], meter: work.Meter) -> T:
    return await asyncio.get_running_loop().run_in_executor(_THREADS, _metered, calculation, meter)


def too_large() -> InputError:
    return InputError(
        "item.demand",
        "The calculation is past the compute budget. Describe very large demand as normal or gamma, or "
        "in larger units, and combine very many open orders",
    )


def _outcome(calculation: Callable[[A], T], argument: A, operations: float) -> T | InputError:
    try:
        return _metered(lambda: calculation(argument), work.Meter(operations))
    except InputError as error:
        return error


async def each(calculation: Callable[[A], T], arguments: Sequence[A]) -> list[T | InputError]:
    """Small calculations such as decisions, each with its result or its error."""

    def within_budget(argument: A) -> T | InputError:
        try:
            return _outcome(calculation, argument, DECISION_OPERATIONS)
        except work.OverBudgetError:
            return too_large()

    # A single one nearly always takes less time than handing it to a thread would.
    if len(arguments) <= 1:
        with suppress(work.OverBudgetError):
            return [_outcome(calculation, argument, _INSTANT_OPERATIONS) for argument in arguments]
    return await in_thread(lambda: list(map(within_budget, arguments)), work.Meter(0))


async def decision_on(item: Item, policy: Policy, snapshot: Snapshot) -> Decision:
    try:
        with work.metered(work.Meter(_INSTANT_OPERATIONS)):
            return decide(item, policy, snapshot)
    except work.OverBudgetError:
        return await in_thread(lambda: decide(item, policy, snapshot), work.Meter(DECISION_OPERATIONS))
