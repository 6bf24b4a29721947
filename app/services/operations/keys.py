"""Make, list and revoke API keys. Only a key's digest is stored."""

import hashlib
import re
import secrets
from collections.abc import Sequence
from typing import Literal

from sqlalchemy.ext.asyncio import AsyncEngine

from app.inventory.errors import InputError
from app.services.errors import ConflictError, NotFoundError
from app.storage import keys
from app.storage.bulk import Row

Scope = Literal["read", "write"]

FIRST_KEY = "RESTOCK_API_KEY"
_NAME = re.compile(r"\w[\w.@-]{0,59}")


def digest(secret: str) -> bytes:
    """A made key has 256 random bits, so a slow hash would add nothing."""
    return hashlib.sha256(secret.encode(errors="replace")).digest()


async def create_key(database: AsyncEngine, name: str | None, scope: Scope) -> tuple[str, str]:
    """Its name, and the secret, which cannot be had again."""
    name, secret = name or f"key-{secrets.token_hex(3)}", f"rsk_{secrets.token_urlsafe(32)}"
    if not _NAME.fullmatch(name) or name == FIRST_KEY:
        raise InputError("name", f"Use up to 60 letters, digits and the signs _ . @ -, and not {FIRST_KEY}")
    async with database.begin() as connection:
        if not await keys.add(connection, name, digest(secret), scope):
            raise ConflictError(
                f"There is or was a key named {name}. Logs refer to keys by name, so choose a new one."
            )
    return name, secret


async def revoke_key(database: AsyncEngine, name: str) -> None:
    async with database.begin() as connection:
        if not (_NAME.fullmatch(name) and await keys.revoke(connection, name)):
            raise NotFoundError("There is no stored key of that name. `restock keys list` shows them.")


async def list_keys(database: AsyncEngine) -> Sequence[Row]:
    async with database.connect() as connection:
        return await keys.all_keys(connection)
