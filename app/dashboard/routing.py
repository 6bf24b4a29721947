"""What all pages share: how they read an address, and how they fail."""

from collections.abc import Awaitable
from typing import Annotated, TypeVar

from fastapi import APIRouter, Depends, Request, Response

from app.api.parameters import Address, Database
from app.dashboard.rendering import render
from app.dashboard.signing_in import require_key
from app.inventory.errors import read_as
from app.inventory.fields import Model
from app.services.catalogue.defaults import get_defaults
from app.services.errors import NotFoundError
from app.services.problems import Problem
from app.storage.items import Key

T = TypeVar("T")
M = TypeVar("M", bound=Model)

PAGE_SIZE = 50


def error_page(request: Request, problem: Problem) -> Response:
    return render(request, "error", problem.status, problem=problem)


async def _read_currency(request: Request, database: Database) -> None:
    request.state.currency = (await get_defaults(database)).currency


def page_router() -> APIRouter:
    return APIRouter(include_in_schema=False, dependencies=[Depends(require_key), Depends(_read_currency)])


def query_as(model: type[M], request: Request) -> M:
    """A form sends its blank fields too."""
    given = {
        name: value for name, value in request.query_params.items() if value and name in model.model_fields
    }
    return read_as(model, given, "")


async def _key(request: Request) -> Key:
    return query_as(Address, request).key


ItemKey = Annotated[Key, Depends(_key)]


async def if_any(lookup: Awaitable[T]) -> T | None:
    try:
        return await lookup
    except NotFoundError:
        return None
