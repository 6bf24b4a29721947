"""Figures and names as a person reads them."""

import re
from datetime import date, datetime, tzinfo
from typing import Any

from app.dashboard.wording import words
from app.inventory.item import Item
from app.inventory.policies.kind import Policy
from app.inventory.policies.time_phased import TimePhased
from app.inventory.results import counted, figure

NOTHING = "–"
_NOISE = 1e-9
_SYMBOLS = {"EUR": "€", "USD": "$", "GBP": "£", "JPY": "¥", "INR": "₹"}
_AMOUNT = re.compile(r"(?<!\w)'[^']*'|(\d[\d,]*\.\d\d)(?!\d)")


def _signed(text: str) -> str:
    return text.replace("-", "−") if text.strip("-0.,") else text.lstrip("-")


def quantity(value: float | None) -> str:
    """In full: someone will type it into a purchase order."""
    return NOTHING if value is None else _signed(figure(value, 12))


def number(value: float | None) -> str:
    """An estimate, to three digits."""
    if value is None:
        return NOTHING
    return _signed(f"{value:,.0f}" if abs(value) >= 100 else figure(float(f"{value:.3g}"), 3))


def _symbol(currency: str | None) -> str:
    return _SYMBOLS.get(currency, f"{currency}\N{NO-BREAK SPACE}") if currency else ""


def money(value: float | None, currency: str | None = None, decimals: int = 2) -> str:
    """A price below a tenth keeps two digits."""
    if value is None:
        return NOTHING
    if decimals and _NOISE < value < 0.0001:
        return f"<{_symbol(currency)}0.0001"
    is_tiny = decimals and 0.0001 <= abs(value) < 0.1 and round(value, 2) != value
    text = number(float(f"{value:.2g}")) if is_tiny else _signed(f"{value:,.{decimals}f}")
    return f"{'−' * text.startswith('−')}{_symbol(currency)}{text.lstrip('−')}"


def total(value: float | None, currency: str | None = None) -> str:
    """An estimate or a large sum, for which cents would be noise."""
    return money(value, currency, 0 if abs(value or 0) >= 100 or not value else 2)


def yearly(cost: float, item: Item) -> float:
    return cost * 365 * item.day


def with_currency(text: str, currency: str | None) -> str:
    """For a sentence in which only money has two decimals."""
    return _AMOUNT.sub(lambda found: _symbol(currency) + found[1] if found[1] else found[0], text)


def change(before: float, after: float) -> str:
    if not before:
        return NOTHING
    text = _signed(f"{after / before - 1:.0%}")
    return text if text[0] in "−0" else f"+{text}"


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


def iso_day(moment: datetime, zone: tzinfo) -> str:
    """For a date field."""
    return moment.astimezone(zone).date().isoformat()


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


def parameters(policy: Policy) -> str:
    def shown(value: Any) -> str:
        if isinstance(value, dict):
            return f"for stock and orders up to {figure(value['highest_position'])}"
        if isinstance(value, tuple):
            low, high = shown(min(value)), shown(max(value))
            return low if low == high else f"from {low} to {high}"
        return "allowed" if value is True else value if isinstance(value, str) else _signed(figure(value, 5))

    if isinstance(policy, TimePhased):
        aim = (
            f"covers demand with a chance of {share(policy.cover_chance)}"
            if policy.cover_chance
            else "follows the item's target"
        )
        return aim + ", with emergency orders" * policy.uses_emergency
    given = policy.model_dump(exclude={"kind"}, exclude_none=True).items()
    return ", ".join(f"{words(name).lower()} {shown(value)}" for name, value in given)
