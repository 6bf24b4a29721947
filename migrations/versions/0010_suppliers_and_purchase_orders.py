"""Suppliers, purchase orders and their deliveries, and customer orders that wait for a stock figure."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import JSONB

revision = "0010"
down_revision = "0009"

_KEY = sa.Text(collation="C")
_MOMENT = sa.DateTime(timezone=True)
_NO_SUPPLIER = "\U0010ffff"


def _made() -> list[sa.Column]:
    return [
        sa.Column("created_at", _MOMENT, nullable=False, server_default=sa.func.now()),
        sa.Column("created_by", sa.Text()),
    ]


def _item_id(table: str) -> list[sa.Column | sa.ForeignKeyConstraint]:
    return [
        sa.Column("item_id", sa.BigInteger(), nullable=False),
        sa.ForeignKeyConstraint(["item_id"], ["items.id"], name=op.f(f"{table}_item_id_fkey")),
    ]


def upgrade() -> None:
    op.create_table(
        "suppliers",
        sa.Column("name", _KEY, nullable=False),
        sa.Column("version", sa.Integer(), nullable=False),
        sa.Column("document", JSONB(), nullable=False),
        sa.Column("terms", JSONB()),
        *_made(),
        sa.PrimaryKeyConstraint("name", name=op.f("suppliers_pkey")),
    )
    op.create_table(
        "purchase_orders",
        sa.Column("id", _KEY, nullable=False),
        sa.Column("number", sa.BigInteger(), sa.Identity(), nullable=False),
        sa.Column("supplier", _KEY),
        sa.Column("location", _KEY, nullable=False),
        sa.Column("document", JSONB(), nullable=False),
        *_made(),
        sa.PrimaryKeyConstraint("id", name=op.f("purchase_orders_pkey")),
        sa.UniqueConstraint("number", name=op.f("purchase_orders_number_key")),
    )
    op.create_index("purchase_orders_by_supplier", "purchase_orders", ["supplier", "number"])
    op.create_table(
        "purchase_lines",
        sa.Column("order_id", _KEY, nullable=False),
        *_item_id("purchase_lines"),
        sa.Column("document", JSONB(), nullable=False),
        sa.Column("is_open", sa.Boolean(), nullable=False),
        sa.Column("is_live", sa.Boolean(), nullable=False),
        sa.ForeignKeyConstraint(
            ["order_id"], ["purchase_orders.id"], name=op.f("purchase_lines_order_id_fkey")
        ),
        sa.PrimaryKeyConstraint("order_id", "item_id", name=op.f("purchase_lines_pkey")),
    )
    op.create_index("purchase_lines_by_item", "purchase_lines", ["item_id", "is_live"])
    op.create_table(
        "deliveries",
        *_item_id("deliveries"),
        sa.Column("reference", _KEY, nullable=False),
        sa.Column("ordered_at", _MOMENT, nullable=False),
        sa.Column("received_at", _MOMENT, nullable=False),
        sa.Column("source", sa.Text(), nullable=False),
        sa.Column("supplier", _KEY),
        sa.Column("quantity", sa.Float(), nullable=False),
        sa.PrimaryKeyConstraint(
            "item_id", "reference", "ordered_at", "received_at", name=op.f("deliveries_pkey")
        ),
    )
    op.create_table(
        "waiting_customer_orders",
        *_item_id("waiting_customer_orders"),
        sa.Column("document", JSONB(), nullable=False),
        sa.PrimaryKeyConstraint("item_id", name=op.f("waiting_customer_orders_pkey")),
    )
    for table in ("items", "decisions"):
        op.add_column(
            table, sa.Column("purchasing_version", sa.Integer(), nullable=False, server_default="0")
        )
    op.add_column("decisions", sa.Column("purchasing", JSONB()))
    op.drop_constraint("decisions_inputs_key", "decisions")
    op.create_unique_constraint(
        "decisions_inputs_key",
        "decisions",
        ["snapshot_id", "item_version", "policy_version", "forecast_version", "purchasing_version"],
    )
    for column, action in (("supplier", "regular_action"), ("emergency_supplier", "emergency_action")):
        for table in ("items", "current_decisions"):
            op.add_column(table, sa.Column(column, _KEY))
            op.create_index(
                f"{table}_by_{column}",
                table,
                [column, "location"],
                postgresql_where=sa.text(f"{column} IS NOT NULL"),
            )
        advised = sa.text(f"UPDATE current_decisions SET {column} = :none WHERE {action} = 'order'")
        op.execute(advised.bindparams(none=_NO_SUPPLIER))
