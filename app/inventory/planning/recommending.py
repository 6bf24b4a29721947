"""A recommendation for an item as it is bought."""

from app.inventory.item import Item
from app.inventory.planning.price_breaks import at_best_break, break_unused, keeps_break, without_breaks
from app.inventory.planning.recommendation.answers import Recommendation, RecommendOptions
from app.inventory.planning.recommendation.recommend import check_recommendable, recommend
from app.inventory.policies.kind import Policy
from app.inventory.policies.registry import KINDS

_HOLD_TO_A_BREAK = [name for name, kind in KINDS.items() if "reorder_point" in kind.policy.model_fields]


def recommend_at_best_price(
    item: Item, options: RecommendOptions, active: Policy | None = None
) -> Recommendation:
    """With price breaks, all candidates compete at the break that pays best."""
    if not item.regular.price_breaks:
        return recommend(item, options, active)
    check_recommendable(item)
    priced, warnings = at_best_break(item)
    # A policy that orders less would be costed at a price that it does not get.
    found = recommend(priced, options, active if active and keeps_break(item, priced, active) else None)
    if not keeps_break(item, priced, found.policy):
        kinds = [name for name in _HOLD_TO_A_BREAK if not options.kinds or name in options.kinds]
        if kinds:
            found = recommend(priced, options.model_copy(update={"kinds": kinds}))
        else:
            warnings, found = (
                [break_unused(found.policy.kind)],
                recommend(without_breaks(item), options, active),
            )
    return found.model_copy(update={"warnings": [*warnings, *found.warnings]})
