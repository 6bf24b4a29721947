"""Run an item's past demand through `time_phased`, each review with the forecast that it had then."""

import math

import numpy as np

from app.inventory.arrays import Floats
from app.inventory.demand.curve import Curve
from app.inventory.formulas.compiled import kernels
from app.inventory.formulas.schedule import empty_rows, spans_of
from app.inventory.policies.time_phased import TimePhased, review_of
from app.inventory.rules.phased import EMERGENCY_SHIFT, SHIFT
from app.inventory.rules.state import Lookup
from app.inventory.simulation.plan import Plan
from app.inventory.simulation.runner import Records, Runner
from app.inventory.simulation.streams import Block


def as_demands(totals: Floats, step: float, parts: int, whole: bool) -> Block:
    """Totals of successive steps, each spread evenly over its parts."""
    so_far = totals[:, None] * (np.arange(parts + 1) / parts)
    sizes = np.diff(np.floor(so_far + 0.5) if whole else so_far).ravel()
    times = (np.arange(len(sizes)) + 0.5) * (step / parts)
    # A demand of nothing after the end lets the engine run the clock out.
    return np.append(times[sizes > 0], 2 * step * (len(totals) + 1)), np.append(sizes[sizes > 0], 0.0)


class Rehearsal:
    """The run starts at time 0 with an empty shelf. Its chances are in the rows, so that they can change."""

    def __init__(self, plan: Plan, like: TimePhased, by_position: bool = False) -> None:
        """Every policy of the run has the batch and the sources of `like`.

        `by_position` makes no allowance for demand that will be lost, as a textbook rule does not.
        """
        self.item, self.review = plan.item, review_of(plan.item)
        even = {"cover_chance": 0.5, "emergency_chance": 0.5 if like.uses_emergency else None}
        self._spans = spans_of(self.item, self.review, like.order_cover, like.uses_emergency)
        if by_position:
            self._spans = self._spans._replace(divisions=np.zeros(0))
        self.rows = empty_rows(self._spans, math.ceil(plan.length / self.review - 1e-6) + 1)
        table = Lookup(self._spans.divisions, 0.0, self.review, self.rows)
        self._runner = Runner(plan, like.model_copy(update=even), replays=True, table=table)

    def reviews_between(self, start: float, end: float) -> slice:
        first, last = (min(math.ceil(time / self.review - 1e-6), len(self.rows)) for time in (start, end))
        return slice(first, last)

    def follow(self, curve: Curve, start: float, reviews: slice, policy: TimePhased | None = None) -> None:
        """These reviews go by a forecast whose time 0 is at `start`."""
        spans, rows = (
            self._spans._replace(cover=float(policy.order_cover)) if policy else self._spans,
            self.rows[reviews],
        )
        kernels().fill_rows(curve, spans, reviews.start * self.review - start, rows)
        if policy:
            regular, _, urgent, *_ = policy.numbers()
            rows[:, SHIFT] += regular
            rows[:, EMERGENCY_SHIFT] = urgent

    def run(self, demands: Block) -> Records:
        return self._runner.run((0,), [demands])
