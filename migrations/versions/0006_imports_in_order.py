"""Imports take effect in order, and a job's error can hold any text."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.alter_column("jobs", "error", type_=sa.JSON(), postgresql_using="error::json")
    op.add_column("jobs", sa.Column("in_order", sa.Boolean(), nullable=False, server_default=sa.false()))
    op.execute(
        """UPDATE jobs SET in_order = true
        WHERE type = 'import' AND finished_at IS NULL AND request->'options'->>'dry_run' = 'false'"""
    )
    # The queue goes by the ids of its entries, so those of waiting imports are made anew.
    op.execute(
        """WITH waiting AS (
            DELETE FROM procrastinate_jobs USING jobs WHERE in_order AND args->>'job_id' = jobs.id::text
            RETURNING queue_name, task_name, args, number
        )
        INSERT INTO procrastinate_jobs (queue_name, task_name, args, lock, priority)
        SELECT queue_name, task_name, args, 'in order', 1 FROM waiting ORDER BY number"""
    )
