"""The job queue: procrastinate 3.10's schema, frozen so that no library upgrade changes this revision."""

from pathlib import Path

from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    schema = (Path(__file__).parents[1] / "vendor/procrastinate-3.10.sql").read_text(encoding="utf-8")
    op.get_bind().exec_driver_sql(schema, execution_options={"no_parameters": True})
