"""From a template to an answer."""

import secrets
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from functools import cache
from hashlib import blake2b
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

import jinja2
from fastapi import Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse

from app import __version__
from app.api.middleware.paths import public_path
from app.dashboard import formats, wording
from app.dashboard.forms import Field
from app.dashboard.import_form import with_labels
from app.inventory.results import counted
from app.runtime.caller import current_caller

STATIC = Path(__file__).with_name("static")
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}
# A redirect names one of these, so that no address can put words of its own on a page.
_DONE = {
    "saved": "Saved.",
    "activated": "The policy is active.",
    "counted": "The count is saved.",
    "fitted": "The item now has the fitted demand.",
    "deleted": "The item is deleted. Its decision log stays.",
    "snoozed": "Snoozed. You will find it under “Snoozed” on Today.",
    "woken": "The advice is back on the list.",
    "dated": "The new dates count from now on.",
    "received": "The receipt is recorded. The goods count until your next stock figures show them.",
    "cancelled": "What was left of the order is cancelled. Tell the supplier too.",
    "adjusted": "The forecast is adjusted.",
    "noted": "The adjustment is saved. It counts once a plan has made a forecast for this item.",
    "unadjusted": "The adjustment is removed.",
}


def url(path: str, *parts: Any, **query: Any) -> str:
    """Parts are item keys or mappings. SKUs go in the query, since a browser would resolve one like `..`."""
    merged: dict[str, Any] = {}
    for part in parts:
        merged |= part if isinstance(part, dict) else {"sku": part.sku, "location": part.location}
    given = {name: value for name, value in (merged | query).items() if value}
    return public_path(f"{path}?{urlencode(given, doseq=True)}" if given else path)


@cache
def _asset(name: str) -> str:
    return f"/static/{name}?v={blake2b((STATIC / name).read_bytes(), digest_size=4).hexdigest()}"


def _in_zone(write: Callable[..., str]) -> Callable[..., str]:
    return jinja2.pass_context(lambda context, moment: write(moment, context["settings"].timezone))


def _in_currency(write: Callable[..., str]) -> Callable[..., str]:
    return jinja2.pass_context(lambda context, value: write(value, context["currency"]))


_templates = jinja2.Environment(
    loader=jinja2.PackageLoader("app.dashboard"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
_templates.globals |= {"url": url, "asset": lambda name: public_path(_asset(name)), "version": __version__}
_templates.filters |= {
    **{
        name: getattr(formats, name)
        for name in ("quantity", "number", "share", "counted", "parameters", "change", "yearly")
    },
    **{name: getattr(wording, name) for name in ("words", "kind_title", "prose", "field_name")},
    **{name: _in_zone(getattr(formats, name)) for name in ("from_now", "day", "time", "iso_day")},
    **{name: _in_currency(getattr(formats, name)) for name in ("money", "total", "with_currency")},
    "with_labels": with_labels,
    "plain": lambda quantity: Field("", "").text_of(quantity),
    "days": lambda span, item: counted(round(span / item.day, 1), "day"),
}
# A day's grace, for clocks and zones that differ.
_templates.tests["dated_ahead"] = lambda moment: moment > datetime.now(UTC) + timedelta(days=1)


def render(request: Request, template: str, status: int = 200, /, **context: Any) -> Response:
    page = _templates.get_template(f"{template}.html").render(
        request=request,
        settings=request.app.state.settings,
        user=current_caller(),
        form_token=getattr(request.state, "form_token", ""),
        now=datetime.now(UTC),
        currency=getattr(request.state, "currency", None),
        # With it, a form that is sent twice records its orders once.
        once=secrets.token_hex(8),
        done=_DONE.get(request.query_params.get("done", "")),
        **context,
    )
    return HTMLResponse(page, status, _HEADERS)


def redirect(path: str, *parts: Any, **query: Any) -> Response:
    return RedirectResponse(url(path, *parts, **query), 303)
