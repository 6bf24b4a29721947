"""A browser holds a random token instead of the key. It works for as long as that very key does."""

import hmac
import secrets
from datetime import timedelta

from sqlalchemy.ext.asyncio import AsyncEngine

from app.services.operations.keyring import ApiKey, Keyring
from app.services.operations.keys import digest
from app.storage import keys

LIFE = timedelta(days=7)


def _signed(token: str, message: bytes) -> bytes:
    return hmac.digest(token.encode(errors="replace"), message, "sha256")


def form_token(token: str) -> str:
    """What a form must carry to show that it came from a page of this session."""
    return _signed(token, b"form").hex()


async def open_session(database: AsyncEngine, key: ApiKey) -> str:
    token = secrets.token_urlsafe(32)
    async with database.begin() as connection:
        # RESTOCK_API_KEY may be guessable, so not even its digest is stored.
        await keys.add_session(connection, digest(token), key.name, _signed(token, key.digest), LIFE)
    return token


async def key_of_session(database: AsyncEngine, keyring: Keyring, token: str) -> ApiKey | None:
    async with database.connect() as connection:
        session = await keys.find_session(connection, digest(token))
    key = keyring.named(session.key_name) if session else None
    return key if session and key and hmac.compare_digest(session.proof, _signed(token, key.digest)) else None


async def close_session(database: AsyncEngine, token: str) -> None:
    async with database.begin() as connection:
        await keys.drop_session(connection, digest(token))
