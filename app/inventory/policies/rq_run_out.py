"""(R, Q) with emergency orders for the gap in projected stock (Jonsson Åberg and Theander, 2016)."""

from collections.abc import Sequence
from typing import Literal

from app.inventory.fields import Amount, Number
from app.inventory.item import Item
from app.inventory.policies import examples
from app.inventory.policies.batch import (
    BATCHES,
    NO_STOCK,
    BatchPolicy,
    batch_knobs,
    fast_source_only,
    lowered,
    plain_batch,
    rarely_regular,
    spread,
    starting_batch,
)
from app.inventory.policies.kind import Kind, Knob, Proposal, Side, Situation, Solver, Space
from app.inventory.policies.options import SolveOptions
from app.inventory.results import figure
from app.inventory.rules.pipeline import lost_until
from app.inventory.rules.quantities import at_most, emergency_order, no_advice
from app.inventory.rules.state import Advice, Parameters, State, Terms, compilable


class RQRunOut(BatchPolicy):
    kind: Literal["rq_run_out"]
    run_out_level: Number = 0
    """The level that projected stock should not fall below."""
    run_out_time_limit: Amount = 0
    """How long it may stay below without an emergency order."""

    def numbers(self) -> Sequence[float]:
        return *super().numbers(), self.run_out_level, self.run_out_time_limit


class RunOutOptions(SolveOptions):
    run_out_level: Number = 0
    """For the method `add_on`."""
    run_out_time_limit: Amount = 0
    """For the method `add_on`."""


@compilable
def _time_below(floor: float, supply: float, rate: float, start: float, end: float) -> float:
    if at_most(floor, supply - rate * end):
        return 0.0
    return end - max(start, (supply - floor) / rate) if rate > 0 else end - start


@compilable
def project(floor: float, terms: Terms, state: State) -> tuple[float, float, float]:
    """At mean demand from Le to L: the lowest level, when it occurs, and the time spent below `floor`."""
    start = terms.emergency_lead_time
    supply = state.level + lost_until(start, terms, state)[0]
    # Demand lost after Le deepens the gap that an order could fill, but leaves later deliveries whole.
    lowest, lowest_at, below, lost_later = float("inf"), start, 0.0, 0.0
    for index in range(len(state.orders) + 1):
        last = index == len(state.orders) or state.orders[index].due - state.now >= terms.lead_time
        end = terms.lead_time if last else state.orders[index].due - state.now
        if last or end > terms.emergency_lead_time + terms.instant:
            below += _time_below(floor, supply + lost_later, terms.mean, start, end)
            lost_later = max(lost_later, terms.loses_demand * (terms.mean * end - supply))
            if supply - terms.mean * end < lowest:
                lowest, lowest_at = supply - terms.mean * end, end
            start = end
        if last:
            break
        supply += state.orders[index].quantity
    return lowest, lowest_at, below


@compilable
def fill_the_gap(parameters: Parameters, terms: Terms, state: State) -> Advice:
    floor, time_limit = parameters[2:4]
    lowest, _, below = project(floor, terms, state)
    return no_advice() if at_most(below, time_limit) else emergency_order(floor - lowest, terms)


def _explain(seen: Situation) -> str:
    floor, time_limit = seen.parameters[2:4]
    lowest, when, below = project(floor, seen.terms, seen.state)
    lost = lost_until(seen.terms.emergency_lead_time, seen.terms, seen.state)[0]
    gone = f"{figure(lost)} units are lost before an emergency order could come, and then " if lost else ""
    sentence = (
        f"At mean demand of {figure(seen.terms.mean)} a {seen.item.time_unit}, {gone}stock is lowest in "
        f"{seen.span(when)}, at {figure(lowest)}"
    )
    if at_most(floor, lowest):
        return f"{sentence}, which is not below the run-out level {figure(floor)}"
    sentence = f"{sentence}, which is {figure(floor - lowest)} below the run-out level {figure(floor)}"
    return (
        f"{sentence}, and stays below for {seen.span(below)} against {seen.span(time_limit)} allowed"
        if time_limit
        else sentence
    )


def _add_on(item: Item, options: RunOutOptions) -> Proposal[RQRunOut]:
    rule = options.model_dump(include={"run_out_level", "run_out_time_limit"})
    return Proposal(RQRunOut(kind="rq_run_out", **plain_batch(item), **rule))


def _space(item: Item, options: RunOutOptions) -> Space[RQRunOut]:
    gain, lead_time_demand = item.time_gained, item.demand.mean * item.regular.lead_time
    near = spread(item, item.emergency_source.lead_time + item.review_period)
    starts = [
        RQRunOut(kind="rq_run_out", **start, run_out_level=safety * near, run_out_time_limit=limit * gain)
        for start, safety in zip(lowered(item, starting_batch(item)), (-1, 0, 1), strict=True)
        for limit in (0.0, 0.3)
    ]
    starts += [
        RQRunOut(kind="rq_run_out", **rarely_regular(item), run_out_level=point + 1 - lead_time_demand)
        for point, _ in fast_source_only(item)
    ]
    knobs = [Knob("run_out_level", near), Knob("run_out_time_limit", gain / 4, low=0.0, high=gain)]
    return Space(starts, [*batch_knobs(item), *knobs])


KIND = Kind(
    policy=RQRunOut,
    title="(R, Q) with the run-out rule",
    summary="(R, Q), with an emergency order for the deepest gap in the stock projected at mean demand.",
    example={"item": examples.PART_3},
    idle=NO_STOCK,
    regular=BATCHES,
    emergency=Side(fill_the_gap, _explain),
    quiet_above=lambda policy, terms: policy.run_out_level + terms.mean * terms.lead_time,
    options=RunOutOptions,
    solvers={"add_on": Solver(_add_on)},
    space=_space,
)
