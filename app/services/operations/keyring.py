"""One process's view of the keys and their request rates, so that a request needs no query for either."""

import math
import time
from collections import Counter
from dataclasses import dataclass

from sqlalchemy.ext.asyncio import AsyncEngine

from app.runtime.caller import current_caller
from app.services.errors import TooManyError
from app.services.operations.keys import FIRST_KEY, digest
from app.settings import Settings
from app.storage import keys
from app.storage.database import without_transaction

REFRESH_SECONDS = 0.4


@dataclass(frozen=True)
class ApiKey:
    name: str
    digest: bytes
    may_write: bool


class _Allowance:
    """A token bucket that holds a minute's requests."""

    def __init__(self, per_minute: int) -> None:
        self._size, self._left, self._at = per_minute, float(per_minute), time.monotonic()

    def take(self, requests: int) -> None:
        now = time.monotonic()
        self._left = min(self._size, self._left + (now - self._at) * self._size / 60) - requests
        self._at = now

    def seconds_to_wait(self) -> float:
        self.take(0)
        return max(0.0, 1 - self._left) * 60 / self._size


class Keyring:
    def __init__(self, settings: Settings) -> None:
        secret = settings.api_key
        self._first = [ApiKey(FIRST_KEY, digest(secret.get_secret_value()), True)] if secret else []
        self._per_minute = settings.requests_per_minute
        self._keys: dict[bytes, ApiKey] = {}
        self._allowances: dict[str, _Allowance] = {}
        self._unreported: Counter[str] = Counter()
        self._totals: dict[str, int] | None = None
        self.required = True
        """Once any key has been made. Revoking the last one must not open the service."""

    async def refresh(self, database: AsyncEngine) -> None:
        async with without_transaction(database).connect() as connection:
            rows = await keys.all_keys(connection)
        stored = [ApiKey(row.name, row.digest, row.scope == "write") for row in rows if not row.revoked_at]
        self._keys, self.required = (
            {key.digest: key for key in (*stored, *self._first)},
            bool(rows or self._first),
        )

    async def report_usage(self, database: AsyncEngine) -> None:
        """Also counts each key's requests to other processes against it."""
        own = self._unreported.copy()
        # All processes write the same rows. Without a transaction, one that freezes here holds no lock.
        async with without_transaction(database).connect() as connection:
            if own:
                await keys.add_usage(connection, own)
                self._unreported -= own
            totals = await keys.usage(connection)
        if self._totals is not None:
            for name, total in totals.items():
                self._allowance(name).take(max(0, total - self._totals.get(name, 0) - own[name]))
        self._totals = totals

    def _allowance(self, name: str) -> _Allowance:
        if name not in self._allowances:
            self._allowances[name] = _Allowance(self._per_minute)
        return self._allowances[name]

    def find(self, secret: str) -> ApiKey | None:
        return self._keys.get(digest(secret))

    def named(self, name: str) -> ApiKey | None:
        return next((key for key in self._keys.values() if key.name == name), None)

    def admit(self, key: ApiKey) -> None:
        """Make the key the current caller, and count its request."""
        caller, allowance = current_caller(), self._allowance(key.name)
        caller.name, caller.may_write = key.name, key.may_write
        if wait := allowance.seconds_to_wait():
            message = (
                f"This key is past the rate limit of {self._per_minute:,} requests a minute "
                "(RESTOCK_REQUESTS_PER_MINUTE)."
            )
            raise TooManyError(message, math.ceil(wait))
        allowance.take(1)
        self._unreported[key.name] += 1
