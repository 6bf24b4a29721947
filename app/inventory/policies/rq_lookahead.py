"""(R, Q) with emergency orders that minimise the expected future cost (after Axsäter, 2007 and 2014)."""

from collections.abc import Hashable
from threading import Lock
from typing import Annotated, Literal

from cachetools import LRUCache, cached
from pydantic import Field

from app.inventory.demand.models import OrderedDemand
from app.inventory.errors import InputError
from app.inventory.fields import Amount
from app.inventory.formulas.future_cost import future_costs
from app.inventory.formulas.waits import with_waits
from app.inventory.item import Item
from app.inventory.policies import examples
from app.inventory.policies.batch import (
    BATCHES,
    NO_STOCK,
    BatchPolicy,
    batch_knobs,
    fast_source_only,
    lowered,
    rarely_regular,
    starting_batch,
)
from app.inventory.policies.kind import Kind, Knob, Live, Side, Situation, Space
from app.inventory.policies.options import SolveOptions
from app.inventory.results import figure
from app.inventory.rules.live import natively
from app.inventory.rules.lookahead import advice_from, order_cheapest_future, smallest_order, weigh_futures
from app.inventory.rules.state import Advice, Lookup, Parameters, State, Terms

# As compiled, thousands of quantities take about as long as this many passes in Python.
_TRIALS = 40
_REMEMBERED_BYTES = 64 * 2**20
_weigh = natively(weigh_futures)


class RQLookahead(BatchPolicy):
    kind: Literal["rq_lookahead"]
    penalty: Amount = 0
    """An extra cost per unit short that only the rule sees; it buys service."""
    shortage_weight: Annotated[Amount, Field(exclude_if=lambda weight: weight == 1)] = 1
    """The share of the item's backorder and shortage cost that the rule sees.

    Below 1, it allows for the later emergency orders that would cut a shortage short.
    """

    waiting: Annotated[bool, Field(exclude_if=lambda waiting: not waiting)] = False
    """Order now only if that is expected to be cheaper than deciding a few reviews later."""

    def effort(self) -> float:
        return 2.0 if self.waiting else 1.0

    def check(self, item: Item) -> None:
        _require_poisson_family(item)
        _ = item.holding


class LookaheadOptions(SolveOptions):
    waiting: bool | None = None
    """Whether the rule may wait until more is known. By default both are tried."""


def _require_poisson_family(item: Item) -> None:
    if not isinstance(item.demand, OrderedDemand):
        raise InputError(
            "item.demand.distribution",
            "rq_lookahead needs poisson, compound_poisson or negative_binomial demand",
        )


def _order_now(parameters: Parameters, terms: Terms, state: State) -> Advice:
    return advice_from(_weigh(parameters, terms, state))


def _explain(seen: Situation) -> str:
    terms, state = seen.terms, seen.state
    if not len(terms.lookup.times):
        return "No demand is expected"
    if state.last_emergency >= state.now - terms.instant:
        return "An emergency order was placed at this very moment"
    best, saving, saving_later = _weigh(seen.parameters, terms, state)
    tried = best or smallest_order(terms)
    price = terms.emergency_order_cost + terms.premium * tried
    verdict = "the best balance of any quantity" if best else "and no quantity on offer does better than none"
    if best and not seen.advice.quantity:
        verdict = (
            f"which saves {figure(saving)}, but waiting until more is known is expected to save at least "
            f"{figure(saving_later)}"
        )
    return (
        f"An emergency order of {figure(tried)} costs {figure(price)} extra and changes the expected "
        f"holding, ordering and shortage cost by {figure(-saving - price)}, {verdict}"
    )


def _table(item: Item, policy: RQLookahead) -> Lookup:
    weight = policy.shortage_weight
    seen = item.model_copy(
        update={"backorder_cost": weight * item.backorder, "shortage_cost": weight * item.shortage}
    )
    table = future_costs(seen, policy.reorder_point, policy.order_quantity, policy.penalty)
    return with_waits(item, table) if policy.waiting else table


def _what_the_table_depends_on(item: Item, policy: RQLookahead) -> Hashable:
    costs = item.holding, item.backorder, item.shortage, item.regular.order_cost, item.premium
    times = item.regular.lead_time, item.emergency_source.lead_time, item.review_period
    return item.demand.model_dump_json(), costs, times, policy


_remembered_table = cached(
    LRUCache(_REMEMBERED_BYTES, lambda table: table.values.nbytes + 1000), _what_the_table_depends_on, Lock()
)(_table)


def _lookup(item: Item, policy: RQLookahead, live: Live | None) -> Lookup:
    """An item is decided again and again, while the tuner asks once for each of many policies."""
    return _remembered_table(item, policy) if live else _table(item, policy)


def _space(item: Item, options: LookaheadOptions) -> Space[RQLookahead]:
    _require_poisson_family(item)
    plain = lowered(item, starting_batch(item)) + [rarely_regular(item) for _ in fast_source_only(item)]
    knobs, rules = batch_knobs(item), list[dict[str, float]]()
    if item.backorder or item.shortage:
        knobs.append(Knob("shortage_weight", 0.7, low=1e-3, high=10, ratio=True))
        rules += [{"shortage_weight": weight} for weight in (1, 0.3)]
    if item.service:
        unit_cost = item.premium + item.holding * item.regular.lead_time
        knobs.append(Knob("penalty", 0.8, low=1e-6, ratio=True))
        rules += [{"penalty": worth * unit_cost} for worth in (2, 8)]
    starts = [RQLookahead(kind="rq_lookahead", **start, **rule) for start in plain for rule in rules]
    patient = [start.model_copy(update={"waiting": True}) for start in starts]
    if options.waiting is None:
        return Space([*starts, *patient[:: len(rules)]], knobs)
    return Space(patient if options.waiting else starts, knobs)


KIND = Kind(
    policy=RQLookahead,
    title="(R, Q) with look-ahead",
    summary=(
        "(R, Q), with an emergency order whenever it lowers the expected future cost. For "
        "Poisson-family demand."
    ),
    example={
        "item": examples.PART_5_BY_COST,
        "options": {"effort": "quick"},
    },
    idle=NO_STOCK,
    regular=BATCHES,
    emergency=Side(order_cheapest_future, _explain, live=_order_now),
    emergency_first=True,
    lookup=_lookup,
    trials=_TRIALS,
    rule_cost=5.0,
    on_paper=False,
    options=LookaheadOptions,
    space=_space,
)
