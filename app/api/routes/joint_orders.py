"""Joint ordering under a supplier's shared order cost."""

from typing import Annotated

from fastapi import APIRouter, Response

from app.api import examples
from app.api.documentation import PURCHASING
from app.api.errors import documented
from app.api.parameters import Database, SupplierName, Wait
from app.api.responses import MAY_QUEUE, performed
from app.inventory.purchasing.joint import JointPlan
from app.services.purchasing.joint_orders import (
    JointOptimization,
    OptimizeSupplier,
    SolveJointly,
    SupplierPlan,
)

router = APIRouter(tags=[PURCHASING])

_ITEMS = [
    {
        "sku": sku,
        "demand": {"distribution": "poisson", "mean": mean},
        "regular": {"lead_time": 14, "unit_cost": price, "order_cost": 5},
        "holding_rate": 0.25,
        "service": {"target": 0.95},
    }
    for sku, mean, price in (("BOLT", 3, 4), ("NUT", 2, 9), ("WASHER", 0.4, 30))
]


@router.post(
    "/joint-policies",
    response_model=JointPlan,
    responses=MAY_QUEUE,
    summary="Solve items that share an order cost",
)
async def solve_jointly(
    database: Database,
    wait: Wait,
    task: Annotated[SolveJointly, examples.body("Three items", {"order_cost": 80, "items": _ITEMS})],
) -> Response:
    """The rhythm of the orders, and each item's levels. Nothing is stored."""
    return await performed(database, task, wait)


@router.post(
    "/suppliers/{name}/optimize",
    response_model=SupplierPlan,
    responses=MAY_QUEUE | documented(404),
    summary="Choose a supplier's rhythm and its items' levels",
)
async def optimize_supplier(
    database: Database,
    name: SupplierName,
    wait: Wait,
    body: Annotated[JointOptimization, examples.body("Only show it", {"activate": False})],
) -> Response:
    """For all active items that have it as their regular source."""
    return await performed(database, OptimizeSupplier(**dict(body), supplier=name), wait)
