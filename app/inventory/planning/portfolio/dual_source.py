"""Add policies that use the emergency source to an item's menu."""

from contextlib import suppress

from app.inventory import work
from app.inventory.errors import InputError, NotApplicableError
from app.inventory.item import Item, Service
from app.inventory.planning.answers import Evaluation
from app.inventory.planning.portfolio.answers import PortfolioOptions
from app.inventory.planning.portfolio.menus import Menu
from app.inventory.planning.tuning.confirmation import confirmation_plan, run_fresh
from app.inventory.planning.tuning.local_search import LocalSearch
from app.inventory.planning.tuning.race import race
from app.inventory.planning.tuning.tune import BUDGETS, search_for
from app.inventory.policies import dual_index
from app.inventory.policies.kind import Policy
from app.inventory.policies.options import RunOptions
from app.inventory.policies.registry import KINDS, OPTIONS
from app.inventory.simulation.plan import outline
from app.inventory.simulation.streams import FIRST_GROUP_CHECK_STREAM, MENU_STREAM

_KINDS = ("dual_index", "rq_run_out", "rq_lookahead")
# Emergency ordering makes service cheaper, so the group's price of it is mostly below the single-source one.
_PRICE_FACTORS = (1.0, 0.35)
_SHIFTS = (-0.4, 0.0, 0.2, 0.5, 1.0)
_SEARCHING, _MEASURING, _CHECKING = 0.6, 0.25, 0.15


def with_emergency_policies(
    menu: Menu, shortage_price: float, least_service: float, options: PortfolioOptions
) -> Menu:
    """`shortage_price` is what one more unit served is worth to the group."""
    item = menu.item
    with suppress(NotApplicableError):
        policies, figures = dual_index.every_policy(item)
        menu = menu.plus(policies, figures)
    budget, found = BUDGETS[options.effort], list[Policy]()
    work.spend(4 * budget)
    for factor in _PRICE_FACTORS:
        price = item.shortage + max(factor * shortage_price, 0.1 * item.holding * item.regular.lead_time)
        priced = item.model_copy(
            update={
                "shortage_cost": price,
                "service": Service(target=least_service) if least_service else None,
            }
        )
        if searches := _searches(priced, options):
            plan, settings = outline(priced, searches[0].starts[0]), RunOptions(seed=options.seed)
            race(searches, plan, _SEARCHING * budget / len(_PRICE_FACTORS), settings)
            # The kind that wins at this price need not be the best at another level of service.
            found += filter(
                None, (search.panel.lifted(search.best, by) for search in searches for by in _SHIFTS)
            )
    found = list(dict.fromkeys(found))
    runs = [
        _simulated(item, policy, _MEASURING * budget / len(found), options, MENU_STREAM) for policy in found
    ]
    # Service is entered with a margin, since the luckiest of these estimates are the likeliest to be chosen.
    figures = [
        (
            (run.performance.fill_rate or 0.0) - (run.half_width.fill_rate or 0.0) / 2,
            run.performance.average_on_hand or 0.0,
            run.performance.cost,
        )
        for run in runs
        if run.half_width
    ]
    return menu.plus(found, figures)


def _searches(item: Item, options: PortfolioOptions) -> list[LocalSearch]:
    searches = []
    for name in _KINDS:
        # A kind that does not suit the item leaves the others to try.
        with suppress(InputError):
            searches.append(
                search_for(KINDS[name], item, OPTIONS[name](seed=options.seed, effort=options.effort))
            )
    return searches


def _simulated(
    item: Item, policy: Policy, budget: float, options: PortfolioOptions, stream: int
) -> Evaluation:
    return run_fresh(
        confirmation_plan(outline(item, policy), policy, budget),
        policy,
        RunOptions(seed=options.seed),
        stream,
    ).evaluation


def checked(item: Item, policy: Policy, options: PortfolioOptions, number: int) -> Evaluation:
    """On streams that no choice was based on. Each `number` has its own, so that errors do not add up."""
    return _simulated(
        item, policy, _CHECKING * BUDGETS[options.effort], options, FIRST_GROUP_CHECK_STREAM + number
    )
