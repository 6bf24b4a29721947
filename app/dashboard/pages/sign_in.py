"""Sign in with a key, and out."""

import re

from fastapi import APIRouter, Depends, Request, Response

from app.api.middleware.paths import public_path
from app.api.parameters import Database
from app.dashboard.forms import Field, Form
from app.dashboard.rendering import redirect, render
from app.dashboard.signing_in import COOKIE, require_key
from app.services.operations import sessions

router = APIRouter(include_in_schema=False)

_FIELDS = [Field("key", "API key", "text")]
_OWN_PAGE = re.compile(r"/(\w[\w/-]*)?(\?[\w%&=+.~-]*)?", re.ASCII)


def _cookie_path() -> str:
    """Other applications on the same host do not get the cookie."""
    return public_path("") or "/"


@router.get("/sign-in")
async def sign_in_page(request: Request) -> Response:
    return (
        render(request, "sign_in", form=Form(_FIELDS))
        if request.app.state.keyring.required
        else redirect("/")
    )


@router.post("/sign-in")
async def sign_in(request: Request, database: Database, next: str = "/") -> Response:
    keyring = request.app.state.keyring
    key = keyring.find((await Form.posted(_FIELDS, request)).values.get("key", "").strip())
    if not key:
        return render(
            request, "sign_in", form=Form(_FIELDS, errors={"key": "This key is unknown or revoked."})
        )
    keyring.admit(key)
    response = redirect(next if _OWN_PAGE.fullmatch(next) else "/")
    response.set_cookie(
        COOKIE,
        await sessions.open_session(database, key),
        max_age=int(sessions.LIFE.total_seconds()),
        path=_cookie_path(),
        httponly=True,
        # The browser knows that it used HTTPS, even if a proxy does not say so.
        secure=request.headers.get("origin", request.url.scheme).startswith("https"),
        samesite="lax",
    )
    return response


@router.post("/sign-out", dependencies=[Depends(require_key)])
async def sign_out(request: Request, database: Database) -> Response:
    await sessions.close_session(database, request.cookies.get(COOKIE, ""))
    response = redirect("/sign-in")
    response.delete_cookie(COOKIE, _cookie_path())
    return response
