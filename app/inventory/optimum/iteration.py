"""Value iteration, with the bounds that each sweep gives on the least average cost."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from app.inventory import work
from app.inventory.arrays import Floats, Indices
from app.inventory.item import Measure
from app.inventory.optimum.frame import Frame
from app.inventory.optimum.kernels import kernels
from app.inventory.optimum.stages import Move, Passage, stages_of

MOST_SWEEPS = 200_000
# A sweep keeps the rest of the old values. Otherwise steady demand would make them circle for ever.
DAMPING = 0.92
_TOLERANCE = 1e-5
_SWEEP_OVERHEAD = 2000
_NOT_WANTED = np.zeros(0, np.int32)


class Orders(NamedTuple):
    """For each state at a review, in the frame's units."""

    regular: Indices
    emergency: Indices


class Period:
    """The stages of a frame, and the memory that sweeps over them share."""

    def __init__(self, frame: Frame) -> None:
        self.frame, self.stages = frame, stages_of(frame)
        self.states = self.stages[0].rows.space.size
        self.widest = max(stage.rows.space.size for stage in self.stages)
        self._buffers: list[Floats] = []

    @property
    def sweep_operations(self) -> float:
        return _SWEEP_OVERHEAD + 0.3 * self.states + sum(stage.operations for stage in self.stages)

    def buffers(self, sizes: Sequence[float]) -> Iterator[Floats]:
        """Arrays of these sizes. Each overwrites the one before the last."""
        self._buffers = self._buffers or [np.empty(int(self.widest)) for _ in range(2)]
        return (self._buffers[turn % 2][: int(size)] for turn, size in enumerate(sizes))


class Iteration:
    """`penalty` is an extra cost of each unit short, or for the ready rate of time without stock."""

    def __init__(self, period: Period, measure: Measure = "fill_rate") -> None:
        self.period, self.measure = period, measure
        self.values = np.zeros(int(period.states))
        self._costs: dict[int, Floats] = {}

    def run(self, penalty: float) -> tuple[float, float]:
        """Bounds on the least cost per time unit. It starts from the values of the run before."""
        period, meter, stages = self.period, work.meter(), self.period.stages
        self._costs = {
            id(stage): self._costs_in(stage, penalty) for stage in stages if isinstance(stage, Passage)
        }
        # Where the least cost is 0, closeness is measured against holding a unit.
        length, operations, first = period.frame.item.review_period, period.sweep_operations, 0.0
        small = 1e-3 * period.frame.item.holding * length
        for _ in range(MOST_SWEEPS):
            meter.spend(operations)
            new = self._sweep()
            least, greatest, _ = kernels().blend(DAMPING, new, self.values, new[-1] - self.values[-1])
            distance = math.log(max((greatest - least) / (_TOLERANCE * max(least, small)), 1.0))
            if not distance:
                break
            first = max(first, distance)
            meter.report(1 - distance / first)
        return max(least, 0.0) / length, greatest / length

    def _costs_in(self, passage: Passage, penalty: float) -> Floats:
        frame, figures = passage.frame, passage.figures
        item, missed = frame.item, figures.unready if self.measure == "ready_rate" else figures.short
        costs = figures.cost(item) + penalty * missed
        if not frame.has_emergency:
            return costs
        # A backlog below the lowest level would vanish. It costs the cheaper of waiting and being rushed.
        waiting = item.backorder * item.time_gained
        rushed = item.premium if item.emergency_source.capacity is None else math.inf
        return costs + min(waiting, rushed) * passage.falls[2]

    def _sweep(self, chosen: dict[int, Indices] | None = None) -> Floats:
        loops, later, stages = kernels(), self.values, self.period.stages[::-1]
        for stage, values in zip(
            stages, self.period.buffers([stage.rows.space.size for stage in stages]), strict=True
        ):
            if isinstance(stage, Passage):
                loops.expect(stage.rows.lengths, *stage.falls[:2], self._costs[id(stage)], later, values)
            elif stage.supplier is None:
                loops.fetch(stage.rows.lengths, stage.targets, later, values)
            elif chosen is None:
                loops.choose(stage.choice, later, values, _NOT_WANTED)
            else:
                chosen[id(stage)] = np.zeros(len(values), np.int32)
                loops.choose(stage.choice, later, values, chosen[id(stage)])
            later = values
        return later

    def orders(self) -> Orders:
        """The best ones under the present values."""
        chosen: dict[int, Indices] = {}
        self._sweep(chosen)
        states = np.arange(len(self.values), dtype=np.int32)
        emergency = np.zeros_like(states)
        for stage in (stage for stage in self.period.stages if isinstance(stage, Move)):
            options = chosen[id(stage)][states] if stage.supplier else 0
            if stage.is_emergency:
                emergency = stage.quantities[options]
            elif stage.supplier:
                break
            reached = stage.follow(states, options)
            assert reached is not None
            states = reached
        return Orders(stage.quantities[options], emergency)
