"""The schema. Versions, snapshots and decisions are never changed; `items` points at the current ones."""

from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import JSONB, TSVECTOR

from app.runtime.caller import current_caller

metadata = sa.MetaData(
    naming_convention={
        "pk": "%(table_name)s_pkey",
        "fk": "%(table_name)s_%(column_0_N_name)s_fkey",
        "uq": "%(table_name)s_%(column_0_N_name)s_key",
    }
)

# Byte order: the same paging on every server, whatever its locale.
_Key = sa.Text(collation="C")


def _id() -> sa.Column[int]:
    return sa.Column("id", sa.BigInteger, sa.Identity(), primary_key=True)


def _item_id(**options: Any) -> sa.Column[int]:
    return sa.Column("item_id", sa.BigInteger, sa.ForeignKey("items.id"), nullable=False, **options)


def _created_at() -> sa.Column[Any]:
    return sa.Column("created_at", sa.DateTime(timezone=True), nullable=False, server_default=sa.func.now())


def _created_by() -> sa.Column[str]:
    return sa.Column("created_by", sa.Text, default=lambda: current_caller().name)


def _forecast_version() -> sa.Column[int]:
    """0 without one. No foreign key, because old forecasts are removed and their decisions stay."""
    return sa.Column("forecast_version", sa.Integer, nullable=False, server_default="0")


def _purchasing_version() -> sa.Column[int]:
    """It rises when an item's recorded orders, or its suppliers' calendars, change."""
    return sa.Column("purchasing_version", sa.Integer, nullable=False, server_default="0")


SUPPLIER_COLUMNS = {"regular": "supplier", "emergency": "emergency_supplier"}
NO_SUPPLIER = "\U0010ffff"
"""It sorts after every name."""


def _suppliers(table: str, *order: str) -> list[sa.Column[str] | sa.Index]:
    return [
        part
        for name in SUPPLIER_COLUMNS.values()
        for part in (
            sa.Column(name, _Key),
            sa.Index(
                f"{table}_by_{name}",
                name,
                "location",
                *order,
                postgresql_where=sa.text(f"{name} IS NOT NULL"),
            ),
        )
    ]


def _refers_to(table: str, version: str) -> sa.ForeignKeyConstraint:
    return sa.ForeignKeyConstraint(["item_id", version], [f"{table}.item_id", f"{table}.version"])


AWAITS_DECISION = sa.text("undecided IS NOT NULL AND is_active AND NOT deleted AND NOT policy_withdrawn")
items = sa.Table(
    "items",
    metadata,
    _id(),
    sa.Column("sku", _Key, nullable=False),
    sa.Column("location", _Key, nullable=False),
    sa.Column("item_group", _Key),
    sa.Column("version", sa.Integer, nullable=False),
    sa.Column("policy_version", sa.Integer),
    sa.Column("snapshot_id", sa.BigInteger),
    # A deleted item keeps its row, because its decision log stays.
    sa.Column("deleted", sa.Boolean, nullable=False),
    sa.Column("words", TSVECTOR),
    # The latest snapshots' `as_of`, in seconds. Kept here so that a decision needs no query for them.
    sa.Column("snapshot_times", JSONB, nullable=False, server_default="[]"),
    # What the time between them does to the policy's service. See `Cadence`.
    sa.Column("cadence", JSONB),
    # The values of its current version that it did not state itself. They follow the company's defaults.
    sa.Column("defaulted", JSONB, nullable=False, server_default="{}"),
    # The ERP cleared its reorder figures. Unlike one that never had a policy, a sync gives it none.
    sa.Column("policy_withdrawn", sa.Boolean, nullable=False, server_default=sa.false()),
    _forecast_version(),
    _purchasing_version(),
    *_suppliers("items"),
    sa.Column("is_active", sa.Boolean, nullable=False, server_default=sa.true()),
    # Null while it has a current decision. Else 0 if it is urgent, or 1. See `listing`.
    sa.Column("undecided", sa.SmallInteger, server_default="1"),
    sa.Index("items_undecided", "undecided", "sku", "location", postgresql_where=AWAITS_DECISION),
    sa.UniqueConstraint("sku", "location"),
    sa.Index("items_by_words", "words", postgresql_using="gin"),
    sa.Index("items_by_location", "location", "sku"),
    sa.Index("items_by_group", "item_group", "sku", "location"),
)

item_versions = sa.Table(
    "item_versions",
    metadata,
    _item_id(primary_key=True),
    sa.Column("version", sa.Integer, primary_key=True),
    sa.Column("document", JSONB, nullable=False),
    _created_at(),
    _created_by(),
)

policies = sa.Table(
    "policies",
    metadata,
    _item_id(primary_key=True),
    sa.Column("version", sa.Integer, primary_key=True),
    sa.Column("item_version", sa.Integer, nullable=False),
    sa.Column("document", JSONB, nullable=False),
    # How it was found: method, options, performance and warnings.
    sa.Column("origin", JSONB, nullable=False),
    _created_at(),
    _created_by(),
    _refers_to("item_versions", "item_version"),
)

WITHOUT_STOCK = sa.text("(document -> 'on_hand') <= '0'::jsonb")
snapshots = sa.Table(
    "snapshots",
    metadata,
    _id(),
    _item_id(),
    sa.Column("as_of", sa.DateTime(timezone=True), nullable=False),
    sa.Column("digest", sa.LargeBinary, nullable=False),
    sa.Column("document", JSONB, nullable=False),
    _created_at(),
    _created_by(),
    # Made from a file, rather than posted.
    sa.Column("imported", sa.Boolean, nullable=False, server_default=sa.false()),
    sa.UniqueConstraint("item_id", "digest"),
    sa.Index("snapshots_without_stock", "item_id", "as_of", postgresql_where=WITHOUT_STOCK),
)

decisions = sa.Table(
    "decisions",
    metadata,
    _id(),
    _item_id(),
    sa.Column("snapshot_id", sa.BigInteger, sa.ForeignKey("snapshots.id"), nullable=False),
    sa.Column("item_version", sa.Integer, nullable=False),
    sa.Column("policy_version", sa.Integer, nullable=False),
    sa.Column("document", JSONB, nullable=False),
    _created_at(),
    _created_by(),
    _refers_to("item_versions", "item_version"),
    _refers_to("policies", "policy_version"),
    _forecast_version(),
    _purchasing_version(),
    # What it saw besides its snapshot and item: the orders that it counted, and the suppliers' terms.
    sa.Column("purchasing", JSONB),
    sa.UniqueConstraint(
        "snapshot_id",
        "item_version",
        "policy_version",
        "forecast_version",
        "purchasing_version",
        name="decisions_inputs_key",
    ),
    sa.Index("decisions_by_item", "item_id", "id", unique=True),
)

# What lists filter and sort by is copied here, so that a page is one index scan at any size.
URGENCY = ("tier", "safety", "runs_out", "item_id")
SORTED_BY = ("on_hand", "on_order", "seller", "value")
current_decisions = sa.Table(
    "current_decisions",
    metadata,
    _item_id(primary_key=True),
    sa.Column("decision_id", sa.BigInteger, nullable=False),
    # With the item, so that removing an old decision checks one row here rather than all.
    sa.ForeignKeyConstraint(["item_id", "decision_id"], ["decisions.item_id", "decisions.id"]),
    sa.Column("location", _Key, nullable=False),
    sa.Column("item_group", _Key),
    sa.Column("regular_action", sa.Text, nullable=False),
    sa.Column("emergency_action", sa.Text, nullable=False),
    sa.Column("tier", sa.SmallInteger, nullable=False),
    sa.Column("safety", sa.SmallInteger, nullable=False),
    sa.Column("runs_out", sa.BigInteger, nullable=False),
    sa.Column("as_of", sa.DateTime(timezone=True), nullable=False),
    sa.Column("stale", sa.Boolean, nullable=False),
    sa.Column("overdue", sa.Boolean, nullable=False),
    # Only where an order is advised from that source.
    *_suppliers("current_decisions", "safety", "runs_out"),
    *(sa.Column(name, sa.Float, nullable=False) for name in ("on_hand", "on_order", "quantity", "value")),
    # The supplier of the most urgent action, or else the regular one.
    sa.Column("seller", _Key, nullable=False),
    sa.Column("snoozed_until", sa.DateTime(timezone=True)),
    # The advice as it was when it was snoozed. See `storage.snoozes`.
    sa.Column("declined", JSONB),
    *(sa.Index(f"current_decisions_by_{name}", "tier", name, "item_id") for name in SORTED_BY),
    sa.Index("current_decisions_snoozed", *URGENCY, postgresql_where=sa.text("snoozed_until IS NOT NULL")),
    sa.Index("current_decisions_by_age", "as_of"),
    sa.Index("current_decisions_stale", *URGENCY, postgresql_where=sa.text("stale")),
    sa.Index("current_decisions_overdue", *URGENCY, postgresql_where=sa.text("overdue")),
    sa.Index("current_decisions_by_urgency", *URGENCY),
    sa.Index("current_decisions_by_location", "location", *URGENCY),
    sa.Index("current_decisions_by_group", "item_group", *URGENCY),
)

# An item's whole history is one row: it is always read and replaced as a whole. See `History.document`.
demand_histories = sa.Table(
    "demand_histories",
    metadata,
    _item_id(primary_key=True),
    sa.Column("document", JSONB, nullable=False),
    # See `marks_of`. Null in a row from before there were plans.
    sa.Column("marks", JSONB),
)

forecasts = sa.Table(
    "forecasts",
    metadata,
    _item_id(primary_key=True),
    sa.Column("version", sa.Integer, primary_key=True),
    # As decisions use it, with all adjustments.
    sa.Column("document", JSONB, nullable=False),
    sa.Column("origin", JSONB, nullable=False),
    # What the latest plan made of it, and from what. Unlike the rest, it is replaced.
    sa.Column("plan", JSONB),
    _created_at(),
    _created_by(),
)

# For one item, or for a group at one location or at all.
adjustments = sa.Table(
    "adjustments",
    metadata,
    _id(),
    sa.Column("item_id", sa.BigInteger, sa.ForeignKey("items.id")),
    sa.Column("item_group", _Key),
    sa.Column("location", _Key),
    sa.Column("document", JSONB, nullable=False),
    _created_at(),
    _created_by(),
    sa.Index("adjustments_by_item", "item_id"),
    sa.Index("adjustments_by_group", "item_group"),
)

# What plans have learnt from the demand before `end_day`. It can always be learnt again.
knowledge = sa.Table(
    "knowledge",
    metadata,
    sa.Column("scope", _Key, primary_key=True),
    sa.Column("end_day", sa.Integer, primary_key=True),
    sa.Column("document", JSONB, nullable=False),
    _created_at(),
    _created_by(),
)

# Imported open orders of an item that has no snapshot yet to hold them.
waiting_orders = sa.Table(
    "waiting_orders", metadata, _item_id(primary_key=True), sa.Column("document", JSONB, nullable=False)
)

waiting_customer_orders = sa.Table(
    "waiting_customer_orders",
    metadata,
    _item_id(primary_key=True),
    sa.Column("document", JSONB, nullable=False),
)

suppliers = sa.Table(
    "suppliers",
    metadata,
    sa.Column("name", _Key, primary_key=True),
    sa.Column("version", sa.Integer, nullable=False),
    sa.Column("document", JSONB, nullable=False),
    # The part of it that decisions read; null if it has none. See `SupplierTerms`.
    sa.Column("terms", JSONB),
    _created_at(),
    _created_by(),
)

purchase_orders = sa.Table(
    "purchase_orders",
    metadata,
    sa.Column("id", _Key, primary_key=True),
    sa.Column("number", sa.BigInteger, sa.Identity(), nullable=False, unique=True),
    sa.Column("supplier", _Key),
    sa.Column("location", _Key, nullable=False),
    sa.Column("document", JSONB, nullable=False),
    _created_at(),
    _created_by(),
    sa.Index("purchase_orders_by_supplier", "supplier", "number"),
)

# A line changes only under its item's lock. See `Line`.
purchase_lines = sa.Table(
    "purchase_lines",
    metadata,
    sa.Column("order_id", _Key, sa.ForeignKey("purchase_orders.id"), primary_key=True),
    _item_id(primary_key=True),
    sa.Column("document", JSONB, nullable=False),
    sa.Column("is_open", sa.Boolean, nullable=False),
    # Decisions still read it. That lasts a while longer than it is open, since the ERP may lag.
    sa.Column("is_live", sa.Boolean, nullable=False),
    sa.Index("purchase_lines_by_item", "item_id", "is_live"),
)

# Receipts, recorded or imported, from which lead times are learnt.
deliveries = sa.Table(
    "deliveries",
    metadata,
    _item_id(primary_key=True),
    sa.Column("reference", _Key, primary_key=True),
    sa.Column("ordered_at", sa.DateTime(timezone=True), primary_key=True),
    sa.Column("received_at", sa.DateTime(timezone=True), primary_key=True),
    sa.Column("source", sa.Text, nullable=False),
    sa.Column("supplier", _Key),
    sa.Column("quantity", sa.Float, nullable=False),
)

# Import options that are saved under a name.
mappings = sa.Table(
    "mappings",
    metadata,
    sa.Column("name", _Key, primary_key=True),
    sa.Column("document", JSONB, nullable=False),
    _created_at(),
    _created_by(),
)

# At most one row.
company_defaults = sa.Table(
    "company_defaults",
    metadata,
    sa.Column("id", sa.SmallInteger, primary_key=True, autoincrement=False),
    sa.Column("document", JSONB, nullable=False),
    _created_at(),
    _created_by(),
)

jobs = sa.Table(
    "jobs",
    metadata,
    sa.Column("id", sa.Uuid, primary_key=True),
    sa.Column("number", sa.BigInteger, sa.Identity(), nullable=False, unique=True),
    sa.Column("type", sa.Text, nullable=False),
    sa.Column("status", sa.Text, nullable=False),
    sa.Column("request", JSONB, nullable=False),
    # Plain JSON keeps the order of an answer's fields, and can hold a NUL that a file brought.
    sa.Column("result", sa.JSON(none_as_null=True)),
    sa.Column("error", sa.JSON(none_as_null=True)),
    _created_at(),
    _created_by(),
    sa.Column("started_at", sa.DateTime(timezone=True)),
    sa.Column("finished_at", sa.DateTime(timezone=True)),
    # What it is about. The request says so too, but may be very large.
    *(sa.Column(name, _Key) for name in ("sku", "location", "item_group")),
    sa.Column("request_id", sa.Text, default=lambda: current_caller().request_id),
    sa.Column("in_order", sa.Boolean, nullable=False, server_default=sa.false()),
    sa.Index("jobs_by_end", "finished_at"),
    sa.Index("jobs_by_item", "sku", "location", "number"),
)

# The pieces of an unfinished job, which different workers can take.
job_parts = sa.Table(
    "job_parts",
    metadata,
    sa.Column("job_id", sa.Uuid, sa.ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
    sa.Column("number", sa.Integer, primary_key=True),
    sa.Column("share", JSONB, nullable=False),
    # Only jobs that were queued before there was `job_files` have their file here.
    sa.Column("attachment", sa.LargeBinary),
    sa.Column("attempts", sa.Integer, nullable=False, server_default="0"),
    sa.Column("progress", sa.Float, nullable=False, server_default="0"),
    sa.Column("result", sa.JSON(none_as_null=True)),
)

# The files of an unfinished job, in pieces, so that no process needs a whole one in memory.
job_files = sa.Table(
    "job_files",
    metadata,
    sa.Column("job_id", sa.Uuid, sa.ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
    sa.Column("number", sa.Integer, primary_key=True),
    sa.Column("piece", sa.Integer, primary_key=True),
    sa.Column("content", sa.LargeBinary, nullable=False),
)

# The `items` of a catalogue job's result, as a JSON list for each share. All at once could fill memory.
job_entries = sa.Table(
    "job_entries",
    metadata,
    sa.Column("job_id", sa.Uuid, sa.ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
    sa.Column("number", sa.Integer, primary_key=True),
    sa.Column("listed", sa.Text, nullable=False),
)

# A histogram of job times that outlives the jobs, wherever their workers ran.
job_totals = sa.Table(
    "job_totals",
    metadata,
    sa.Column("type", sa.Text, primary_key=True),
    sa.Column("status", sa.Text, primary_key=True),
    sa.Column("within_seconds", sa.Float, primary_key=True),
    sa.Column("jobs", sa.BigInteger, nullable=False),
    sa.Column("seconds", sa.Float, nullable=False),
)

api_keys = sa.Table(
    "api_keys",
    metadata,
    sa.Column("name", _Key, primary_key=True),
    sa.Column("digest", sa.LargeBinary, nullable=False),
    sa.Column("scope", sa.Text, nullable=False),
    _created_at(),
    sa.Column("revoked_at", sa.DateTime(timezone=True)),
)

# Apart from `api_keys`, because RESTOCK_API_KEY has no row there.
key_usage = sa.Table(
    "key_usage",
    metadata,
    sa.Column("name", _Key, primary_key=True),
    sa.Column("requests", sa.BigInteger, nullable=False),
    sa.Column("last_used_at", sa.DateTime(timezone=True), nullable=False),
)

sessions = sa.Table(
    "sessions",
    metadata,
    sa.Column("digest", sa.LargeBinary, primary_key=True),
    sa.Column("key_name", sa.Text, nullable=False),
    sa.Column("proof", sa.LargeBinary, nullable=False),
    sa.Column("expires_at", sa.DateTime(timezone=True), nullable=False),
)
