"""Items, policies, snapshots, decisions and jobs."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects import postgresql

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.create_table(
        "items",
        sa.Column("id", sa.BigInteger(), sa.Identity(always=False), nullable=False),
        sa.Column("sku", sa.Text(collation="C"), nullable=False),
        sa.Column("location", sa.Text(collation="C"), nullable=False),
        sa.Column("item_group", sa.Text(collation="C"), nullable=True),
        sa.Column("version", sa.Integer(), nullable=False),
        sa.Column("policy_version", sa.Integer(), nullable=True),
        sa.Column("snapshot_id", sa.BigInteger(), nullable=True),
        sa.Column("deleted", sa.Boolean(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("items_pkey")),
        sa.UniqueConstraint("sku", "location", name=op.f("items_sku_location_key")),
    )
    op.create_index("items_by_group", "items", ["item_group", "sku", "location"], unique=False)
    op.create_table(
        "jobs",
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("number", sa.BigInteger(), sa.Identity(always=False), nullable=False),
        sa.Column("type", sa.Text(), nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("request", postgresql.JSONB(astext_type=sa.Text()), nullable=False),
        sa.Column("result", sa.JSON(none_as_null=True), nullable=True),
        sa.Column("error", postgresql.JSONB(none_as_null=True, astext_type=sa.Text()), nullable=True),
        sa.Column("created_at", sa.DateTime(timezone=True), server_default=sa.text("now()"), nullable=False),
        sa.Column("started_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("finished_at", sa.DateTime(timezone=True), nullable=True),
        sa.PrimaryKeyConstraint("id", name=op.f("jobs_pkey")),
        sa.UniqueConstraint("number", name=op.f("jobs_number_key")),
    )
    op.create_table(
        "item_versions",
        sa.Column("item_id", sa.BigInteger(), nullable=False),
        sa.Column("version", sa.Integer(), nullable=False),
        sa.Column("document", postgresql.JSONB(astext_type=sa.Text()), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), server_default=sa.text("now()"), nullable=False),
        sa.ForeignKeyConstraint(["item_id"], ["items.id"], name=op.f("item_versions_item_id_fkey")),
        sa.PrimaryKeyConstraint("item_id", "version", name=op.f("item_versions_pkey")),
    )
    op.create_table(
        "job_parts",
        sa.Column("job_id", sa.Uuid(), nullable=False),
        sa.Column("number", sa.Integer(), nullable=False),
        sa.Column("share", postgresql.JSONB(astext_type=sa.Text()), nullable=False),
        sa.Column("attempts", sa.Integer(), server_default="0", nullable=False),
        sa.Column("progress", sa.Float(), server_default="0", nullable=False),
        sa.Column("result", sa.JSON(none_as_null=True), nullable=True),
        sa.ForeignKeyConstraint(
            ["job_id"], ["jobs.id"], name=op.f("job_parts_job_id_fkey"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("job_id", "number", name=op.f("job_parts_pkey")),
    )
    op.create_table(
        "snapshots",
        sa.Column("id", sa.BigInteger(), sa.Identity(always=False), nullable=False),
        sa.Column("item_id", sa.BigInteger(), nullable=False),
        sa.Column("as_of", sa.DateTime(timezone=True), nullable=False),
        sa.Column("digest", sa.LargeBinary(), nullable=False),
        sa.Column("document", postgresql.JSONB(astext_type=sa.Text()), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), server_default=sa.text("now()"), nullable=False),
        sa.ForeignKeyConstraint(["item_id"], ["items.id"], name=op.f("snapshots_item_id_fkey")),
        sa.PrimaryKeyConstraint("id", name=op.f("snapshots_pkey")),
        sa.UniqueConstraint("item_id", "digest", name=op.f("snapshots_item_id_digest_key")),
    )
    op.create_table(
        "policies",
        sa.Column("item_id", sa.BigInteger(), nullable=False),
        sa.Column("version", sa.Integer(), nullable=False),
        sa.Column("item_version", sa.Integer(), nullable=False),
        sa.Column("document", postgresql.JSONB(astext_type=sa.Text()), nullable=False),
        sa.Column("origin", postgresql.JSONB(astext_type=sa.Text()), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), server_default=sa.text("now()"), nullable=False),
        sa.ForeignKeyConstraint(
            ["item_id", "item_version"],
            ["item_versions.item_id", "item_versions.version"],
            name=op.f("policies_item_id_item_version_fkey"),
        ),
        sa.ForeignKeyConstraint(["item_id"], ["items.id"], name=op.f("policies_item_id_fkey")),
        sa.PrimaryKeyConstraint("item_id", "version", name=op.f("policies_pkey")),
    )
    op.create_table(
        "decisions",
        sa.Column("id", sa.BigInteger(), sa.Identity(always=False), nullable=False),
        sa.Column("item_id", sa.BigInteger(), nullable=False),
        sa.Column("snapshot_id", sa.BigInteger(), nullable=False),
        sa.Column("item_version", sa.Integer(), nullable=False),
        sa.Column("policy_version", sa.Integer(), nullable=False),
        sa.Column("document", postgresql.JSONB(astext_type=sa.Text()), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), server_default=sa.text("now()"), nullable=False),
        sa.ForeignKeyConstraint(
            ["item_id", "item_version"],
            ["item_versions.item_id", "item_versions.version"],
            name=op.f("decisions_item_id_item_version_fkey"),
        ),
        sa.ForeignKeyConstraint(
            ["item_id", "policy_version"],
            ["policies.item_id", "policies.version"],
            name=op.f("decisions_item_id_policy_version_fkey"),
        ),
        sa.ForeignKeyConstraint(["item_id"], ["items.id"], name=op.f("decisions_item_id_fkey")),
        sa.ForeignKeyConstraint(["snapshot_id"], ["snapshots.id"], name=op.f("decisions_snapshot_id_fkey")),
        sa.PrimaryKeyConstraint("id", name=op.f("decisions_pkey")),
        sa.UniqueConstraint(
            "snapshot_id",
            "item_version",
            "policy_version",
            name=op.f("decisions_snapshot_id_item_version_policy_version_key"),
        ),
    )
    op.create_index("decisions_by_item", "decisions", ["item_id", "id"], unique=False)
    op.create_table(
        "current_decisions",
        sa.Column("item_id", sa.BigInteger(), nullable=False),
        sa.Column("decision_id", sa.BigInteger(), nullable=False),
        sa.Column("location", sa.Text(collation="C"), nullable=False),
        sa.Column("item_group", sa.Text(collation="C"), nullable=True),
        sa.Column("regular_action", sa.Text(), nullable=False),
        sa.Column("emergency_action", sa.Text(), nullable=False),
        sa.Column("tier", sa.SmallInteger(), nullable=False),
        sa.Column("safety", sa.SmallInteger(), nullable=False),
        sa.Column("runs_out", sa.BigInteger(), nullable=False),
        sa.ForeignKeyConstraint(
            ["decision_id"], ["decisions.id"], name=op.f("current_decisions_decision_id_fkey")
        ),
        sa.ForeignKeyConstraint(["item_id"], ["items.id"], name=op.f("current_decisions_item_id_fkey")),
        sa.PrimaryKeyConstraint("item_id", name=op.f("current_decisions_pkey")),
    )
    op.create_index(
        "current_decisions_by_group",
        "current_decisions",
        ["item_group", "tier", "safety", "runs_out", "item_id"],
        unique=False,
    )
    op.create_index(
        "current_decisions_by_location",
        "current_decisions",
        ["location", "tier", "safety", "runs_out", "item_id"],
        unique=False,
    )
    op.create_index(
        "current_decisions_by_urgency",
        "current_decisions",
        ["tier", "safety", "runs_out", "item_id"],
        unique=False,
    )
