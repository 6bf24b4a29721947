"""Figures and names as a person reads them."""

import re
from datetime import date, datetime, tzinfo
from typing import Any

from app.inventory.decisions.snapshot import OpenOrder, Snapshot
from app.inventory.item import EmergencySource, Item, RegularSource
from app.inventory.planning.portfolio.answers import Standing
from app.inventory.policies.kind import Policy
from app.inventory.policies.registry import KINDS
from app.inventory.results import counted, figure
from app.services.exchange.imports.session import ImportOptions

NOTHING = "–"
_WORDS = {
    "sku": "SKU",
    "id": "Order number",
    "optimize": "Optimise an item",
    "optimization": "Optimise items",
    "plan": "Plan from forecasts",
    "backtests": "Backtest plans",
    "fits": "Fit demand",
    "what_if": "What if",
    "order_up_to": "Order-up-to level",
    "run_out_level": "Run-out level",
    "run_out_time_limit": "Run-out time limit",
    "compound_poisson": "Compound Poisson",
    "non_moving": "Non-moving",
    "add_on": "Add-on",
}
_NOISE = 1e-9
_NAMED_IN_MESSAGES = (Item, RegularSource, EmergencySource, Snapshot, OpenOrder, Standing, ImportOptions)
_VOCABULARY = {
    **{name: name.replace("_", " ") for model in _NAMED_IN_MESSAGES for name in model.model_fields},
    **{name: f"“{kind.title}”" for name, kind in KINDS.items()},
    "compound_poisson": "compound Poisson",
    "negative_binomial": "negative binomial",
}
# Users' text stands in quotes, and stays as it is.
_TERM = re.compile(r"(?<!\w)'[^']*'|(?:(regular|emergency|buffer)\.)?(\w+)")


def _signed(text: str) -> str:
    return text.replace("-", "−") if text.strip("-0.,") else text.lstrip("-")


def words(name: str) -> str:
    return _WORDS.get(name) or name.replace("_", " ").replace("-", " ").capitalize()


def quantity(value: float | None) -> str:
    """In full: someone will type it into a purchase order."""
    return NOTHING if value is None else _signed(figure(value, 12))


def number(value: float | None) -> str:
    """An estimate, to three digits."""
    if value is None:
        return NOTHING
    return _signed(f"{value:,.0f}" if abs(value) >= 100 else figure(float(f"{value:.3g}"), 3))


def money(value: float | None) -> str:
    if value is None:
        return NOTHING
    if _NOISE < value < 0.0001:
        return "<0.0001"
    if 0.0001 <= abs(value) < 0.1:
        return number(float(f"{value:.2g}"))
    return _signed(f"{value:,.{0 if abs(value) >= 1e4 else 2}f}")


def share(value: float | None, decimals: int = 1) -> str:
    """Never 0% or 100% unless it is exactly that."""
    if value is None:
        return NOTHING
    step = 10.0 ** -(decimals + 2)
    if _NOISE < value < step:
        return f"<{step:.{decimals}%}"
    if 1 - step < value < 1:
        return f">{1 - step:.{decimals}%}"
    return _signed(f"{value:.{decimals}%}")


def day(moment: date | None, zone: tzinfo) -> str:
    if moment is None:
        return NOTHING
    local = moment.astimezone(zone) if isinstance(moment, datetime) else moment
    return f"{local.day} {local:%b}" + ("" if local.year == datetime.now(zone).year else f" {local.year}")


def time(moment: datetime | None, zone: tzinfo) -> str:
    return f"{day(moment, zone)}, {moment.astimezone(zone):%H:%M}" if moment else NOTHING


def from_now(moment: datetime, zone: tzinfo) -> str:
    """From a day on in calendar days, so that it agrees with a date beside it."""
    now = datetime.now(zone)
    seconds = moment.timestamp() - now.timestamp()
    if abs(seconds) >= 86_400 and (days := (moment.astimezone(zone).date() - now.date()).days):
        span = counted(abs(days), "day")
    elif abs(seconds) >= 3600:
        span = counted(round(abs(seconds) / 3600), "hour")
    elif abs(seconds) >= 60:
        span = counted(round(abs(seconds) / 60), "minute")
    else:
        return "now"
    return f"in {span}" if seconds > 0 else f"{span} ago"


def kind_title(name: str) -> str:
    return KINDS[name].title


def prose(text: str) -> str:
    """The API's sentences name kinds, distributions and fields as programs do."""

    def plain(term: re.Match[str]) -> str:
        return " ".join(filter(None, (term[1], _VOCABULARY[term[2]]))) if term[2] in _VOCABULARY else term[0]

    return _TERM.sub(plain, text)


def parameters(policy: Policy) -> str:
    def shown(value: Any) -> str:
        if isinstance(value, dict):
            return f"for positions up to {figure(value['highest_position'])}"
        if isinstance(value, tuple):
            low, high = shown(min(value)), shown(max(value))
            return low if low == high else f"from {low} to {high}"
        return "allowed" if value is True else value if isinstance(value, str) else _signed(figure(value, 5))

    given = policy.model_dump(exclude={"kind"}, exclude_none=True).items()
    return ", ".join(f"{words(name).lower()} {shown(value)}" for name, value in given)
