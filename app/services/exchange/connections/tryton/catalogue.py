"""Tryton's goods, each with its first supplier's lead time and prices."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from datetime import timedelta
from typing import NamedTuple

from app.inventory.item import Status
from app.inventory.results import counted
from app.services.exchange.connections.erp import Product
from app.services.exchange.connections.tryton import units
from app.services.exchange.connections.tryton.mirror import Mirror
from app.services.exchange.connections.tryton.rpc import Record, Rpc
from app.services.exchange.connections.tryton.site import Site
from app.services.exchange.connections.tryton.units import Unit

_OF_TEMPLATES = ("name", "active", "purchasable", "default_uom", "purchase_uom")
_OF_OFFERS = ("template", "product", "party", "code", "lead_time", "currency", "sequence", "active")

_Steps = list[tuple[float, float]]
"""Rising quantities with their prices, in stock units and the company's currency."""


class Goods(NamedTuple):
    id: int
    sku: str
    name: str
    status: Status
    stock_unit: Unit
    purchase_unit: Unit
    offers: list[Record]
    """Its active suppliers, in Tryton's order of preference, each with its `prices`."""

    @property
    def multiple(self) -> float:
        return self.purchase_unit.smallest_purchase(self.stock_unit)


def _in_sequence(records: Iterable[Record]) -> list[Record]:
    return sorted(records, key=lambda one: (one["sequence"] is not None, one["sequence"] or 0, one["id"]))


class Catalogue:
    def __init__(self, rpc: Rpc, site: Site, mirror: Mirror, warnings: list[str]) -> None:
        self._site, self._warnings = site, warnings
        self._unclear: defaultdict[str, list[str]] = defaultdict(list)
        self.units = {one["id"]: Unit.of(one) for one in mirror.table("product.uom", units.FIELDS).values()}
        is_stocked = [("type", "=", "goods"), ("consumable", "=", False)]
        templates = mirror.table("product.template", _OF_TEMPLATES, is_stocked)
        variants = mirror.table("product.product", ("template", "code", "active", "replaced_by"))
        offers = self._offers(rpc, mirror)
        self.goods: dict[str, Goods] = {}
        # A deactivated product may have passed its code on, and the active one then replaces it here.
        for variant in sorted(variants.values(), key=lambda one: one["active"]):
            if not (template := templates.get(variant["template"])):
                continue
            status = _status(variant, template)
            if not (sku := variant["code"]):
                if status != "blocked":
                    self._unclear["left out for lack of a code"].append(template["name"])
                continue
            self.goods[sku] = Goods(
                variant["id"],
                sku,
                template["name"],
                status,
                self.units[template["default_uom"]],
                self.units[template["purchase_uom"] or template["default_uom"]],
                [*offers[template["id"], variant["id"]], *offers[template["id"], None]],
            )
        steps = {goods.id: self._prices(goods) for goods in self.goods.values()}
        # The cost price changes without a stamp on its product, so it is read each time that it is needed.
        unpriced = [
            one.id for one in self.goods.values() if not steps[one.id] or steps[one.id][0][0] > one.multiple
        ]
        costs = {
            one["id"]: one["cost_price"] for one in rpc.with_ids("product.product", unpriced, ["cost_price"])
        }
        self.products = [
            self._product(one, steps[one.id], float(costs.get(one.id) or 0)) for one in self.goods.values()
        ]
        for matter, names in self._unclear.items():
            warnings.append(f"{counted(len(names), 'product')}, such as {names[0]!r}: {matter}.")

    def _offers(self, rpc: Rpc, mirror: Mirror) -> defaultdict[tuple[int, int | None], list[Record]]:
        """By template and variant."""
        site, prices = self._site, defaultdict[int, list[Record]](list)
        offers = _in_sequence(mirror.table("purchase.product_supplier", _OF_OFFERS, [site.own]).values())
        fields = ("product_supplier", "quantity", "unit_price", "sequence")
        own = [("product_supplier.company", *site.own[1:])]
        for price in _in_sequence(mirror.table("purchase.product_supplier.price", fields, own).values()):
            prices[price["product_supplier"]].append(price)
        # A party's lead time and a currency's rate are computed, so no stamp shows that they have changed.
        ids = sorted({offer["party"] for offer in offers})
        parties = rpc.with_ids("party.party", ids, ("name", "code", "active", "supplier_lead_time"))
        self._parties = {party["id"]: party for party in parties if party["active"]}
        self.supplier_names = _distinct_names(parties)
        self.suppliers = {self.supplier_names[number]: number for number in self._parties}
        ids = sorted({site.company["currency"], *(offer["currency"] for offer in offers)})
        self.currencies = {one["id"]: one for one in rpc.with_ids("currency.currency", ids, ("code", "rate"))}
        found = defaultdict[tuple[int, int | None], list[Record]](list)
        for offer in offers:
            if offer["active"] and offer["party"] in self._parties:
                found[offer["template"], offer["product"]].append(offer | {"prices": prices[offer["id"]]})
        return found

    def _product(self, goods: Goods, steps: _Steps, cost_price: float) -> Product:
        offer = goods.offers[0] if goods.offers else None
        days = offer["lead_time"] if offer else None
        if (
            offer
            and days is None
            and (usual := self._parties[offer["party"]]["supplier_lead_time"]) is not None
        ):
            days = usual / timedelta(days=1)
        unit_cost, breaks = self._as_breaks(goods, steps, cost_price) if steps else (cost_price or None, [])
        return Product(
            id=str(goods.id),
            sku=goods.sku,
            description=goods.name,
            status=goods.status,
            multiple=goods.multiple,
            unit_cost=unit_cost,
            price_breaks=breaks,
            supplier=self.supplier_names[offer["party"]] if offer else None,
            supplier_sku=offer["code"] if offer else None,
            lead_time_days=days,
        )

    def _prices(self, goods: Goods) -> _Steps:
        if not (goods.offers and (offer := goods.offers[0])["prices"]):
            return []
        ours, theirs = (self.currencies[one["currency"]] for one in (self._site.company, offer))
        if ours is not theirs and not (ours["rate"] and theirs["rate"]):
            if goods.status != "blocked":
                matter = (
                    f"no exchange rate between {theirs['code']} and {ours['code']}, so the cost price counts"
                )
                self._unclear[matter].append(goods.sku)
            return []
        exchange = 1.0 if ours is theirs else float(ours["rate"] / theirs["rate"])
        size = goods.purchase_unit.size / goods.stock_unit.size
        steps: _Steps = []
        for price in offer["prices"]:
            quantity = goods.purchase_unit.convert(price["quantity"], goods.stock_unit)
            # Tryton takes the last line that an order reaches, so this one hides any with a larger quantity.
            steps = [step for step in steps if step[0] < quantity]
            steps.append((quantity, round(price["unit_price"] * exchange / size, 10)))
        return steps

    def _as_breaks(self, goods: Goods, steps: _Steps, cost_price: float) -> tuple[float, _Steps]:
        """The price of the smallest order, and the lower ones of larger orders."""
        reached = [price for quantity, price in steps if quantity <= goods.multiple]
        first = reached[-1] if reached else max(steps[0][1], cost_price)
        breaks, last = [], first
        for quantity, price in steps[len(reached) :]:
            if price > last:
                self._unclear["a price that rises with the quantity was left out"].append(goods.sku)
                break
            if price < last:
                breaks.append((quantity, last := price))
        return first, breaks


def _status(variant: Record, template: Record) -> Status:
    if not (variant["active"] and template["active"] and template["purchasable"]):
        return "blocked"
    return "phase_out" if variant["replaced_by"] else "active"


def _distinct_names(parties: list[Record]) -> dict[int, str]:
    """Two parties may have one name, and their orders must not be merged."""
    names = {one["id"]: " ".join((one["name"] or one["code"]).split())[:150] for one in parties}
    uses = Counter(names.values())
    return {
        one["id"]: name
        if uses[name := names[one["id"]]] == 1
        else f"{name} ({' '.join(one['code'].split())})"
        for one in parties
    }
