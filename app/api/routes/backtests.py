"""Replay a stored history through a policy."""

from typing import Annotated

from fastapi import APIRouter, Response

from app.api import examples
from app.api.documentation import OWN_DATA
from app.api.errors import documented
from app.api.large_bodies import CheckedInThread
from app.api.parameters import Database, ImportedKey, Wait
from app.api.responses import MAY_QUEUE, performed
from app.services.planning.backtests import Backtest, Backtesting, BacktestItem

router = APIRouter(tags=[OWN_DATA], responses=documented(404), route_class=CheckedInThread)


@router.post(
    "/items/{sku}/backtest",
    response_model=Backtest,
    responses=MAY_QUEUE,
    summary="Replay its history through a policy",
)
async def backtest(
    database: Database,
    key: ImportedKey,
    wait: Wait,
    body: Annotated[
        Backtesting,
        examples.body(
            "A lower reorder point", {"policy": {"kind": "rq", "reorder_point": 4, "order_quantity": 10}}
        ),
    ] = Backtesting(),  # noqa: B008
) -> Response:
    """With the rules that make decisions, beside the active policy.

    History before `start` serves as warm-up.
    """
    return await performed(database, BacktestItem(**dict(body), **key._asdict()), wait)
