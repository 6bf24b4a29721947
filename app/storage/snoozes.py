"""Advice that a buyer has put aside, and what brings it back."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa
from sqlalchemy.ext.asyncio import AsyncConnection

from app.storage.bulk import among
from app.storage.tables import current_decisions

UNTIL_A_CHANGE = datetime(9000, 1, 1, tzinfo=UTC)
# Daily sales move all these figures a little, and that alone must not bring declined advice back.
_QUANTITY_CHANGE, _STOCK_LEFT, _RISK_IN_THOUSANDTHS = 0.25, 0.5, 100
_current = current_decisions.c
_REMEMBERED = ("regular_action", "emergency_action", "quantity", "on_hand", "safety")

IS_SNOOZED = _current.snoozed_until > sa.func.now()
IS_AWAKE = _current.snoozed_until.is_(None) | (_current.snoozed_until <= sa.func.now())


def lasting_with(new: Any) -> sa.ColumnElement[Any]:
    """`snoozed_until`, once the row has these new columns."""
    declined = _current.declined
    quantity, stock, safety = (declined[name].as_float() for name in _REMEMBERED[2:])
    has_turned = sa.or_(
        *(new[name] != declined[name].astext for name in _REMEMBERED[:2]), (new.on_hand <= 0) & (stock > 0)
    )
    has_moved = sa.or_(
        sa.func.abs(new.quantity - quantity) > _QUANTITY_CHANGE * quantity,
        new.on_hand < sa.func.least(stock, _STOCK_LEFT * stock),
        new.safety <= safety - _RISK_IN_THOUSANDTHS,
    )
    is_over = has_turned | ((_current.snoozed_until == UNTIL_A_CHANGE) & has_moved)
    return sa.case((is_over, None), else_=_current.snoozed_until)


async def snooze(connection: AsyncConnection, item_ids: Sequence[int], until: datetime | None) -> None:
    """None brings the advice back."""
    declined = sa.func.jsonb_build_object(
        *(part for name in _REMEMBERED for part in (sa.text(f"'{name}'"), _current[name]))
    )
    await connection.execute(
        current_decisions.update()
        .where(among(_current.item_id, item_ids))
        .values(snoozed_until=until, declined=declined if until else sa.null())
    )
