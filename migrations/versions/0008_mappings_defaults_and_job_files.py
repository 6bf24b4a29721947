"""Saved mappings, the company's defaults, withdrawn policies, and jobs with several files."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import JSONB

revision = "0008"
down_revision = "0007"


def upgrade() -> None:
    for table, key in (
        ("mappings", sa.Column("name", sa.Text(collation="C"), nullable=False)),
        ("company_defaults", sa.Column("id", sa.SmallInteger(), autoincrement=False, nullable=False)),
    ):
        op.create_table(
            table,
            key,
            sa.Column("document", JSONB(), nullable=False),
            sa.Column("created_at", sa.DateTime(timezone=True), nullable=False, server_default=sa.func.now()),
            sa.Column("created_by", sa.Text()),
            sa.PrimaryKeyConstraint(key.name, name=op.f(f"{table}_pkey")),
        )
    op.create_table(
        "job_files",
        sa.Column("job_id", sa.Uuid(), nullable=False),
        sa.Column("number", sa.Integer(), nullable=False),
        sa.Column("piece", sa.Integer(), nullable=False),
        sa.Column("content", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(
            ["job_id"], ["jobs.id"], name=op.f("job_files_job_id_fkey"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("job_id", "number", "piece", name=op.f("job_files_pkey")),
    )
    op.create_table(
        "job_entries",
        sa.Column("job_id", sa.Uuid(), nullable=False),
        sa.Column("number", sa.Integer(), nullable=False),
        sa.Column("listed", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(
            ["job_id"], ["jobs.id"], name=op.f("job_entries_job_id_fkey"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("job_id", "number", name=op.f("job_entries_pkey")),
    )
    # The pieces are read once and deleted, so compressing them would only cost time.
    op.execute("ALTER TABLE job_files ALTER content SET STORAGE EXTERNAL")
    for table, flag in (("items", "policy_withdrawn"), ("snapshots", "imported")):
        op.add_column(table, sa.Column(flag, sa.Boolean(), nullable=False, server_default=sa.false()))
    op.add_column("items", sa.Column("cadence", JSONB()))
    op.add_column("items", sa.Column("defaulted", JSONB(), nullable=False, server_default="{}"))
