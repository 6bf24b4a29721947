"""The API's names and sentences in a planner's words."""

import re

from app.files.columns import COLUMNS
from app.inventory.decisions.decision import Decision, EmergencyAction, EmergencyOption, StockoutChance
from app.inventory.decisions.snapshot import CustomerOrder, OpenOrder, Snapshot
from app.inventory.fields import Model
from app.inventory.item import EmergencySource, Item, RegularSource
from app.inventory.planning.answers import Evaluation
from app.inventory.planning.portfolio.answers import PortfolioOptions, Standing
from app.inventory.policies.registry import KINDS
from app.inventory.results import Performance
from app.services.exchange.imports.session import ImportOptions, ImportReport

_WORDS = {
    "sku": "SKU",
    "supplier_sku": "Supplier's code",
    "id": "Order number",
    "as_of": "Date of the count",
    "expected_at": "Due date",
    "ordered_at": "Order date",
    "due_at": "Promised date",
    "received_at": "Date of receipt",
    "expires_at": "Expiry date",
    "last_review_at": "Date of the last review",
    "last_emergency_at": "Date of the last emergency order",
    "erp_reference": "Number in your ERP",
    "before_next_order": "The stock-out chance",
    "lead_time_sd": "Lead time deviation",
    "demand_sd": "Demand deviation",
    "min_quantity": "Minimum order",
    "min_order_value": "Minimum order value",
    "compound_poisson": "Compound Poisson",
    "non_moving": "Non-moving",
    "add_on": "Add-on",
    # Jobs
    "optimize": "Optimise an item",
    "optimization": "Optimise items",
    "plan": "Plan from forecasts",
    "backtests": "Backtest plans",
    "fits": "Fit demand",
    "what_if": "What if",
    "scorecard": "Overview",
    "guided_import": "Import",
    # Parameters, and what they are compared with
    "order_up_to": "Maximum",
    "run_out_level": "Emergency order if stock would fall below",
    "run_out_time_limit": "Run-out time limit",
    "service_level": "Aims for a chance of",
    "expedite_level": "Expedite at a stock of",
    "regular_level": "Regular orders up to",
    "emergency_level": "Emergency orders up to",
    "emergency_levels": "Emergency orders up to",
    "indifference_level": "Either source at a stock of",
    "position": "Stock and open orders",
    "emergency_position": "Stock and what comes soon",
    "level": "Free stock",
    # Warnings and counts
    "old_snapshot": "Old count",
    "snapshots_too_rare": "Counted too rarely",
    "snapshot_superseded": "A newer count stands",
    "snapshots_stored": "Counts stored",
    "snapshots_unchanged": "Counts unchanged",
    "as_of_assumed": "Date of the count assumed",
    "policy_stale": "Policy out of date",
    "stale_policy": "Policy out of date",
    "negative_on_hand": "Negative stock",
    "order_not_in_erp": "Order not in your ERP",
    "cancelled_order_in_erp": "Cancelled order still in your ERP",
    "order_already_in_erp": "Already in your ERP",
    "order_beyond_lead_time": "An order is due far off",
    "reserved_may_repeat": "Reserved stock may count twice",
    "lead_time_variation_ignored": "Lead times vary",
    "item_not_active": "No longer replenished",
    "active_policies_have_hindsight": "Today's policies may have seen this history",
    # Methods
    "manual": "Typed in",
    "fractile": "From the forecast",
    "tuned": "Tuned by simulation",
}
_TITLES = {
    "rq": "Reorder point",
    "min_max": "Minimum and maximum",
    "time_phased": "Follow the forecast",
    "order_up_to": "Fill up at each review",
    "order_up_to_either": "Fill up from either source",
    "dual_index": "A target for each source",
    "dual_reorder": "A reorder point for each source",
    "rq_buffer": "Reorder point with a buffer store",
    "rq_rush": "Reorder point with a rush order",
    "rq_expedite": "Reorder point with expediting",
    "rq_run_out": "Reorder point with a run-out check",
    "rq_short_horizon": "Reorder point with a short look ahead",
    "rq_long_horizon": "Reorder point with a long look ahead",
    "rq_lookahead": "Reorder point with costed emergency orders",
    "rq_lost_sales": "Reorder point that buys in shortages",
    "rq_state_dependent": "Reorder point with timed emergency orders",
}
_PHRASES = {
    "counted in the position": "counted as on order",
    "Counted in the position": "Counted as on order",
    "Use min_service": "Use “No item below”",
    "latest snapshot": "latest count",
    'with "match_snapshots": true': "under Compare",
    " (match_snapshots)": ", under Compare",
    "in the option mapping": "under Columns",
    "The option mapping": "The choice of columns",
    "map it to ignore": "read it as “Ignore”",
}
_MODELS: tuple[type[Model], ...] = (
    *(Item, RegularSource, EmergencySource, Snapshot, OpenOrder, CustomerOrder, Decision, StockoutChance),
    *(EmergencyAction, EmergencyOption, Standing, PortfolioOptions, Performance, Evaluation),
    *(ImportOptions, ImportReport),
    *(kind.policy for kind in KINDS.values()),
)
_FIELDS = {
    *(name for model in _MODELS for name in model.model_fields),
    *(name for columns in COLUMNS.values() for name in columns),
    *("erp_reference", "match_snapshots", "negative_binomial", "over_time", "period_end", "phase_out"),
    *("day_first", "month_first", "four_weeks"),
}
# Users' text stands in quotes, and stays as it is.
_TERM = re.compile(
    rf"(?<!\w)'[^']*'|({'|'.join(map(re.escape, _PHRASES))})"
    r"|(?:item\.)?(?:(regular|emergency|buffer)\.)?(\w+)"
)


def words(name: str) -> str:
    return _WORDS.get(name) or name.replace("_", " ").replace("-", " ").capitalize()


def kind_title(name: str) -> str:
    return _TITLES.get(name) or KINDS[name].title


def _within_sentence(name: str) -> str:
    text = words(name)
    return text[0].lower() + text[1:]


_VOCABULARY = {
    **{name: _within_sentence(name) if "_" in name else name for name in _FIELDS},
    **{name: f"“{kind_title(name)}”" for name in KINDS if name not in ("optimal", "order_up_to")},
    "compound_poisson": "compound Poisson",
    "on_hand": "stock on hand",
    "snapshot": "count",
    "snapshots": "counts",
    "Snapshots": "Counts",
}


def prose(text: str) -> str:
    """The API's sentences name kinds, distributions and fields as programs do."""

    def plain(term: re.Match[str]) -> str:
        if term[1]:
            return _PHRASES[term[1]]
        return " ".join(filter(None, (term[2], _VOCABULARY[term[3]]))) if term[3] in _VOCABULARY else term[0]

    said = _TERM.sub(plain, text)
    return said[:1].upper() + said[1:] if said[:1] != text[:1] or "_" in text.partition(" ")[0] else said


def field_name(path: str) -> str:
    """Of an error's field, such as `item.regular.lead_time`."""
    parts = [
        part
        for part in path.split(".")
        if part not in ("item", "snapshot", "options") and not part.isdecimal()
    ]
    return " ".join([words(parts[0]), *map(_within_sentence, parts[1:])]) if parts else "Item"
