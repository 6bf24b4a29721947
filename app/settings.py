"""Configuration, from environment variables that start with RESTOCK_."""

import os
from pathlib import Path
from zoneinfo import ZoneInfo

from platformdirs import user_data_path
from pydantic import Field, SecretStr
from pydantic_settings import BaseSettings, SettingsConfigDict


def _default_data_dir() -> Path:
    # As root, PostgreSQL runs as another user, who cannot enter root's home.
    return Path("/var/lib/restock") if os.geteuid() == 0 else user_data_path("restock")


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="RESTOCK_", env_ignore_empty=True, hide_input_in_errors=True)

    database_url: SecretStr | None = None
    data_dir: Path = Field(default_factory=_default_data_dir)
    timezone: ZoneInfo = ZoneInfo("UTC")
    old_snapshot_hours: float = Field(48, gt=0, le=1e6)
    job_threads: int = Field(default_factory=lambda: min(8, _usable_cores()), ge=1, le=256)
    stalled_after_seconds: float = Field(30, ge=1)
