"""Policies as Tryton's order points."""

from collections.abc import Sequence
from itertools import chain

from app.services.exchange.connections.erp import LevelChange
from app.services.exchange.connections.tryton.catalogue import Catalogue
from app.services.exchange.connections.tryton.rpc import PAGE, Record, Rpc
from app.services.exchange.connections.tryton.site import Site
from app.services.exchange.reordering_rules import Rule
from app.storage.items import Key

_MODEL = "stock.order_point"


def write_levels(
    rpc: Rpc, site: Site, catalogue: Catalogue, rules: Sequence[Rule], dry_run: bool
) -> list[LevelChange]:
    """Tryton allows one order point for a product and warehouse, so a repeated write cannot make two."""
    fields = ("product", "location", "min_quantity", "target_quantity")
    domain = [site.own, ("location", "in", list(site.warehouses))]
    stored = {(one["product"], one["location"]): one for one in rpc.records(_MODEL, domain, fields)}
    changes, new, edits = list[LevelChange](), list[Record](), list[tuple[list[int], Record]]()
    for rule in rules:
        goods, warehouse = catalogue.goods[rule.sku], site.warehouse_at(rule.place)
        unit = goods.stock_unit
        # Tryton orders only below its minimum, and a policy already at its reorder point.
        minimum = unit.down(unit.down(rule.reorder_point) + unit.step)
        levels = {"min_quantity": minimum, "target_quantity": max(minimum, unit.up(rule.order_up_to))}
        old = stored.get((goods.id, warehouse))
        if old is None:
            place = {"product": goods.id, "location": warehouse, "company": site.company["id"]}
            new.append({"type": "purchase", **place, **levels})
        elif old | levels != old:
            edits.append(([old["id"]], levels))
        else:
            continue
        changes.append(LevelChange(Key(rule.sku, rule.place), old is None, *levels.values()))
    if not dry_run:
        for start in range(0, len(new), PAGE):
            rpc.call(_MODEL, "create", new[start : start + PAGE])
        for start in range(0, len(edits), PAGE):
            rpc.call(_MODEL, "write", *chain.from_iterable(edits[start : start + PAGE]))
    return changes
