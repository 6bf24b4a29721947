"""What the routes that take files share: the parts of a form, and options in the query string."""

import json
from typing import Annotated, Any, NamedTuple

from fastapi import Request
from pydantic import AfterValidator, BaseModel
from starlette.exceptions import HTTPException

from app.files.content import Content


def _from_json(text: Any) -> Any:
    try:
        return json.loads(text) if isinstance(text, str) else text
    except (ValueError, RecursionError):
        raise ValueError('Must be a JSON object, such as {"name": "value"}') from None


AsJson = Annotated[Any, AfterValidator(_from_json)]


def given_in(request: Request, query: BaseModel) -> dict[str, Any]:
    """Only what the caller wrote, so that a saved mapping can fill in the rest."""
    return {name: value for name, value in query if name in request.query_params and value is not None}


class Part(NamedTuple):
    name: str
    content: Content
    is_file: bool


def is_form(request: Request) -> bool:
    return request.headers.get("content-type", "").lower().startswith("multipart/form-data")


async def parts_of(request: Request, most: int) -> list[Part]:
    """None at all if the form is malformed, or has too many."""
    try:
        async with request.form(max_files=most, max_fields=most) as form:
            return [
                Part(name, Content(part.encode()), False)
                if isinstance(part, str)
                else Part(name, Content.of_file(part.file), True)
                for name, part in form.multi_items()
            ]
    except (HTTPException, ValueError) as error:
        if getattr(error, "status_code", 400) != 400:
            raise
    return []
