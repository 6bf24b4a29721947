"""Who is behind a page request, and whether a form really came from one of their pages."""

import hmac
import re

from fastapi import Request
from starlette.exceptions import HTTPException

from app.api.middleware.access import SAFE_METHODS, bearer
from app.api.parameters import database_of
from app.dashboard.forms import entries_of
from app.dashboard.rendering import url
from app.services.errors import ForbiddenError
from app.services.operations.keyring import Keyring
from app.services.operations.sessions import form_token, key_of_session

COOKIE = "restock_session"
_OPEN_TO_READERS = re.compile(
    r"/item/compare|/item/what-if|/portfolio|/backtest|/overview|/jobs/[^/]+/cancel|/sign-out"
)


def _to_sign_in(request: Request) -> HTTPException:
    if "hx-request" in request.headers:
        return HTTPException(204, "Sign in first.", {"HX-Refresh": "true"})
    wanted = f"{request.scope['path']}?{request.url.query}".rstrip("?") if request.method == "GET" else None
    return HTTPException(
        303, "Sign in first.", {"Location": url("/sign-in", next=None if wanted == "/" else wanted)}
    )


async def require_key(request: Request) -> None:
    keyring: Keyring = request.app.state.keyring
    if not keyring.required:
        return
    key, token = keyring.find(bearer(request.scope)), request.cookies.get(COOKIE)
    if token and not key:
        key = await key_of_session(database_of(request), keyring, token)
        request.state.form_token = form_token(token)
    if not key:
        raise _to_sign_in(request)
    keyring.admit(key)
    if request.method in SAFE_METHODS:
        return
    if not (key.may_write or _OPEN_TO_READERS.fullmatch(request.scope["path"])):
        raise ForbiddenError("You are signed in with a key that may only read.")
    if expected := getattr(request.state, "form_token", None):
        sent = str((await entries_of(request)).get("form_token", ""))
        if not hmac.compare_digest(sent.encode(errors="replace"), expected.encode()):
            raise ForbiddenError("This form is not from your current session. Load its page again.")
