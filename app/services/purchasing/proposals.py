"""Current advice as orders: one for each supplier, location and source."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from typing import Any

from sqlalchemy.ext.asyncio import AsyncConnection, AsyncEngine

from app.inventory import work
from app.inventory.decisions.decision import Decision, explained, summary_in
from app.inventory.errors import InputError
from app.inventory.item import SOURCES
from app.inventory.purchasing.minimums import reaches
from app.inventory.purchasing.proposal import (
    Proposal,
    ProposedLine,
    at_better_break,
    left_below_minimum,
    priced,
    spoken,
    up_to_minimum,
    value_of,
)
from app.inventory.purchasing.prospect import Prospect
from app.inventory.results import counted, notice
from app.services.catalogue.records import item_to_decide, policy_from
from app.services.compute import DECISION_OPERATIONS, in_thread
from app.services.paging import Page, Paging
from app.storage import decisions, items, proposals, suppliers
from app.storage.bulk import Row
from app.storage.database import at_one_moment
from app.storage.proposals import ProposalSelection
from app.storage.tables import NO_SUPPLIER, SUPPLIER_COLUMNS
from app.storage.writing import keeping_alive

_TOO_LARGE = "The supplier has too many items here to weigh a top-up."


async def list_proposals(
    database: AsyncEngine, selection: ProposalSelection, paging: Paging
) -> Page[Proposal]:
    async with at_one_moment(database).connect() as connection:
        return await proposal_page(connection, selection, paging)


async def proposal_page(
    connection: AsyncConnection, selection: ProposalSelection, paging: Paging
) -> Page[Proposal]:
    """By supplier. The items that name none come last."""
    key: dict[str, type] = {"supplier": str, "location": str, "source": str}
    places = await paging.fetch(
        partial(proposals.page, connection, selection=selection), key, lambda row: row
    )
    rows = defaultdict[tuple[str, str, str], list[Row]](list)
    for source in SUPPLIER_COLUMNS:
        for row in await proposals.lines(
            connection, source, [one for one in places.items if one.source == source], selection.most_lines
        ):
            rows[row.supplier, row.location, source].append(row)
    terms = await suppliers.named(connection, {place.supplier for place in places.items})
    with_breaks = [
        row.item_id
        for (*_, source), own in rows.items()
        for row in own
        if source == "regular" and row.terms.get("price_breaks")
    ]
    prospects = await _prospects(connection, with_breaks)

    def as_advised() -> list[Proposal]:
        return [
            _as_advised(
                place,
                rows[tuple(place)],
                terms[place.supplier].document if place.supplier in terms else {},
                prospects,
            )
            for place in places.items
        ]

    found = await keeping_alive(connection, in_thread(as_advised, work.Meter(work.JOB_OPERATIONS)))
    # One that was cut short has more lines to reach the minimum with.
    whole = [
        one if len(one.lines) == selection.most_lines else await _at_minimum(connection, one) for one in found
    ]
    return Page(items=whole, next_cursor=places.next_cursor)


async def _prospects(connection: AsyncConnection, item_ids: Sequence[int]) -> dict[int, Prospect]:
    """Of those that have a decision."""
    if not item_ids:
        return {}
    states, current = (
        await items.with_ids(connection, item_ids),
        await decisions.current_of_items(connection, item_ids),
    )

    def read() -> dict[int, Prospect]:
        return {
            state.id: Prospect(
                state.sku,
                item_to_decide(state),
                policy_from(state.policy.document),
                row.id,
                Decision.model_validate(row.document),
            )
            for state in states
            if state.policy and (row := current.get(state.id))
        }

    return await keeping_alive(connection, in_thread(read, work.Meter(work.JOB_OPERATIONS)))


def _line(row: Row, source: str) -> ProposedLine:
    terms, decision = SOURCES[source].model_validate(row.terms), row.decision
    return ProposedLine(
        sku=row.sku,
        description=row.description,
        supplier_sku=terms.supplier_sku,
        advised_quantity=decision[source]["quantity"],
        expected_at=decision[source]["expected_at"],
        decision_id=row.decision_id,
        summary=summary_in(decision),
        reason=explained(decision),
        **{name: decision[name] for name in ("as_of", "warnings")},
        **priced(terms, decision[source]["quantity"]),
    )


def _as_advised(
    place: Row, rows: Sequence[Row], supplier: dict[str, Any], prospects: dict[int, Prospect]
) -> Proposal:
    lines = [_line(row, place.source) for row in rows]
    if place.source == "regular":
        lines = [
            at_better_break(line, prospects[row.item_id]) if row.item_id in prospects else line
            for row, line in zip(rows, lines, strict=True)
        ]
    warnings, value = [], value_of(lines)
    if free := [line.sku for line in lines if not line.unit_cost]:
        message = (
            f"The value leaves out {counted(len(free), 'line')} without a unit_cost, such as {free[0]!r}."
        )
        warnings.append(notice("price_missing", message))
    days = [row.decision[place.source].get("order_on") for row in rows]
    order_on = min(days) if all(days) else None
    when = f" on {order_on}" if order_on else ""
    return Proposal(
        supplier=None if place.supplier == NO_SUPPLIER else place.supplier,
        location=place.location,
        source=place.source,
        order_on=order_on,
        value=value,
        min_order_value=supplier.get("min_order_value", 0),
        order_cost=supplier.get("order_cost", 0),
        reason=f"Order {counted(len(lines), 'line')} for {spoken(value)}{when}.",
        lines=lines,
        warnings=warnings,
    )


async def _at_minimum(connection: AsyncConnection, proposal: Proposal) -> Proposal:
    if not proposal.supplier or reaches(proposal.value, proposal.min_order_value):
        return proposal
    if proposal.source == "emergency":
        return left_below_minimum(proposal, "An emergency order is neither topped up nor held back.")
    if not all(line.unit_cost for line in proposal.lines):
        return left_below_minimum(proposal, "Without all prices, it is neither topped up nor held back.")
    ids = await proposals.item_ids(connection, proposal.supplier, proposal.location)
    weighing = partial(up_to_minimum, proposal, list((await _prospects(connection, ids)).values()))
    try:
        return await keeping_alive(connection, in_thread(weighing, work.Meter(DECISION_OPERATIONS)))
    except work.OverBudgetError:
        return left_below_minimum(proposal, _TOO_LARGE)
    except InputError as error:
        # One supplier's trouble must not take the others' proposals away.
        return left_below_minimum(proposal, f"No top-up could be weighed. {error}.")
