"""API keys, dashboard sessions, authors, job totals, and what removing old decisions needs."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"

_MOMENT = sa.DateTime(timezone=True)


def upgrade() -> None:
    op.create_table(
        "api_keys",
        sa.Column("name", sa.Text(collation="C"), primary_key=True),
        sa.Column("digest", sa.LargeBinary(), nullable=False),
        sa.Column("scope", sa.Text(), nullable=False),
        sa.Column("created_at", _MOMENT, nullable=False, server_default=sa.func.now()),
        sa.Column("revoked_at", _MOMENT),
    )
    op.create_table(
        "key_usage",
        sa.Column("name", sa.Text(collation="C"), primary_key=True),
        sa.Column("requests", sa.BigInteger(), nullable=False),
        sa.Column("last_used_at", _MOMENT, nullable=False),
    )
    op.create_table(
        "sessions",
        sa.Column("digest", sa.LargeBinary(), primary_key=True),
        sa.Column("key_name", sa.Text(), nullable=False),
        sa.Column("proof", sa.LargeBinary(), nullable=False),
        sa.Column("expires_at", _MOMENT, nullable=False),
    )
    op.create_table(
        "job_totals",
        sa.Column("type", sa.Text(), primary_key=True),
        sa.Column("status", sa.Text(), primary_key=True),
        sa.Column("within_seconds", sa.Float(), primary_key=True),
        sa.Column("jobs", sa.BigInteger(), nullable=False),
        sa.Column("seconds", sa.Float(), nullable=False),
    )
    for table in ("item_versions", "policies", "snapshots", "decisions", "jobs"):
        op.add_column(table, sa.Column("created_by", sa.Text()))
    op.add_column("jobs", sa.Column("request_id", sa.Text()))
    op.create_index("jobs_by_end", "jobs", ["finished_at"])

    op.drop_constraint("current_decisions_decision_id_fkey", "current_decisions")
    op.drop_index("decisions_by_item")
    op.create_index("decisions_by_item", "decisions", ["item_id", "id"], unique=True)
    op.create_foreign_key(
        "current_decisions_item_id_decision_id_fkey",
        "current_decisions",
        "decisions",
        ["item_id", "decision_id"],
        ["item_id", "id"],
    )
