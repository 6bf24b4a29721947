"""Running the mathematics without holding up the event loop."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from app.inventory import work
from app.inventory.decisions.decide import decide
from app.inventory.decisions.decision import Decision
from app.inventory.decisions.snapshot import Snapshot
from app.inventory.errors import InputError
from app.inventory.item import Item
from app.inventory.policies.kind import Policy

T = TypeVar("T")

# Few, because each thread that computes in Python slows the event loop's turn at the interpreter.
_THREADS = ThreadPoolExecutor(2, thread_name_prefix="compute")
_INSTANT_OPERATIONS = 3e5
_DECISION_OPERATIONS = 1e9


def _metered(calculation: Callable[[], T], meter: work.Meter) -> T:
    with work.metered(meter):
        return calculation()


async def in_thread(calculation: Callable[[], T], meter: work.Meter) -> T:
    return await asyncio.get_running_loop().run_in_executor(_THREADS, _metered, calculation, meter)


def too_large() -> InputError:
    return InputError(
        "item.demand",
        "The calculation is past the compute budget. Describe very large demand as normal or gamma, or "
        "in larger units",
    )


async def decision_on(item: Item, policy: Policy, snapshot: Snapshot) -> Decision:
    """Nearly every decision takes less time than handing it to a thread would."""

    def calculation() -> Decision:
        return decide(item, policy, snapshot)

    try:
        return _metered(calculation, work.Meter(_INSTANT_OPERATIONS))
    except work.OverBudgetError:
        pass
    try:
        return await in_thread(calculation, work.Meter(_DECISION_OPERATIONS))
    except work.OverBudgetError:
        raise too_large() from None
