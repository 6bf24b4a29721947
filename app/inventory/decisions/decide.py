"""Run a policy's rules on a snapshot, and say what follows from their advice."""

from collections.abc import Sequence
from datetime import UTC
from typing import Any, NamedTuple

from app.inventory import work
from app.inventory.decisions import lateness
from app.inventory.decisions.ahead import DemandAhead, demand_ahead
from app.inventory.decisions.allowances import Allowances, allowances_for
from app.inventory.decisions.decision import Decision, EmergencyAction, RegularAction, StockoutChance
from app.inventory.decisions.emergency_option import emergency_option
from app.inventory.decisions.foresight import at_forecast_rate, forecast_used, of_coverage, of_steady_policy
from app.inventory.decisions.outlook import Outlook
from app.inventory.decisions.promises import PromisedOutlook
from app.inventory.decisions.reading import Reading, read
from app.inventory.decisions.snapshot import Snapshot
from app.inventory.decisions.timing import Timing
from app.inventory.demand.curve import Curve
from app.inventory.formulas import assumptions
from app.inventory.item import Item, Source
from app.inventory.policies.kind import Kind, Policy, Side, Situation
from app.inventory.policies.registry import kind_of
from app.inventory.results import Notice, figure, notice, tidy
from app.inventory.rules.pipeline import emergency_position
from app.inventory.rules.quantities import at_most, no_advice
from app.inventory.rules.state import BUFFER, EMERGENCY, REGULAR, Advice, State, Supply, Terms, terms_of
from app.inventory.timeline import curve_from

_OPERATIONS_PER_ORDER = 400
_FORESEEABLE_DAYS = 36_500
_NOT_ACTIVE = {"phase_out": "The item is being phased out", "blocked": "The item is blocked"}


class _Step(NamedTuple):
    """One rule's turn."""

    advice: Advice
    sentence: str
    before: State
    after: State


def _turns_for(item: Item, policy: Policy, snapshot: Snapshot) -> "_Turns":
    kind = kind_of(policy)
    kind.check(item, policy)
    work.spend(_OPERATIONS_PER_ORDER * (kind.trials + 4) * (len(snapshot.open_orders) + 1))
    terms, snapshot = terms_of(item, policy.period(item)), snapshot.in_utc(UTC)
    curve = curve_from(item, snapshot.as_of) if item.forecast or kind.schedule else None
    demand, timing = demand_ahead(item, curve), None
    if item.regular.has_timetable or (item.emergency and item.emergency.calendar):
        timing = Timing(item, snapshot)
        fast_time = timing.item.emergency.lead_time if timing.item.emergency else 0.0
        terms = terms._replace(lead_time=timing.item.regular.lead_time, emergency_lead_time=fast_time)
    if curve and item.forecast and not kind.lookup:
        terms = at_forecast_rate(terms, demand)
    if curve and kind.schedule:
        policy = policy.completed(item, curve)
        table = kind.schedule(timing.item if timing else item, policy, curve, 1)
        # Python reads single numbers from lists several times as fast as from arrays.
        terms = terms._replace(
            lookup=table._replace(times=table.times.tolist(), values=table.values.tolist())
        )
    kind = kind_of(policy)
    reading = read(
        item, policy, terms, timing.dated(snapshot, kind.acts_between_reviews) if timing else snapshot
    )
    if not (timing or snapshot.customer_orders):
        return _Turns(item, kind, policy, terms, reading, demand, curve)
    allowances = allowances_for(item, policy, terms, reading, snapshot, demand, curve, timing)
    reading = reading._replace(next_review=max(0.0, allowances.covered - terms.lead_time))
    return _Turns(timing.item if timing else item, kind, policy, terms, reading, demand, curve, allowances)


def before_and_after(
    item: Item, policy: Policy, snapshot: Snapshot
) -> tuple[Reading, State, DemandAhead, Allowances | None]:
    """The snapshot as the rules see it, its state once their advice is followed, and the demand to come."""
    turns = _turns_for(item, policy, snapshot)
    return turns.reading, turns.in_order()[1].after, turns.demand, turns.allowances


def decide(item: Item, policy: Policy, snapshot: Snapshot) -> Decision:
    """Times without an offset are read as UTC; `Snapshot.in_utc` applies another zone."""
    turns = _turns_for(item, policy, snapshot)
    kind, terms, reading = turns.kind, turns.terms, turns.reading
    first, second = turns.in_order()
    regular, emergency = (second, first) if kind.emergency_first else (first, second)
    state, clock = reading.state, reading.clock
    allowances, timing = turns.allowances, turns.timing
    if turns.promises:
        outlook: Outlook = PromisedOutlook(
            turns.demand, terms, state, kind.loses_demand(item), turns.promises
        )
    else:
        outlook = Outlook(turns.demand, terms, state, kind.loses_demand(item))
    without = turns.with_regular(state, regular.advice).orders
    start, end = terms.emergency_lead_time, terms.lead_time
    chance = outlook.stockout_chance(without, start, end)
    both = second.after.orders
    helped = min(chance, outlook.stockout_chance(both, start, end)) if emergency.advice.quantity else chance
    orders_urgently = emergency.advice.quantity and kind.action == "order"
    may_order = item.emergency and item.status == "active" and not (timing and timing.is_fast_closed)
    has_option = may_order and not orders_urgently and state.last_emergency < -terms.instant
    option = emergency_option(item, outlook, reading, both, helped) if has_option else None
    runs_out = outlook.run_out_time(state.orders)
    ordered = regular.advice.quantity > 0
    booked, lead_in = (allowances.booked, allowances.sentence(reading)) if allowances else (0.0, "")
    return Decision(
        as_of=clock.as_of,
        policy_kind=policy.kind,
        regular=RegularAction(
            action="order" if ordered else "none",
            quantity=tidy(regular.advice.quantity),
            expected_at=clock.moment(terms.lead_time) if ordered else None,
            order_on=timing.order_on if timing and ordered else None,
            position=tidy(state.position - allowances.held_back) if allowances else None,
        ),
        emergency=turns.action(emergency),
        emergency_option=option,
        inventory_level=tidy(state.level),
        inventory_position=tidy(state.position - booked),
        customer_demand=booked,
        emergency_position=tidy(emergency_position(terms, state)),
        stockout_probability=StockoutChance(
            without_emergency=chance,
            with_emergency=helped,
            before_emergency=outlook.stockout_chance(without, 0.0, start) if item.emergency else None,
            before_next_order=_risk(turns.item, outlook, reading, both),
        ),
        runs_out_at=None
        if runs_out is None or runs_out > _FORESEEABLE_DAYS * terms.day
        else clock.moment(runs_out),
        next_order_arrives_at=clock.moment(reading.next_review + end),
        forecast=forecast_used(item, turns.demand, reading.next_review + end),
        reason=" ".join(filter(None, (lead_in, first.sentence, second.sentence))),
        warnings=[
            *reading.warnings,
            *turns.notices,
            *_warnings(item, kind, snapshot, emergency.advice, option is not None),
            *turns.of_forecast(reading.next_review + end),
        ],
    )


def _risk(item: Item, outlook: Outlook, reading: Reading, orders: Sequence[Supply]) -> float:
    """Of any stock-out before the next review's order could arrive."""
    terms = outlook.terms
    if not (_lead_times_vary(item) and terms.mean):
        return outlook.chance_of_any(orders, reading.next_review + terms.lead_time)
    sources: dict[int, Source | None] = {REGULAR: item.regular, EMERGENCY: item.emergency, BUFFER: None}
    deliveries = []
    for order in orders:
        source, placed, promised = sources[order.source], order.placed, reading.promised.get(id(order))
        if promised is None and order.source == REGULAR and order.due < terms.lead_time:
            # This decision expedites it.
            source, placed = item.emergency, 0.0
        deliveries.append(
            lateness.Delivery(
                order.quantity, source, placed, order.due if promised is None else promised, order.due
            )
        )
    promises = outlook.promises if isinstance(outlook, PromisedOutlook) else None
    return lateness.chance_of_any(
        item, outlook.demand, outlook.level, deliveries, reading.next_review, promises
    )


def _lead_times_vary(item: Item) -> bool:
    return bool(item.regular.lead_time_sd or (item.emergency and item.emergency.lead_time_sd))


class _Turns:
    def __init__(
        self,
        item: Item,
        kind: Kind[Any],
        policy: Policy,
        terms: Terms,
        reading: Reading,
        demand: DemandAhead,
        curve: Curve | None,
        allowances: Allowances | None = None,
    ) -> None:
        self.allowances = allowances
        self.timing, self.promises = (allowances.timing, allowances.promises) if allowances else (None, None)
        self.item, self.kind, self.policy, self.terms, self.reading = item, kind, policy, terms, reading
        self.demand, self.curve, self.parameters = demand, curve, policy.parameters()
        self.notices: list[Notice] = []
        self.fast_time = terms.buffer_lead_time if kind.action == "transfer" else terms.emergency_lead_time

    def in_order(self) -> tuple[_Step, _Step]:
        """The second rule sees what the first has ordered. No rule has a turn unless the item is active."""
        if self.item.status != "active":
            state = self.reading.state
            idle = _Step(no_advice(), "", state, state)
            return idle._replace(sentence=f"{_NOT_ACTIVE[self.item.status]}: nothing is ordered."), idle
        rules = (
            (self.emergency, self.regular) if self.kind.emergency_first else (self.regular, self.emergency)
        )
        first = rules[0](self.reading.state)
        second = rules[1](first.after)
        kind, is_promised = self.kind, self.promises and self.promises.taken(self.terms.lead_time)
        if is_promised and kind.action == "order" and not (kind.emergency_first or kind.regular_looks_up):
            return self._buying_once(first, second)
        return first, second

    def _buying_once(self, regular: _Step, emergency: _Step) -> tuple[_Step, _Step]:
        """Both rules would buy the whole of a large customer order, so the regular one gets another turn."""
        if not (regular.advice.quantity and emergency.advice.quantity):
            return regular, emergency
        rushed = Supply(self.fast_time, emergency.advice.quantity, 0.0, EMERGENCY)
        again = self.regular(_with_order(regular.before, rushed))
        sentence = f"{emergency.sentence} That counts towards the regular order. {again.sentence}"
        return again._replace(sentence=""), emergency._replace(sentence=sentence, after=again.after)

    def of_forecast(self, end: float) -> list[Notice]:
        if not (self.curve and self.item.forecast):
            return []
        ignored = [] if self.kind.schedule else of_steady_policy(self.item, self.demand, end)
        return [*of_coverage(self.item, self.curve, self.reading, end), *ignored]

    def _ask(self, side: Side, terms: Terms, state: State) -> tuple[Advice, str]:
        kind, item = self.kind, self.item
        if self.timing and not kind.schedule and (side is kind.regular or kind.regular_looks_up):
            # It was made for the plain lead times, and what a longer wait takes is held back already.
            item = self.timing.plain
            terms = terms._replace(lead_time=item.regular.lead_time) if side is kind.regular else terms
        if kind.lookup and (side is kind.emergency or kind.regular_looks_up):
            terms = terms._replace(lookup=kind.lookup(item, self.policy, (terms, state)))
        advice = (side.live or side.rule)(self.parameters, terms, state)
        seen = Situation(item, self.parameters, terms, state, advice, self.policy)
        if side.notices:
            self.notices += side.notices(seen)
        return advice, side.explain(seen)

    def regular(self, state: State) -> _Step:
        seen, timing = self.allowances.for_regular_rule(state) if self.allowances else state, self.timing
        if timing and timing.days_off:
            if not self._was_due(timing, seen):
                return _Step(
                    no_advice(),
                    f"The next order day is {timing.next_order_day}: no order until then.",
                    state,
                    state,
                )
        elif state.since_review:
            review = self.reading.clock.moment(
                self.allowances.next_review if self.allowances else self.reading.next_review
            )
            return _Step(
                no_advice(), f"The next review is on {review:%Y-%m-%d}: no order until then.", state, state
            )
        advice, comparison = self._ask(self.kind.regular, self.terms, seen)
        verdict = f"order {figure(advice.quantity, 9)}" if advice.quantity else "no regular order"
        rounding = _rounding(
            advice, self.terms.min_quantity, self.terms.multiple, "the cap on regular orders"
        )
        sentence = f"{comparison}: {verdict}{rounding}.{timing.remark if timing and advice.quantity else ''}"
        return _Step(advice, sentence, state, self.with_regular(state, advice))

    def _was_due(self, timing: Timing, state: State) -> bool:
        """Whether the rule would have ordered on the last order day, whatever has been sold since."""
        then = state._replace(
            position=state.position + timing.used_since_order_day(self.demand), since_review=0.0
        )
        return bool(self._ask(self.kind.regular, self.terms, then)[0].quantity)

    def with_regular(self, state: State, advice: Advice) -> State:
        return _with_order(state, Supply(self.terms.lead_time, advice.quantity, 0.0, REGULAR))

    def emergency(self, state: State) -> _Step:
        kind, terms = self.kind, self.terms
        if kind.emergency is None or (state.since_review and not kind.acts_between_reviews):
            return _Step(no_advice(), "", state, state)
        if self.timing and self.timing.is_fast_closed and kind.action != "transfer":
            return _Step(no_advice(), "By its calendar, the emergency source is no faster now.", state, state)
        seen, places = self.promises.netted(state, terms.lead_time) if self.promises else (state, None)
        advice, comparison = self._ask(kind.emergency, terms, seen)
        if places and advice.order >= 0:
            whole = state.orders[places[advice.order]].quantity
            advice = Advice(whole, whole, places[advice.order])
        after = state
        if advice.order >= 0:
            others = [order for index, order in enumerate(state.orders) if index != advice.order]
            after = state._replace(
                orders=sorted([*others, state.orders[advice.order]._replace(due=self.fast_time)])
            )
        elif advice.quantity:
            source = BUFFER if kind.action == "transfer" else EMERGENCY
            after = _with_order(state, Supply(self.fast_time, advice.quantity, 0.0, source))
        return _Step(advice, f"{comparison}: {self._verdict(advice, state)}.", state, after)

    def _verdict(self, advice: Advice, state: State) -> str:
        terms, quantity = self.terms, figure(advice.quantity, 9)
        if self.kind.action == "transfer":
            return f"transfer {quantity} from the buffer" if advice.quantity else "no transfer"
        if self.kind.action == "expedite":
            if not advice.quantity:
                return "nothing to expedite"
            new = id(state.orders[advice.order]) not in self.reading.order_ids
            return f"expedite {'this new' if new else 'that'} order of {quantity}"
        verdict = f"order {quantity} from the emergency source" if advice.quantity else "no emergency order"
        limit = f"the capacity {figure(terms.capacity)}"
        return verdict + _rounding(advice, terms.emergency_min_quantity, terms.emergency_multiple, limit)

    def action(self, step: _Step) -> EmergencyAction:
        item, quantity = self.item, step.advice.quantity
        if not quantity:
            return EmergencyAction(action="none", quantity=0, expected_at=None, extra_cost=0.0)
        if self.kind.action == "transfer":
            cost = item.buffer_store.call_cost + item.buffer_store.unit_cost * quantity
        else:
            cost = item.emergency_source.order_cost + item.premium_for(quantity) * quantity
        expedited = step.before.orders[step.advice.order] if step.advice.order >= 0 else None
        return EmergencyAction(
            action=self.kind.action,
            quantity=tidy(quantity),
            expected_at=self.reading.clock.moment(self.fast_time),
            extra_cost=tidy(cost),
            order_id=self.reading.order_ids.get(id(expedited)),
        )


def _with_order(state: State, order: Supply) -> State:
    if not order.quantity:
        return state
    return state._replace(position=state.position + order.quantity, orders=sorted([*state.orders, order]))


def _rounding(advice: Advice, minimum: float, multiple: float, limit: str) -> str:
    needed = f"{figure(advice.needed)} needed"
    if not at_most(advice.needed, advice.quantity):
        return (
            f" ({needed}, but limited by "
            f"{limit}{f' and multiples of {figure(multiple)}' if multiple > 1 else ''})"
        )
    if not advice.quantity or figure(advice.quantity) == figure(advice.needed):
        return ""
    if advice.needed < minimum:
        return f" ({needed}, raised to the minimum order)"
    return f" ({needed}, rounded up{f' to a multiple of {figure(multiple)}' if multiple != 1 else ''})"


def _warnings(
    item: Item, kind: Kind[Any], snapshot: Snapshot, advice: Advice, has_option: bool
) -> list[Notice]:
    warnings = [] if item.forecast and item.forecast.has_uncertainty else assumptions.of_demand(item)
    if item.status != "active":
        message = f"{_NOT_ACTIVE[item.status]}, so it is not replenished until its status is active again."
        if on_order := sum(order.outstanding for order in snapshot.open_orders):
            message += f" Check whether the {figure(on_order)} on order should be cancelled."
        warnings.append(notice("item_not_active", message))
    if advice.quantity and not at_most(advice.needed, advice.quantity) and kind.action == "order":
        message = (
            f"The rule asks for {figure(advice.needed)}, but the capacity allows only "
            f"{figure(advice.quantity)}."
        )
        warnings.append(notice("emergency_capacity_reached", message))
    priced = has_option or (advice.quantity and kind.action != "transfer")
    if priced and item.emergency_source.unit_cost < item.regular.unit_cost:
        message = "emergency.unit_cost is below regular.unit_cost, so extra_cost counts no premium."
        warnings.append(notice("emergency_price_missing", message))
    if kind.acts_between_reviews and snapshot.last_review_at is None:
        message = (
            "Without last_review_at the snapshot is taken as a review, and the cycle's step may be wrong."
        )
        warnings.append(notice("last_review_unknown", message))
    if _lead_times_vary(item):
        message = (
            "This item's lead times vary. before_next_order allows for that, by simulation; the other "
            "stock-out chances have orders arrive when expected."
        )
        warnings.append(notice("lead_time_variation_ignored", message))
    return warnings
