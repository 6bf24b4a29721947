"""Conditional requests, checked under the same lock as the write."""

from dataclasses import dataclass
from datetime import datetime

from app.services.errors import PreconditionError


def _tags(header: str) -> set[str]:
    """Weak ones count too: a proxy that compresses marks a tag as weak, and it still names one version."""
    return {tag.strip().removeprefix("W/") for tag in header.split(",")}


@dataclass(frozen=True)
class Precondition:
    if_match: str | None = None
    if_none_match: str | None = None

    def already_has(self, etag: str | None) -> bool:
        if self.if_none_match is None or etag is None:
            return False
        return bool({"*", etag} & _tags(self.if_none_match))

    def require_match(self, etag: str | None) -> None:
        if self.if_match is not None and (etag is None or not {"*", etag} & _tags(self.if_match)):
            state = f"its ETag is now {etag}" if etag else "it does not exist"
            raise PreconditionError(f"If-Match does not hold: {state}. Read it again before you change it.")

    def check(self, etag: str | None) -> None:
        """`etag` is None for a resource that does not exist."""
        self.require_match(etag)
        if self.already_has(etag):
            raise PreconditionError(f"If-None-Match does not hold: it exists, with the ETag {etag}.")


UNCONDITIONAL = Precondition()


class Versioned:
    @property
    def etag(self) -> str:
        raise NotImplementedError


def version_tag(version: str, made_at: datetime) -> str:
    """With the time, because a database that was restored gives out the same version numbers again."""
    return f'"{version}-{round(made_at.timestamp() * 1e6):x}"'
