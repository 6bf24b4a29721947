"""What a policy is expected to cost and to give, in figures that add up over a catalogue."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

from app.inventory.errors import InputError
from app.inventory.fields import Model
from app.inventory.item import Item
from app.inventory.planning.tuning.arena import sized
from app.inventory.policies.kind import Policy
from app.inventory.policies.registry import kind_of
from app.inventory.policies.time_phased import review_of
from app.inventory.results import Performance
from app.inventory.simulation.plan import outline
from app.inventory.simulation.simulate import replicate
from app.inventory.simulation.statistics import estimate
from app.inventory.simulation.streams import CHECK_STREAM

# The noise of single runs averages out over a catalogue, so the items of a large one get shorter runs.
_EVENTS_OF_ALL, _FEWEST_EVENTS, _MOST_EVENTS = 1e7, 2e4, 2e5
_MOST_WORK = 5e6


class Effect(Model):
    """Long-run averages. Values are at the regular unit cost."""

    stock_value: float
    yearly_cost: float
    """Holding, ordering, shortages and emergency premiums."""
    fill_rate: float
    yearly_demand_value: float
    """What its fill rate counts for in a total."""


class Comparison(Model):
    before: Effect | None = None
    """With `compare`: what the active policy is expected to do. Null without one, or without demand."""
    after: Effect | None = None
    """The same for the new policy, on the same demand."""


def effect_from(item: Item, performance: Performance) -> Effect | None:
    if performance.fill_rate is None or performance.average_on_hand is None:
        return None
    year, price = 365 * item.day, item.regular.unit_cost
    return Effect(
        stock_value=price * performance.average_on_hand,
        yearly_cost=year * performance.cost,
        fill_rate=performance.fill_rate,
        yearly_demand_value=year * item.demand.mean * (price or 1.0),
    )


def effect_of(item: Item, policy: Policy, among: int = 1) -> Effect | None:
    """Under the item's forecast if it has one, whether or not the policy follows that.

    `among` is the number of items that are compared at once. None where no figure can be given.
    """
    with suppress(InputError):
        kind = kind_of(policy)
        kind.check(item, policy)
        if not (item.demand.mean and kind.simulated):
            return None
        formula = kind.formulas.get("exact")
        if formula and formula.exact(item) and not item.forecast:
            with suppress(InputError):
                return effect_from(item, formula.assess(item, policy).performance)
        policy = policy.completed(item)
        plan = outline(item, policy)
        if item.forecast:
            plan = replace(plan, review_period=plan.review_period or review_of(item), follows_forecast=True)
        plan = sized(
            plan, min(max(_EVENTS_OF_ALL / among, _FEWEST_EVENTS), _MOST_EVENTS) / plan.weight(policy)
        )
        if plan.events * plan.weight(policy) <= _MOST_WORK:
            totals = replicate(plan, policy, (0, CHECK_STREAM))
            return effect_from(item, estimate(plan, policy, totals, False).performance)
    return None


def compared(item: Item, old: Policy | None, new: Policy, among: int) -> Comparison:
    after = effect_of(item, new, among)
    return Comparison(before=after if old == new else old and effect_of(item, old, among), after=after)


def total_effect(effects: Iterable[Effect]) -> Effect:
    sums = dict.fromkeys(Effect.model_fields, 0.0)
    for effect in effects:
        for name, value in effect:
            sums[name] += value * effect.yearly_demand_value if name == "fill_rate" else value
    return Effect(**sums | {"fill_rate": sums["fill_rate"] / (sums["yearly_demand_value"] or 1.0)})
