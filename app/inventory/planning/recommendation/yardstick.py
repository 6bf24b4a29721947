"""The optimum as the measure of a contest, where its programme fits the budget."""

from dataclasses import dataclass, field

from app.inventory import work
from app.inventory.errors import InputError
from app.inventory.item import Item
from app.inventory.planning.evaluation import assess
from app.inventory.planning.tuning.confirmation import Tuned, run_fresh, saving
from app.inventory.policies import optimal
from app.inventory.policies.options import SolveOptions

CLOSE_ENOUGH = 0.003
"""A rule that is no further from the optimum than this is preferred to the table."""
# A policy that is further off than this needs no closer look.
_WORTH_PAIRING = 0.03
_OVERRUN = 2.5


@dataclass
class Yardstick:
    item: Item
    options: SolveOptions
    table: Tuned
    least_cost: float
    """No policy costs less. Under a service target, the table itself may cost more."""
    operations: float
    _runs: dict[tuple[int, int], Tuned] = field(default_factory=dict)

    def excess(self, entry: Tuned) -> tuple[float, float]:
        """What a policy costs beyond the table, and the half-width of that.

        The table is run on the policy's own demand, which takes the luck of that run out.
        """
        gain, noise = saving(self.item, self.options, self.table, entry)
        if entry.demand is None or not entry.demand[1] or gain - noise > _WORTH_PAIRING * self.table.cost:
            return gain, noise
        plan, stream = entry.demand
        if plan.review_period != self.item.review_period:
            return gain, noise
        if (id(plan), stream) not in self._runs:
            self._runs[id(plan), stream] = run_fresh(plan, self.table.policy, self.options, stream)
        return saving(self.item, self.options, self._runs[id(plan), stream], entry)

    def is_close(self, entry: Tuned) -> bool:
        return self.excess(entry)[0] <= CLOSE_ENOUGH * self.table.cost

    def gap(self, entry: Tuned) -> float | None:
        """Clearly below 0 only for a policy that misses the target, or has means that the table lacks."""
        if self.least_cost <= 0:
            return None
        excess, noise = self.excess(entry)
        above = self.table.cost + excess - self.least_cost
        return round((0.0 if -noise <= above < 0 else above) / self.least_cost, 4) + 0.0


def find_optimum(item: Item, options: SolveOptions, allowance: float) -> Yardstick:
    """Raises InputError if the programme does not apply, or takes more operations than the allowance."""
    meter = work.meter()
    before = meter.spent
    try:
        with work.limited(_OVERRUN * allowance):
            found = optimal.propose(item, options, allowance)
    except work.OverBudgetError:
        raise InputError("options.effort", "The programme takes more work than this effort allows") from None
    if not (found.assessment and "cost_lower_bound" in found.assessment.extras):
        raise InputError("options.effort", "The programme needs a wider table than this effort allows")
    evaluation = assess(item, found.policy, optimal.FORMULA, options, known=found.assessment)
    least = found.assessment.extras["cost_lower_bound"]
    return Yardstick(item, options, Tuned(found.policy, evaluation), least, meter.spent - before)
