"""A short stretch of one run, event by event, for charts."""

from dataclasses import replace
from typing import Literal

import numpy as np

from app.inventory.fields import Figure, Model
from app.inventory.policies.kind import Policy
from app.inventory.policies.registry import kind_of
from app.inventory.simulation import records
from app.inventory.simulation.plan import Plan
from app.inventory.simulation.runner import Records, Runner

_LONGEST_LOG = 400_000
_MOST_DEMANDS = 1500
_MOST_POINTS = 4000


class PathPoint(Model):
    time: float
    """Time units from the start, at which the position is full."""
    event: Literal["demand", "arrival", "regular_order", "emergency_order", "transfer", "expedite"]
    quantity: Figure
    level: Figure
    """After the event, like the position."""
    position: Figure


def event_log(plan: Plan, policy: Policy, key: tuple[int, ...], size: int) -> Records:
    """The first events of a run, warm-up included."""
    log = np.zeros(size, records.EVENT)
    log["event"] = -1
    Runner(plan, policy).run(key, log=log)
    return log[log["event"] >= 0]


def sample_path(plan: Plan, policy: Policy, key: tuple[int, ...]) -> list[PathPoint]:
    short = replace(plan, batch_length=plan.in_whole_periods(2 * plan.window), batches=1)
    log = event_log(short, policy, key, int(min(_LONGEST_LOG, 8 * short.length * short.event_rate + 1000)))
    # The log has the stock before each event, which is the stock after the one before.
    events, after = log[:-1], log[1:]
    demands = np.flatnonzero(events["event"] == records.DEMAND)
    shown = (events["event"] > records.DECISION) & (events["quantity"] > 0)
    shown[demands[:: len(demands) // _MOST_DEMANDS + 1]] = True
    names = {
        records.DEMAND: "demand",
        records.ARRIVAL: "arrival",
        records.REGULAR_ORDER: "regular_order",
        records.EMERGENCY_ORDER: "transfer" if kind_of(policy).action == "transfer" else "emergency_order",
        records.EXPEDITE: "expedite",
    }
    return [
        PathPoint(
            time=event["time"],
            event=names[event["event"]],
            quantity=event["quantity"],
            level=then["level"],
            position=then["position"],
        )
        for event, then in zip(events[shown][:_MOST_POINTS], after[shown], strict=False)
    ]
