"""Lead times that are learnt from receipts."""

from typing import Annotated

from fastapi import APIRouter, Response

from app.api import examples
from app.api.documentation import PURCHASING
from app.api.errors import documented
from app.api.parameters import Conditions, Database, Filter, Pages, Wait
from app.api.responses import MAY_BE_UNCHANGED, MAY_QUEUE, conditional, performed
from app.services.paging import Page
from app.services.purchasing import lead_times
from app.services.purchasing.lead_times import (
    AppliedLeadTimes,
    ApplyLeadTimes,
    LeadTimesToApply,
    SupplierLeadTimes,
)

router = APIRouter(tags=[PURCHASING])


@router.get(
    "/lead-times",
    response_model=Page[SupplierLeadTimes],
    responses=MAY_BE_UNCHANGED,
    summary="Compare real and promised lead times",
)
async def list_lead_times(
    database: Database, paging: Pages, condition: Conditions, supplier: Filter = None
) -> Response:
    """For each supplier that has recorded or imported receipts, and for each of its items."""
    return conditional(await lead_times.list_lead_times(database, supplier, paging), condition)


@router.post(
    "/lead-times",
    response_model=AppliedLeadTimes,
    responses=MAY_QUEUE | documented(404),
    summary="Plan with the learnt lead times",
)
async def apply_lead_times(
    database: Database,
    wait: Wait,
    body: Annotated[LeadTimesToApply, examples.body("One supplier", {"supplier": examples.SUPPLIER})],
) -> Response:
    """Items get them as `lead_time` and `lead_time_sd`, and keep the earlier one as `promised_lead_time`."""
    return await performed(database, ApplyLeadTimes(**dict(body)), wait)
