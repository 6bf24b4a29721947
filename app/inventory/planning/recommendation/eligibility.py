"""Which kinds to try on an item, and why not the others."""

from dataclasses import dataclass, field
from typing import Any

from app.inventory import work
from app.inventory.errors import InputError
from app.inventory.item import Item
from app.inventory.planning.evaluation import require_costs
from app.inventory.planning.recommendation.answers import RecommendOptions, Skipped
from app.inventory.planning.recommendation.yardstick import Yardstick, find_optimum
from app.inventory.planning.tuning.confirmation import Tuned
from app.inventory.planning.tuning.local_search import LocalSearch
from app.inventory.planning.tuning.tune import BUDGETS, search_for, solved_exactly
from app.inventory.policies import optimal
from app.inventory.policies.kind import Kind
from app.inventory.policies.options import SolveOptions
from app.inventory.policies.registry import KINDS, OPTIONS

BASELINE = "rq"
OPERATIONS_PER_EVENT = 2.5
"""Of the programme, in the time that one event of a plain simulation takes."""
_FOR_THE_OPTIMUM = 0.5
_PROGRESS_OF_THE_OPTIMUM = 0.1


@dataclass
class Entrants:
    exact: list[Tuned] = field(default_factory=list)
    searches: list[LocalSearch] = field(default_factory=list)
    skipped: list[Skipped] = field(default_factory=list)
    yardstick: Yardstick | None = None


def solve_options(name: str, item: Item, options: RecommendOptions) -> SolveOptions:
    shared = options.model_dump(include={"seed", "effort", "holding_in_transit"})
    return OPTIONS[name](**shared, **KINDS[name].options_in_contest(item))


def entrants(item: Item, options: RecommendOptions) -> Entrants:
    """Raises InputError if not even the baseline can be found."""
    found = Entrants()
    for name in dict.fromkeys([BASELINE, *(options.kinds or KINDS)]):
        kind, settings = KINDS[name], solve_options(name, item, options)
        try:
            _require_comparable(kind, item, asked_for=options.kinds is not None)
            require_costs(kind, item)
            if kind is optimal.KIND:
                allowance = _FOR_THE_OPTIMUM * BUDGETS[options.effort] * OPERATIONS_PER_EVENT
                with work.stage(0.0, _PROGRESS_OF_THE_OPTIMUM):
                    found.yardstick = find_optimum(item, settings, allowance)
            elif exact := solved_exactly(kind, item, settings):
                found.exact.append(exact)
            else:
                found.searches.append(search_for(kind, item, settings))
        except InputError as error:
            if name == BASELINE:
                raise
            found.skipped.append(Skipped(kind=name, field=error.field, message=error.message))
    return found


def _require_comparable(kind: Kind[Any], item: Item, asked_for: bool) -> None:
    parameters = kind.policy.model_fields
    if not kind.simulated:
        raise InputError(
            "options.kinds", "It plans a single period, and does not compare with policies that run on"
        )
    if kind.schedule:
        raise InputError(
            "options.kinds",
            "It follows a forecast, and this comparison is for steady demand. Solve it, or make a plan",
        )
    if "review_period" in parameters and not item.review_period:
        raise InputError(
            "item.review_period",
            "Required for this policy: under continuous review, waiting for a date gains nothing",
        )
    if asked_for:
        return
    if kind.special_case_of:
        raise InputError("options.kinds", f"It is a special case of {kind.special_case_of}, which is tried")
    kind.require_promise(item)
    if (
        (item.regular.order_quantity or 0) > 1
        and "order_quantity" not in parameters
        and kind is not optimal.KIND
    ):
        raise InputError(
            "item.regular.order_quantity", "The order quantity is fixed, and this policy varies it"
        )
