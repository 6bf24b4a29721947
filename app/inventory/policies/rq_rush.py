"""(y, R, W): an (R, Q) policy with one rush order of W units a cycle (El Hajjar, 2021)."""

import math
from collections.abc import Sequence
from typing import Literal

from app.inventory.arrays import Values
from app.inventory.fields import Amount
from app.inventory.formulas import assumptions, cycles
from app.inventory.formulas.cycles import Choice, Cycle, CycleSearch
from app.inventory.formulas.exposure import Exposure
from app.inventory.formulas.lots import Lots, lots_from
from app.inventory.formulas.objective import require_shortage_cost
from app.inventory.item import Item
from app.inventory.policies import examples
from app.inventory.policies.batch import (
    BATCHES,
    NO_STOCK,
    BatchPolicy,
    batch_knobs,
    compared,
    level_knob,
    lowered,
    spread,
    starting_batch,
)
from app.inventory.policies.kind import Assessment, Formula, Kind, Proposal, Side, Situation, Solver, Space
from app.inventory.policies.options import SolveOptions
from app.inventory.rules.pipeline import emergency_position, oldest_regular_placed
from app.inventory.rules.quantities import at_most, emergency_order, no_advice
from app.inventory.rules.state import Advice, Parameters, State, Terms, compilable


class RQRush(BatchPolicy):
    kind: Literal["rq_rush"]
    rush_quantity: Amount
    """W: the size of the rush order."""

    def numbers(self) -> Sequence[float]:
        return *super().numbers(), self.rush_quantity


@compilable
def rush(parameters: Parameters, terms: Terms, state: State) -> Advice:
    if not at_most(emergency_position(terms, state), terms.mean * terms.emergency_lead_time):
        return no_advice()
    cycle_start = oldest_regular_placed(state)
    if cycle_start == math.inf or state.last_emergency >= cycle_start - terms.instant:
        return no_advice()
    return emergency_order(parameters[2], terms)


def _explain(seen: Situation) -> str:
    terms, state = seen.terms, seen.state
    position, trigger = emergency_position(terms, state), terms.mean * terms.emergency_lead_time
    sentence = compared("The emergency position", position, "the demand during a rush order,", trigger)
    if not at_most(position, trigger):
        return sentence
    if seen.advice.needed:
        return f"{sentence}, and this cycle has had no rush order"
    if not seen.parameters[2]:
        return f"{sentence}, but the rush quantity is 0"
    if oldest_regular_placed(state) == math.inf:
        return f"{sentence}, but no regular order is open"
    return f"{sentence}, but this cycle has had its rush order"


def published(exposure: Exposure, point: Values, rushed: Values) -> Cycle:
    item, demand = exposure.item, exposure.before
    chance, short = demand.above(point), demand.loss(point + rushed)
    per_cycle = {
        "ordering": item.regular.order_cost,
        "shortage": item.shortage * short,
        "emergency": (item.premium * rushed + item.emergency_source.order_cost * (rushed > 0)) * chance,
    }
    return Cycle(per_cycle, point - demand.mean + short + rushed * chance, {}, rushed * chance)


def _assess(item: Item, policy: RQRush) -> Assessment:
    source, rushed = item.emergency_source, policy.rush_quantity
    warnings = assumptions.of_cycle_model(item, policy.order_quantity)
    if source.lead_time:
        message = "The formula has the rush order arrive at once."
        warnings.append(assumptions.unmet("emergency_lead_time_ignored", message))
    lots, cap = _rush_lots(item)
    if rushed:
        rushed = min(float(lots.at_least(rushed)), cap)
    return Assessment(
        cycles.performance(item, published, policy.reorder_point, policy.order_quantity, rushed), warnings
    )


def _rush_lots(item: Item) -> tuple[Lots, float]:
    """The rush quantities that the source delivers, and the largest of them."""
    source = item.emergency_source
    lots = lots_from(source, item.unit)
    if not lots.step:
        lots = Lots(max(source.min_quantity, 1e-6), 0.0)
    if source.capacity is None:
        return lots, math.inf
    return lots, source.multiple * math.floor(source.capacity / source.multiple + 1e-9)


def _proposal(choice: Choice) -> Proposal[RQRush]:
    return Proposal(
        RQRush(
            kind="rq_rush",
            reorder_point=choice.point,
            order_quantity=choice.quantity,
            rush_quantity=choice.reserve,
        )
    )


def _solve_published(item: Item, options: SolveOptions) -> Proposal[RQRush]:
    require_shortage_cost(item, "published")
    return _proposal(CycleSearch(item, published).best(0.0, math.inf, *_rush_lots(item)))


def _solve_approximately(item: Item, options: SolveOptions) -> Proposal[RQRush]:
    return _proposal(cycles.approximate_choice(item, published, *_rush_lots(item)))


def _space(item: Item, options: SolveOptions) -> Space[RQRush]:
    starts = [
        RQRush(kind="rq_rush", **start, rush_quantity=cut * spread(item))
        for cut, start in enumerate(lowered(item, starting_batch(item)))
    ]
    return Space(starts, [*batch_knobs(item), level_knob(item, "rush_quantity", 0.0)])


KIND = Kind(
    policy=RQRush,
    title="(y, R, W): rush order",
    summary="(R, Q), with one rush order of W units in a cycle that runs out.",
    example={"item": examples.BUFFER_AND_RUSH},
    idle={**NO_STOCK, "rush_quantity": 0},
    regular=BATCHES,
    emergency=Side(rush, _explain),
    quiet_above=lambda policy, terms: terms.mean * terms.emergency_lead_time,
    solvers={
        "published": Solver(_solve_published, "published"),
        "approximate": Solver(_solve_approximately, "published"),
    },
    formulas={
        "published": Formula(
            _assess,
            "Continuous review, one order open at a time, instant rush orders, and a cost once "
            "per unit short.",
        )
    },
    space=_space,
)
