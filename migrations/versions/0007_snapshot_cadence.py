"""Items remember when their latest snapshots were taken."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import JSONB

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    op.add_column("items", sa.Column("snapshot_times", JSONB(), nullable=False, server_default="[]"))
    op.execute(
        """UPDATE items SET snapshot_times = (
            SELECT jsonb_agg(seconds ORDER BY seconds) FROM (
                SELECT DISTINCT round(extract(epoch FROM earlier.as_of))::bigint AS seconds
                FROM snapshots AS earlier WHERE earlier.item_id = items.id AND earlier.as_of <= latest.as_of
                ORDER BY seconds DESC LIMIT 12
            ) AS recent
        )
        FROM snapshots AS latest WHERE latest.id = items.snapshot_id"""
    )
