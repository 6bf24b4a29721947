"""Forecasts and their adjustments, and what plans have learnt."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import JSONB

revision = "0009"
down_revision = "0008"


def _made() -> list[sa.Column]:
    return [
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False, server_default=sa.func.now()),
        sa.Column("created_by", sa.Text()),
    ]


def upgrade() -> None:
    op.create_table(
        "forecasts",
        sa.Column("item_id", sa.BigInteger(), nullable=False),
        sa.Column("version", sa.Integer(), nullable=False),
        sa.Column("document", JSONB(), nullable=False),
        sa.Column("origin", JSONB(), nullable=False),
        sa.Column("plan", JSONB()),
        *_made(),
        sa.ForeignKeyConstraint(["item_id"], ["items.id"], name=op.f("forecasts_item_id_fkey")),
        sa.PrimaryKeyConstraint("item_id", "version", name=op.f("forecasts_pkey")),
    )
    op.create_table(
        "adjustments",
        sa.Column("id", sa.BigInteger(), sa.Identity(), nullable=False),
        sa.Column("item_id", sa.BigInteger()),
        sa.Column("item_group", sa.Text(collation="C")),
        sa.Column("location", sa.Text(collation="C")),
        sa.Column("document", JSONB(), nullable=False),
        *_made(),
        sa.ForeignKeyConstraint(["item_id"], ["items.id"], name=op.f("adjustments_item_id_fkey")),
        sa.PrimaryKeyConstraint("id", name=op.f("adjustments_pkey")),
    )
    op.create_index("adjustments_by_item", "adjustments", ["item_id"])
    op.create_index("adjustments_by_group", "adjustments", ["item_group"])
    op.create_table(
        "knowledge",
        sa.Column("scope", sa.Text(collation="C"), nullable=False),
        sa.Column("end_day", sa.Integer(), nullable=False),
        sa.Column("document", JSONB(), nullable=False),
        *_made(),
        sa.PrimaryKeyConstraint("scope", "end_day", name=op.f("knowledge_pkey")),
    )
    op.add_column("demand_histories", sa.Column("marks", JSONB()))
    for table in ("items", "decisions"):
        op.add_column(table, sa.Column("forecast_version", sa.Integer(), nullable=False, server_default="0"))
    op.drop_constraint("decisions_snapshot_id_item_version_policy_version_key", "decisions")
    op.create_unique_constraint(
        "decisions_inputs_key",
        "decisions",
        ["snapshot_id", "item_version", "policy_version", "forecast_version"],
    )
    op.create_index(
        "snapshots_without_stock",
        "snapshots",
        ["item_id", "as_of"],
        postgresql_where=sa.text("(document -> 'on_hand') <= '0'::jsonb"),
    )
