"""Policies in the layouts that Odoo and ERPNext import as reordering rules."""

import hashlib
import math
from collections.abc import Callable
from typing import Any, Literal, NamedTuple

from app.files.meaning.items import step_below
from app.inventory.results import tidy
from app.storage.bulk import Row

Erp = Literal["odoo", "erpnext"]

_OF_LEVELS = " (Reorder level based on Warehouse)"
# Without an emergency rule or a forecast, which no reordering rule can follow.
KINDS = ("rq", "eoq", "min_max", "base_stock", "order_up_to")


class Rule(NamedTuple):
    sku: str
    place: str
    reorder_point: float
    """It fires at this position or below."""
    order_up_to: float
    multiple: float


def can_follow(policy: dict[str, Any]) -> bool:
    return policy["kind"] in KINDS and "cap" not in policy


def rule_of(row: Row, warehouse: str | None) -> Rule:
    policy, multiple = row.document, row.current_item["regular"]["multiple"]
    step = step_below(0, multiple)
    # Stock moves in steps, so a point between two fires as the lower one does.
    if "reorder_point" in policy:
        point = step * math.floor(policy["reorder_point"] / step + 1e-9)
        level = policy["order_up_to"] if "order_up_to" in policy else point + policy["order_quantity"]
    else:
        level = policy["order_up_to"]
        point = step * math.ceil(level / step - 1e-9) - step
    level = max(step * math.ceil(level / step - 1e-9), point + step)
    return Rule(row.sku, warehouse or row.location, tidy(point), tidy(level), multiple)


class Odoo:
    """For Inventory, Operations, Replenishment. Field names hold in every language."""

    headings = ("id", "product_id", "location_id", "product_min_qty", "product_max_qty", "qty_multiple")

    def row(self, rule: Rule) -> list[Any]:
        # With the same external id, a later import updates the rule, where a second one would be refused.
        digest = hashlib.sha256(f"{rule.sku}\0{rule.place}".encode()).hexdigest()[:24]
        # Odoo fires only below its minimum.
        minimum = tidy(rule.reorder_point + step_below(0, rule.multiple))
        return [f"restock_{digest}", rule.sku, rule.place, minimum, rule.order_up_to, rule.multiple]


class ErpNext:
    """For Data Import, to update existing items. It fires at its level."""

    headings = (
        "ID",
        *(
            name + _OF_LEVELS
            for name in ("Request for", "Re-order Level", "Re-order Qty", "Material Request Type")
        ),
    )

    def __init__(self) -> None:
        self._last_sku: str | None = None

    def row(self, rule: Rule) -> list[Any]:
        # An item's further warehouses follow it in rows without an ID.
        name, self._last_sku = None if rule.sku == self._last_sku else rule.sku, rule.sku
        packs = math.ceil((rule.order_up_to - rule.reorder_point) / rule.multiple - 1e-9)
        return [name, rule.place, rule.reorder_point, tidy(packs * rule.multiple), "Purchase"]


LAYOUTS: dict[Erp, Callable[[], Odoo | ErpNext]] = {"odoo": Odoo, "erpnext": ErpNext}
