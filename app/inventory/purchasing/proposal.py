"""The advice for one supplier, location and source as one order, and what its minimum value makes of that."""

import math
from collections.abc import Sequence
from datetime import date, datetime, timedelta
from typing import Literal

from app.inventory.fields import Figure, Model
from app.inventory.item import Source
from app.inventory.purchasing.minimums import (
    LONGEST_WAIT_DAYS,
    TopUp,
    Wait,
    cheapest_top_up,
    shortest_wait,
)
from app.inventory.purchasing.prospect import USUAL_HOLDING_RATE, Prospect
from app.inventory.results import Notice, counted, figure, notice, percent, tidy
from app.inventory.timetable import Timetable


class ProposedLine(Model):
    sku: str
    description: str | None
    supplier_sku: str | None
    quantity: Figure
    advised_quantity: Figure
    """What the item's own decision asks for. `quantity` is more for a price break or a top-up."""
    unit_cost: float
    value: float
    expected_at: datetime
    top_up: bool = False
    """All or part of it is bought early, to reach the supplier's minimum."""
    summary: str = ""
    """That of the item's own decision."""
    reason: str
    decision_id: int
    """Send it with the order's line, to be told if the advice changes meanwhile."""
    as_of: datetime
    """Of the count behind it."""
    warnings: list[Notice]
    """Those of that decision."""


class Proposal(Model):
    supplier: str | None
    """Null for the items that name none."""
    location: str
    source: Literal["regular", "emergency"]
    action: Literal["order", "wait"] = "order"
    """`wait`: the order is below the minimum, and holding it back costs less than topping it up."""
    order_on: date | None = None
    """The day to order on, if not that of the count: the next order day, or the end of the wait."""
    value: float
    min_order_value: Figure = 0
    order_cost: Figure = 0
    """The supplier's, once for the whole order. It is not in `value`."""
    top_up_cost: float | None = None
    """Below the minimum: what it costs to buy early. Null if no top-up reaches it."""
    wait_cost: float | None = None
    """Below the minimum: what shortages are expected to cost during the wait. Null if that is too long."""
    method: Literal["advice", "least_cost", "near_least_cost"] = "advice"
    """Of a top-up: `near_least_cost` where there were too many choices to try them all."""
    reason: str
    lines: list[ProposedLine]
    warnings: list[Notice] = []


def money(value: float) -> float:
    return round(value, 2) + 0.0


def spoken(value: float) -> str:
    return f"{value:,.2f}"


def priced(source: Source, quantity: float) -> dict[str, float]:
    price = source.price_of(quantity)
    return {"quantity": tidy(quantity), "unit_cost": price, "value": money(quantity * price)}


def value_of(lines: Sequence[ProposedLine]) -> float:
    return money(math.fsum(line.value for line in lines))


def at_better_break(line: ProposedLine, prospect: Prospect) -> ProposedLine:
    if not (better := prospect.better_break()):
        return line
    quantity, saving = better
    reason = (
        f"{line.reason} Raised to {figure(quantity, 9)} for the price "
        f"{figure(prospect.source.price_of(quantity))}, "
        f"which saves {spoken(saving)} after holding the extra stock."
    )
    return line.model_copy(update={**priced(prospect.source, quantity), "reason": reason})


def shortfall(proposal: Proposal) -> str:
    return (
        f"The advised lines are worth {spoken(proposal.value)}, and the supplier's minimum is "
        f"{spoken(proposal.min_order_value)}."
    )


def left_below_minimum(proposal: Proposal, why: str) -> Proposal:
    warning = notice("below_minimum", f"{shortfall(proposal)} {why}")
    return proposal.model_copy(update={"warnings": [*proposal.warnings, warning]})


def up_to_minimum(proposal: Proposal, prospects: Sequence[Prospect]) -> Proposal:
    """For a regular order below the minimum. `prospects` are all the supplier's items at the location."""
    ordered, minimum = {line.sku: line.quantity for line in proposal.lines}, proposal.min_order_value
    top_up = cheapest_top_up(prospects, ordered, minimum - proposal.value)
    wait = shortest_wait(prospects, ordered, minimum)
    costs = {"top_up_cost": top_up and money(top_up.cost), "wait_cost": wait and money(wait.cost)}
    weighed = proposal.model_copy(
        update={**costs, "warnings": [*proposal.warnings, *_assumptions(prospects)]}
    )
    if top_up and not (wait and wait.cost < top_up.cost):
        return _topped_up(weighed, {one.sku: one for one in prospects}, top_up, wait)
    if wait:
        return _held_back(weighed, next(one for one in prospects if one.sku in ordered), top_up, wait)
    return left_below_minimum(
        proposal,
        "Its active items cannot make that up with what they need within a year. Ask the supplier to take "
        "the "
        "order as it is, or add to it yourself.",
    )


def _assumptions(prospects: Sequence[Prospect]) -> list[Notice]:
    if not (lacking := [one.sku for one in prospects if not one.states_holding]):
        return []
    message = (
        f"For {counted(len(lacking), 'item')} without a holding cost, such as {lacking[0]!r}, stock was "
        "taken to "
        f"cost {percent(USUAL_HOLDING_RATE)} of its price a year."
    )
    return [notice("holding_cost_assumed", message)]


def _topped_up(
    proposal: Proposal, prospects: dict[str, Prospect], top_up: TopUp, wait: Wait | None
) -> Proposal:
    lines = {line.sku: line for line in proposal.lines}
    for sku, extra in top_up.extras.items():
        lines[sku] = _with_extra(lines.get(sku), prospects[sku], extra)
    if wait:
        other = (
            f"Waiting {counted(wait.days, 'day')} for more to fall due would risk {spoken(wait.cost)} in "
            "shortages."
        )
    else:
        other = f"Waiting would not reach it within {LONGEST_WAIT_DAYS} days."
    value = value_of(list(lines.values()))
    reason = (
        f"Order {counted(len(lines), 'line')} for {spoken(value)}, with a top-up. {shortfall(proposal)} "
        "Buying "
        f"{counted(len(top_up.extras), 'item')} early makes that up, and costs {spoken(top_up.cost)}. {other}"
    )
    method = "least_cost" if top_up.proven else "near_least_cost"
    return proposal.model_copy(
        update={"lines": list(lines.values()), "value": value, "reason": reason, "method": method}
    )


def _with_extra(line: ProposedLine | None, prospect: Prospect, extra: float) -> ProposedLine:
    base, item, decision = line.quantity if line else 0.0, prospect.item, prospect.decision
    days = math.ceil(prospect.time_until_needed(base) / item.day - 1e-9)
    when = f"in about {counted(days, 'day')}" if days else "soon"
    reason = (
        f"Top-up of {figure(extra, 9)} to reach the supplier's minimum. It would be ordered "
        f"{when} anyway, and buying it now costs "
        f"{spoken(prospect.cost_of_more(base, extra))}."
    )
    changes = {**priced(prospect.source, base + extra), "top_up": True}
    if line:
        return line.model_copy(update={**changes, "reason": f"{line.reason} {reason}"})
    timetable = Timetable(item, item.regular)
    return ProposedLine(
        sku=prospect.sku,
        description=item.description,
        supplier_sku=item.regular.supplier_sku,
        advised_quantity=0,
        expected_at=timetable.arrival(timetable.placed(decision.as_of)),
        summary=decision.summary,
        reason=reason,
        decision_id=prospect.decision_id,
        as_of=decision.as_of,
        warnings=decision.warnings,
        **changes,
    )


def _held_back(proposal: Proposal, first: Prospect, top_up: TopUp | None, wait: Wait) -> Proposal:
    timetable = Timetable(first.item, first.source)
    day = timetable.day_of(timetable.order_moment(first.decision.as_of + timedelta(days=wait.days)))
    joining = (
        f", with {counted(len(wait.joining), 'more item')} such as {wait.joining[0]!r}"
        if wait.joining
        else ""
    )
    other = f"A top-up now would cost {spoken(top_up.cost)}." if top_up else "No top-up reaches it now."
    reason = (
        f"Wait until about {day}. {shortfall(proposal)} By then enough is due to reach it{joining}. The "
        "wait risks "
        f"{spoken(wait.cost)} in shortages. {other}"
    )
    return proposal.model_copy(update={"action": "wait", "order_on": day, "reason": reason})
