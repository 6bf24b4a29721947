"""Configuration, from environment variables that start with RESTOCK_. docs/commands.md explains each."""

import os
import re
from pathlib import Path
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo

from platformdirs import user_data_path
from pydantic import BeforeValidator, Field, SecretStr, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict


def _default_data_dir() -> Path:
    # As root, PostgreSQL runs as another user, who cannot enter root's home.
    return Path("/var/lib/restock") if os.geteuid() == 0 else user_data_path("restock")


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _entries(text: Any) -> Any:
    return (
        [entry.rstrip("/") for entry in text.lower().replace(",", " ").split()]
        if isinstance(text, str)
        else text
    )


_CommaList = (NoDecode, BeforeValidator(_entries))
_AnyCase = BeforeValidator(lambda text: text and text.lower())
_Days = Annotated[float, Field(gt=0, le=100_000)]


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="RESTOCK_", env_ignore_empty=True, hide_input_in_errors=True)

    database_url: SecretStr | None = None
    database_connections: int = Field(10, ge=2, le=500)
    lock_wait_seconds: float = Field(10, ge=0.1, le=3600)
    data_dir: Path = Field(default_factory=_default_data_dir)
    timezone: ZoneInfo = ZoneInfo("UTC")
    old_snapshot_hours: float = Field(48, gt=0, le=1e6)

    api_key: SecretStr | None = None
    allow_no_keys: bool = False
    allowed_hosts: Annotated[list[str], *_CommaList] = []
    cors_origins: Annotated[list[str], *_CommaList] = []
    path_prefix: str = ""
    requests_per_minute: int = Field(120_000, ge=1)

    max_queued_jobs: int = Field(1000, ge=1)
    job_threads: int = Field(default_factory=lambda: min(8, _usable_cores()), ge=1, le=256)
    job_priority: Literal["low", "idle"] = "low"
    stalled_after_seconds: float = Field(30, ge=1, le=86_400)
    keep_jobs_days: _Days = 30
    keep_snapshots_days: _Days | None = None

    log_level: Annotated[Literal["debug", "info", "warning", "error"], _AnyCase] = "info"
    log_format: Annotated[Literal["json", "text"] | None, _AnyCase] = None

    @field_validator("api_key")
    @classmethod
    def _sendable(cls, key: SecretStr | None) -> SecretStr | None:
        text = key.get_secret_value().strip() if key else ""
        if key and not (text and text.isascii() and text.isprintable()):
            raise ValueError("Must be printable ASCII, since it travels in a header")
        return key and SecretStr(text)

    @field_validator("path_prefix")
    @classmethod
    def _plain_path(cls, prefix: str) -> str:
        if not re.fullmatch(r"(/\w[\w.~-]*)*/?", prefix, re.ASCII):
            raise ValueError("Must be a path of letters, digits and the signs _ . ~ -, such as /restock")
        return prefix.rstrip("/")

    @field_validator("allowed_hosts")
    @classmethod
    def _names_only(cls, hosts: list[str]) -> list[str]:
        if any(set(host) & set("/:*") for host in hosts):
            raise ValueError("List host names without scheme, port or *, such as restock.example.com")
        return hosts

    @field_validator("cors_origins")
    @classmethod
    def _origins_only(cls, origins: list[str]) -> list[str]:
        if not all(
            origin.startswith(("http://", "https://")) and origin.count("/") == 2 and "*" not in origin
            for origin in origins
        ):
            raise ValueError("List each origin in full, such as https://erp.example.com")
        return origins
