"""Alembic's entry point. `restock migrate` passes a connection; the `alembic` command uses the settings."""

import sqlalchemy as sa
from alembic import context

from app.settings import Settings
from app.storage.database import database_url
from app.storage.migrate import transaction
from app.storage.tables import metadata


def is_ours(name: str | None, kind: str, parents: object) -> bool:
    return not (kind == "table" and name and name.startswith("procrastinate_"))


def run(connection: sa.Connection) -> None:
    context.configure(connection=connection, target_metadata=metadata, include_name=is_ours)
    context.run_migrations()


if given := context.config.attributes.get("connection"):
    run(given)
else:
    with database_url(Settings()) as url, transaction(url) as opened:
        run(opened)
