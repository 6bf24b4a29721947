"""The optimal policy: a table of orders for every state of stock, from dynamic programming."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from app.inventory import work
from app.inventory.errors import InputError, NotApplicableError
from app.inventory.fields import Positive
from app.inventory.formulas.stretch import require_countable
from app.inventory.item import Item
from app.inventory.optimum import programme
from app.inventory.optimum.chain import long_run
from app.inventory.optimum.iteration import Period
from app.inventory.optimum.table import OrderTable, frame_of, lookup_of, orders_in, packed, table_of
from app.inventory.policies import examples
from app.inventory.policies.kind import Assessment, Formula, Kind, Policy, Proposal, Side, Situation, Solver
from app.inventory.policies.levels import require_period
from app.inventory.policies.options import SolveOptions
from app.inventory.results import Notice, figure, notice, percent
from app.inventory.rules.live import natively
from app.inventory.rules.quantities import emergency_order, regular_order
from app.inventory.rules.state import Advice, Parameters, State, Terms
from app.inventory.rules.tabled import consult, order_by_table, rush_by_table

METHOD, FORMULA = "value_iteration", "markov_chain"
_AS_GOOD_AS_PROVEN = 0.003
# Dates this close to a slot, as a share of the review period, are on it.
_ON_TIME = 0.01
_consult = natively(consult)


class Optimal(Policy):
    kind: Literal["optimal"]
    review_period: Positive
    """The time between two decisions. It replaces the item's review period."""
    table: OrderTable

    def numbers(self) -> Sequence[float]:
        table = self.table
        return (
            table.span,
            table.regular_step,
            table.largest_regular,
            table.usual_positions[0],
            self.uses_emergency,
        )

    def batch(self) -> float:
        return self.table.regular_step if self.table.in_batches else 0.0

    def full_position(self) -> float:
        return self.table.usual_positions[1]

    def trigger(self) -> float:
        return self.table.usual_positions[0] - 1

    def usual_order(self, item: Item) -> float:
        return self.table.usual_order

    @property
    def uses_emergency(self) -> bool:
        return self.table.emergency_lead_time is not None

    def period(self, item: Item) -> float:
        return self.review_period

    def check(self, item: Item) -> None:
        require_period(item, self.review_period)
        if self.uses_emergency:
            _ = item.emergency_source
        lookup_of(self.table, item)


def _order_now(parameters: Parameters, terms: Terms, state: State) -> Advice:
    return regular_order(_consult(parameters, terms, state)[1], terms, np.inf)


def _rush_now(parameters: Parameters, terms: Terms, state: State) -> Advice:
    return emergency_order(_consult(parameters, terms, state)[2], terms)


def _explain_regular(seen: Situation) -> str:
    row, needed, _ = _consult(seen.parameters, seen.terms, seen.state)
    origin, coming = float(seen.terms.lookup.times[0]), row.position - row.level
    stock = f"{figure(row.level)} in stock{f' or due within {seen.span(origin)}' if origin else ''}"
    stock += f" and {figure(coming)} more on the way" if coming else ""
    order = f"{figure(row.regular)}{_adjusted(row.regular, needed)}"
    return f"For {stock}, the optimal table's regular order is {order}"


def _explain_emergency(seen: Situation) -> str:
    if seen.state.last_emergency >= -seen.terms.instant:
        return "An emergency order was placed at this very moment"
    row, _, needed = _consult(seen.parameters, seen.terms, seen.state)
    return f"Its emergency order is {figure(row.emergency)}{_adjusted(row.emergency, needed)}"


def _adjusted(listed: float, needed: float) -> str:
    return "" if listed == needed else f", which becomes {figure(needed)} for the actual stock and orders"


def _notices(seen: Situation) -> list[Notice]:
    terms, state, policy, found = seen.terms, seen.state, seen.policy, []
    assert isinstance(policy, Optimal)
    table, times, near = policy.table, terms.lookup.times.tolist(), _ON_TIME * terms.review_period
    if table.span and not table.fits(seen.item):
        message = "The table was made for other lead times or another unmet_demand. Solve again."
        found.append(notice("table_outdated", message))
    dues = [order.due for order in state.orders if times[0] < order.due < times[-1] and order.placed < -near]
    if any(min(abs(due - time) for time in times) > near for due in dues):
        message = (
            "An open order is due between two of the table's dates. It was shared between them, the nearer "
            "one getting more, so the advice is not proven to be the best."
        )
        found.append(notice("order_between_periods", message))
    row, regular, emergency = _consult(seen.parameters, terms, state)
    placed_now = sum(
        order.quantity for order in state.orders if order.placed >= -near and times[-1] > times[0]
    )
    outside = abs(state.position - placed_now - row.position) > table.regular_step / 2 and not found
    if outside or (not placed_now and (regular, emergency) != (row.regular, row.emergency) and not found):
        message = (
            f"The position {figure(state.position)} or one of its orders is outside the table. The nearest "
            f"state, at {figure(row.position)}, was looked up, and its orders corrected by the difference."
        )
        found.append(notice("state_outside_table", message))
    return found


def _assess(item: Item, policy: Optimal) -> Assessment:
    item = item.model_copy(update={"review_period": policy.review_period})
    require_countable(item, policy.review_period)
    period = Period(frame_of(policy.table, item))
    if period.widest > programme.MOST_STATES_WITH_ORDERS:
        raise NotApplicableError("policy.table", "The table is too large to follow state by state")
    work.spend(10 * period.widest)
    run = long_run(period, orders_in(policy.table, period.frame.space))
    if run.crowding.lowest:
        raise NotApplicableError("policy.table", "This item's stock often falls below the table")
    return Assessment(run.performance)


def propose(
    item: Item, options: SolveOptions, allowance: float = work.JOB_OPERATIONS / 2
) -> Proposal[Optimal]:
    if options.holding_in_transit:
        raise InputError("options.holding_in_transit", "The programme charges no holding on goods in transit")
    found = programme.solve(item, allowance)
    policy = Optimal(kind="optimal", review_period=item.review_period, table=table_of(found))
    run, (least, most), size = found.long_run, found.bounds, {"states": int(found.frame.space.size)}
    if any(run.crowding):
        message = (
            "The policy comes up against the limits of its table, and a wider one would be too large. It is "
            "the best within them, but a cheaper one may exist."
        )
        assessment = None if run.crowding.lowest else Assessment(run.performance, extras=size)
        return Proposal(policy, [notice("optimum_not_proven", message)], assessment)
    cost, warnings = run.performance.cost, []
    if cost > least * (1 + _AS_GOOD_AS_PROVEN) + 1e-6 * item.holding:
        cause = (
            "Whole units cannot meet the target exactly" if item.service else "The iteration did not settle"
        )
        excess = f"up to {percent(1 - least / cost)} cheaper"
        warnings.append(notice("optimum_not_proven", f"{cause}. Another policy may be {excess}."))
    bounds = {"cost_lower_bound": min(least, cost), "cost_upper_bound": max(most, cost)}
    return Proposal(policy, warnings, Assessment(run.performance, extras=size | bounds))


_NO_STOCK: dict[str, Any] = {
    "lead_time": 0,
    "unmet_demand": "backorder",
    "lowest_level": 0,
    "highest_position": 0,
    "largest_regular": 0,
    "usual_positions": (0, 0),
    "usual_order": 0,
    "orders": packed(np.zeros(2, np.int32)),
}
_ONE_SOURCE = Kind(
    policy=Optimal,
    title="The optimal table",
    summary=(
        "The cheapest policy of any form, as a table of orders for every state of stock. For whole units "
        "under periodic review, from one source or two."
    ),
    example={"item": examples.WEEKLY_LOST_SALES},
    idle={"review_period": 1, "table": _NO_STOCK},
    regular=Side(order_by_table, _explain_regular, _order_now, _notices),
    lookup=lambda item, policy, live: lookup_of(policy.table, item),
    regular_looks_up=True,
    on_paper=False,
    regular_cost=1.2,
    rule_cost=3.0,
    solvers={METHOD: Solver(propose, FORMULA)},
    formulas={
        FORMULA: Formula(
            _assess,
            "Whole units, lead times that do not vary, and demand that is independent from review to review.",
        )
    },
)
KIND = replace(
    _ONE_SOURCE,
    with_emergency=replace(_ONE_SOURCE, emergency=Side(rush_by_table, _explain_emergency, _rush_now)),
)
