"""Demand histories and imports."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects import postgresql

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.create_table(
        "demand_histories",
        sa.Column("item_id", sa.BigInteger(), nullable=False),
        sa.Column("document", postgresql.JSONB(astext_type=sa.Text()), nullable=False),
        sa.ForeignKeyConstraint(["item_id"], ["items.id"], name=op.f("demand_histories_item_id_fkey")),
        sa.PrimaryKeyConstraint("item_id", name=op.f("demand_histories_pkey")),
    )
    op.create_table(
        "waiting_orders",
        sa.Column("item_id", sa.BigInteger(), nullable=False),
        sa.Column("document", postgresql.JSONB(astext_type=sa.Text()), nullable=False),
        sa.ForeignKeyConstraint(["item_id"], ["items.id"], name=op.f("waiting_orders_item_id_fkey")),
        sa.PrimaryKeyConstraint("item_id", name=op.f("waiting_orders_pkey")),
    )
    op.add_column("job_parts", sa.Column("attachment", sa.LargeBinary(), nullable=True))
