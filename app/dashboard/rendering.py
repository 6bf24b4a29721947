"""From a template to an answer."""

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
from app.dashboard import formats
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
    "counted": "The stock is updated.",
    "fitted": "The item now has the fitted demand.",
    "deleted": "The item is deleted. Its decision log stays.",
}


def url(path: str, *parts: Any, **query: Any) -> str:
    """Parts are item keys or mappings. SKUs go in the query, since a browser would resolve one like `..`."""
    merged: dict[str, Any] = {}
    for part in parts:
        merged |= part if isinstance(part, dict) else {"sku": part.sku, "location": part.location}
    given = {name: value for name, value in (merged | query).items() if value}
    return public_path(f"{path}?{urlencode(given)}" if given else path)


@cache
def _asset(name: str) -> str:
    return f"/static/{name}?v={blake2b((STATIC / name).read_bytes(), digest_size=4).hexdigest()}"


def _in_zone(write: Callable[..., str]) -> Callable[..., str]:
    return jinja2.pass_context(lambda context, moment: write(moment, context["settings"].timezone))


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
        for name in (
            "words",
            "quantity",
            "number",
            "money",
            "share",
            "counted",
            "kind_title",
            "prose",
            "parameters",
        )
    },
    "from_now": _in_zone(formats.from_now),
    "day": _in_zone(formats.day),
    "time": _in_zone(formats.time),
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
        done=_DONE.get(request.query_params.get("done", "")),
        **context,
    )
    return HTMLResponse(page, status, _HEADERS)


def redirect(path: str, *parts: Any, **query: Any) -> Response:
    return RedirectResponse(url(path, *parts, **query), 303)
