"""What the dashboard searches and filters by."""

import re
import unicodedata

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects import postgresql

revision = "0004"
down_revision = "0003"

_URGENCY = ["tier", "safety", "runs_out", "item_id"]


def _words(text: str) -> str:
    """A frozen copy of how words were cut at this revision."""
    plain = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text)).casefold()
    words = re.findall(r"[^\W\d_]{1,40}|\d{1,40}", plain)[:60]
    return " ".join({*words, *(word.lstrip("0") for word in words)})


def upgrade() -> None:
    connection = op.get_bind()
    op.add_column("items", sa.Column("words", postgresql.TSVECTOR()))
    texts = connection.exec_driver_sql(
        "SELECT id, concat_ws(' ', sku, item_group, document->>'description') FROM items "
        "JOIN item_versions ON item_id = id AND item_versions.version = items.version"
    ).all()
    if texts:
        connection.exec_driver_sql(
            "UPDATE items SET words = %s::tsvector WHERE id = %s",
            [(_words(text), item_id) for item_id, text in texts],
        )
    op.create_index("items_by_words", "items", ["words"], postgresql_using="gin")
    op.create_index("items_by_location", "items", ["location", "sku"])

    columns = {"as_of": sa.DateTime(timezone=True), "stale": sa.Boolean(), "overdue": sa.Boolean()}
    for name, kind in columns.items():
        op.add_column("current_decisions", sa.Column(name, kind))
    op.execute(
        """UPDATE current_decisions SET as_of = (document->>'as_of')::timestamptz,
            stale = document->'warnings' @> '[{"code": "policy_stale"}]',
            overdue = document->'warnings' @> '[{"code": "order_overdue"}]'
        FROM decisions WHERE id = decision_id"""
    )
    for name in columns:
        op.alter_column("current_decisions", name, nullable=False)
    op.create_index("current_decisions_by_age", "current_decisions", ["as_of"])
    for flag in ("stale", "overdue"):
        op.create_index(
            f"current_decisions_{flag}", "current_decisions", _URGENCY, postgresql_where=sa.text(flag)
        )

    for name in ("sku", "location", "item_group"):
        op.add_column("jobs", sa.Column(name, sa.Text(collation="C")))
    op.execute(
        "UPDATE jobs SET sku = request->>'sku', location = request->>'location', item_group = "
        "request->>'group'"
    )
    op.create_index("jobs_by_item", "jobs", ["sku", "location", "number"])
