"""Keyset paging: a cursor holds the sort key of the last entry, so a page costs the same at any depth."""

import base64
import json
import math
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from pydantic import BaseModel

from app.inventory.errors import InputError

T = TypeVar("T")
Entry = TypeVar("Entry")


class Page(BaseModel, Generic[T]):
    items: list[T]
    next_cursor: str | None


@dataclass(frozen=True)
class Paging:
    limit: int = 100
    cursor: str | None = None

    def _after(self, key: dict[str, type]) -> list[Any] | None:
        if not self.cursor:
            return None
        try:
            values = json.loads(base64.urlsafe_b64decode(self.cursor + "=="))
        except (ValueError, RecursionError):
            values = None
        if not (
            isinstance(values, list)
            and list(map(type, values)) == list(key.values())
            and all(map(_storable, values))
        ):
            raise InputError("cursor", "Must be the next_cursor of an earlier page of this list")
        return values

    async def fetch(
        self,
        query: Callable[[Sequence[Any] | None, int], Awaitable[Sequence[Entry]]],
        key: dict[str, type],
        view: Callable[[Entry], T],
    ) -> Page[T]:
        """`key` names the columns that the query sorts by."""
        rows = await query(self._after(key), self.limit + 1)
        cursor = None
        if len(rows) > self.limit:
            last = [getattr(rows[self.limit - 1], column) for column in key]
            cursor = base64.urlsafe_b64encode(json.dumps(last).encode()).decode().rstrip("=")
        return Page(items=[view(row) for row in rows[: self.limit]], next_cursor=cursor)


def _storable(value: float | str) -> bool:
    if not isinstance(value, str):
        return math.isfinite(value) if isinstance(value, float) else abs(value) < 2**63
    return not any(character == "\x00" or "\ud800" <= character <= "\udfff" for character in value)
