"""Drive the compiled engine through one replication."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.inventory import search, work
from app.inventory.errors import InputError
from app.inventory.formulas.lots import stride
from app.inventory.policies.kind import Policy, never
from app.inventory.policies.registry import kind_of
from app.inventory.rules.quantities import orderable, slack
from app.inventory.rules.state import BUFFER, EMERGENCY, Lookup, terms_of
from app.inventory.simulation.compiled import compiled_rule, engine
from app.inventory.simulation.dispatch import REGULAR_RULES
from app.inventory.simulation.plan import Plan
from app.inventory.simulation.records import BOOK, EVENT, ORDER, TOTALS, Setup
from app.inventory.simulation.streams import Block, demand_blocks, lead_time_draws

Records = NDArray[Any]

_MOST_OPEN_ORDERS = 1_000_000
_NO_LOG = np.zeros(0, EVENT)


class Runner:
    """One policy on one plan, ready for any number of replications in any threads."""

    def __init__(
        self, plan: Plan, policy: Policy, replays: bool = False, table: Lookup | None = None
    ) -> None:
        """With `replays`, demands are real orders at their own times, whatever the item's distribution.

        `table` replaces the one that the policy's rules would look up.
        """
        item, kind = plan.item, kind_of(policy)
        self.plan, self.policy, self.meter = plan, policy, work.meter()
        self.advance, self.rule = engine(), compiled_rule(kind.emergency.rule if kind.emergency else never)
        self.parameters = policy.parameters()
        self.terms = terms_of(item, plan.review_period, table or plan.table_for(policy))
        batch = orderable(policy.batch(), self.terms.min_quantity, self.terms.multiple, math.inf)
        self.opening_stock = max(0.0, float(search.round_down(policy.full_position(), self._spacing(batch))))
        transfers, step = kind.action == "transfer", plan.review_step
        decision_step = step if kind.acts_between_reviews else plan.review_period
        quiet = kind.quiet_above(policy, self.terms)
        closes = bool(step) and item.costs_at_closings
        self.setup = Setup(
            regular_rule=REGULAR_RULES.index(kind.regular.rule),
            has_emergency=kind.emergency is not None,
            quiet_above=float(quiet + 2 * slack(quiet)),
            emergency_first=kind.emergency_first,
            emergency_source=BUFFER if transfers else EMERGENCY,
            fast_lead_time=self.terms.buffer_lead_time if transfers else self.terms.emergency_lead_time,
            random_regular=item.regular.lead_time_sd > 0,
            random_emergency=bool(kind.emergency and not transfers and item.emergency_source.lead_time_sd),
            loses_demand=kind.loses_demand(item),
            pauses_when_empty=item.demand.is_smooth and not (step or replays),
            batch=float(batch),
            buffer_target=float(policy.buffer_target()),
            decision_step=float(decision_step),
            decisions_per_review=round(plan.review_period / decision_step) if step else 1,
            costs_over_time=not closes,
            first_closing=step * (round(item.regular.lead_time / step % 1, 6) % 1 or 1)
            if closes
            else math.inf,
            arrival_lead=0.0 if replays and not step else self._arrival_lead(),
            warm_up=float(plan.warm_up),
            batch_length=float(plan.batch_length),
        )

    def _spacing(self, batch: float) -> float:
        """Stock starts on the grid that batches and order sizes keep it on."""
        item = self.plan.item
        return float(stride(item, batch)) if item.unit and batch >= 1 else item.unit

    def _arrival_lead(self) -> float:
        plan = self.plan
        if plan.review_step:
            return 2e-6 * plan.review_step
        if plan.item.demand.distribution == "empirical":
            # An order that arrives with a time unit's demand comes after it, as the exact formulas have it.
            return -1e-6
        return 0.0 if plan.item.unit else 1e-4 * plan.cuts[-1]

    def run(
        self, key: tuple[int, ...], blocks: Iterable[Block] | None = None, log: Records = _NO_LOG
    ) -> Records:
        """The totals of each batch after the warm-up. `blocks` can replay demand that was drawn before."""
        books, orders = np.zeros(1, BOOK), np.zeros(256, ORDER)
        totals, book = np.zeros(self.plan.batches + 1, TOTALS), books[0]
        book["level"], book["buffer"] = self.opening_stock, self.setup.buffer_target
        book["last_emergency"], book["next_arrival"] = -math.inf, math.inf
        book["next_review"] = 0.0 if self.setup.decision_step else math.inf
        book["next_closing"], book["next_boundary"] = self.setup.first_closing, self.setup.warm_up
        lead_times = lead_time_draws(self.plan, key)
        draws = next(lead_times)
        for times, sizes in demand_blocks(self.plan, key) if blocks is None else blocks:
            index = 0
            while index < len(times):
                self.meter.check()
                index = self.advance(
                    self.setup,
                    self.rule,
                    self.parameters,
                    self.terms,
                    books,
                    orders,
                    totals,
                    times,
                    sizes,
                    index,
                    draws,
                    log,
                )
                if book["batch"] == len(totals):
                    return totals[1:]
                if max(book["regular_draws"], book["emergency_draws"]) == draws.shape[1]:
                    draws, book["regular_draws"], book["emergency_draws"] = next(lead_times), 0, 0
                elif index < len(times):
                    orders = _grown(orders)
        return totals[1:]


def _grown(orders: Records) -> Records:
    if len(orders) > 2 * _MOST_OPEN_ORDERS:
        raise InputError(
            "policy", f"More than {_MOST_OPEN_ORDERS:,} orders are open at once. Use larger orders"
        )
    return np.concatenate([orders, np.zeros_like(orders)])
