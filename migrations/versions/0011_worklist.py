"""What the daily list shows and sorts by, snoozed advice, and the items that cannot be decided."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import JSONB

revision = "0011"
down_revision = "0010"

_FIGURES = ("on_hand", "on_order", "quantity", "value")


def _value(source: str) -> str:
    quantity = f"(decision.document #>> '{{{source},quantity}}')::float"
    return f"""CASE WHEN decision.document #>> '{{{source},action}}' = 'order' THEN {quantity} * coalesce(
        (SELECT min((step ->> 'unit_cost')::float)
        FROM jsonb_array_elements(version.document #> '{{{source},price_breaks}}') AS step
        WHERE (step ->> 'min_quantity')::float <= {quantity} + 1e-9),
        (version.document #>> '{{{source},unit_cost}}')::float, 0) ELSE 0 END"""


_FILL_LIST = f"""
    UPDATE current_decisions AS listed SET
        on_hand = (snapshot.document ->> 'on_hand')::float,
        on_order = round((decision.document ->> 'inventory_position')::numeric
            - (decision.document ->> 'inventory_level')::numeric
            + coalesce((decision.document ->> 'customer_demand')::numeric, 0), 9),
        quantity = (decision.document #>> '{{regular,quantity}}')::float
            + (decision.document #>> '{{emergency,quantity}}')::float,
        value = round(({_value("regular")} + {_value("emergency")})::numeric, 2),
        seller = coalesce(listed.emergency_supplier, version.document #>> '{{regular,supplier}}', :none)
    FROM decisions AS decision
    JOIN snapshots AS snapshot ON snapshot.id = decision.snapshot_id
    JOIN item_versions AS version
        ON version.item_id = decision.item_id AND version.version = decision.item_version
    WHERE decision.id = listed.decision_id
"""
_FILL_ITEMS = """
    UPDATE items SET
        is_active = NOT version.document ? 'status',
        undecided = CASE
            WHEN EXISTS (SELECT FROM current_decisions WHERE item_id = items.id) THEN NULL
            WHEN version.document ? 'emergency' AND EXISTS (
                SELECT FROM snapshots WHERE id = items.snapshot_id AND (document ->> 'on_hand')::float
                    <= coalesce((document ->> 'backorders')::float, 0)
                    + coalesce((document ->> 'reserved')::float, 0)
            ) THEN 0 ELSE 1 END
    FROM item_versions AS version WHERE version.item_id = items.id AND version.version = items.version
"""


def upgrade() -> None:
    for name in _FIGURES:
        op.add_column("current_decisions", sa.Column(name, sa.Float()))
    op.add_column("current_decisions", sa.Column("seller", sa.Text(collation="C")))
    op.add_column("current_decisions", sa.Column("snoozed_until", sa.DateTime(timezone=True)))
    op.add_column("current_decisions", sa.Column("declined", JSONB()))
    op.execute(sa.text(_FILL_LIST).bindparams(none="\U0010ffff"))
    for name in (*_FIGURES, "seller"):
        op.alter_column("current_decisions", name, nullable=False)
    for name in ("on_hand", "on_order", "seller", "value"):
        op.create_index(f"current_decisions_by_{name}", "current_decisions", ["tier", name, "item_id"])
    op.create_index(
        "current_decisions_snoozed",
        "current_decisions",
        ["tier", "safety", "runs_out", "item_id"],
        postgresql_where=sa.text("snoozed_until IS NOT NULL"),
    )
    for name in ("supplier", "emergency_supplier"):
        op.drop_index(f"current_decisions_by_{name}")
        op.create_index(
            f"current_decisions_by_{name}",
            "current_decisions",
            [name, "location", "safety", "runs_out"],
            postgresql_where=sa.text(f"{name} IS NOT NULL"),
        )
    op.add_column("items", sa.Column("is_active", sa.Boolean(), nullable=False, server_default=sa.true()))
    op.add_column("items", sa.Column("undecided", sa.SmallInteger(), server_default="1"))
    op.execute(_FILL_ITEMS)
    op.create_index(
        "items_undecided",
        "items",
        ["undecided", "sku", "location"],
        postgresql_where=sa.text(
            "undecided IS NOT NULL AND is_active AND NOT deleted AND NOT policy_withdrawn"
        ),
    )
