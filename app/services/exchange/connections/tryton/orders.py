"""What is still to enter or leave the warehouses. Each unit is found in exactly one place.

A line of a purchase or a sale gets its stock moves some time after it is confirmed. So its open moves are
read with it, in one request, and so is the part of it that has no move yet.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

from app.inventory.purchasing.lines import SourceName
from app.services.exchange.connections.erp import Promise, Supply
from app.services.exchange.connections.tryton.catalogue import Catalogue, Goods
from app.services.exchange.connections.tryton.places import Places
from app.services.exchange.connections.tryton.rpc import Domain, Record, Rpc
from app.services.exchange.connections.tryton.site import Site
from app.storage.items import Key

DESCRIPTIONS: dict[SourceName, str] = {"regular": "Restock", "emergency": "Restock: emergency order"}
"""Of the purchases that Restock drafts."""

_OF_MOVES = ("state", "internal_quantity", "from_location", "to_location", "planned_date")
_OF_LINES = (
    *("product", "quantity", "unit", "from_location", "to_location", "moves_recreated"),
    *(f"moves.{name}" for name in _OF_MOVES),
)
_OF_PURCHASES = ("number", "state", "description", "purchase_date")
_OF_REQUESTS = ("product", "quantity", "unit", "warehouse", "supply_date", "create_date")
_UNCONFIRMED = ("draft", "quotation")


def source_of(purchase: Record) -> SourceName:
    return "emergency" if purchase["description"] == DESCRIPTIONS["emergency"] else "regular"


def number_of(document: Record) -> str:
    """A draft has none yet."""
    return str(document["number"] or f"draft-{document['id']}")[:150]


class _Document(NamedTuple):
    """What a move belongs to, as the fields of a supply."""

    id: str
    ordered_on: date
    is_planned: bool = False
    source: SourceName = "regular"
    note: str = ""


@dataclass
class Open:
    """Of one product."""

    supplies: list[Supply] = field(default_factory=list)
    promises: list[Promise] = field(default_factory=list)
    doubt: str | None = None


@dataclass
class Orders:
    rpc: Rpc
    site: Site
    catalogue: Catalogue
    places: Places
    goods: dict[int, Goods]
    today: date

    def read(self, products: Collection[int] | None = None) -> dict[int, Open]:
        """Of these products, or of all."""
        found = defaultdict[int, Open](Open)
        only = [] if products is None else [("product", "in", sorted(products))]
        for read in (self._requests, self._purchases, self._sales, self._other_moves):
            read(only, found)
        return dict(found)

    def open_requests(self) -> Iterator[Record]:
        return self._request_records([], ["product"])

    def _request_records(self, only: Domain, fields: Collection[str]) -> Iterator[Record]:
        if "purchase_request" in self.site.modules:
            # One that has become a purchase counts as that.
            domain = [self.site.own, ("state", "=", "draft"), ("purchase_line", "=", None), *only]
            yield from self._of_goods("purchase.request", domain, fields)

    def _of_goods(self, model: str, domain: Domain, fields: Collection[str]) -> Iterator[Record]:
        return (one for one in self.rpc.records(model, domain, list(fields)) if one["product"] in self.goods)

    def _in_stock_units(self, line: Record) -> float:
        stock_unit = self.goods[line["product"]].stock_unit
        return self.catalogue.units[line["unit"]].convert(line["quantity"], stock_unit)

    def _requests(self, only: Domain, found: dict[int, Open]) -> None:
        for one in self._request_records(only, _OF_REQUESTS):
            if one["warehouse"] in self.site.warehouses and one["quantity"] > 0:
                key = Key(self.goods[one["product"]].sku, self.site.warehouses[one["warehouse"]])
                dates = one["create_date"].date(), one["supply_date"]
                supply = Supply(key, f"request-{one['id']}", self._in_stock_units(one), *dates, True)
                found[one["product"]].supplies.append(supply)

    def _lines(self, document: str, unfinished: Domain, finished: str, only: Domain) -> Domain:
        states = [
            "OR",
            (f"{document}.state", "in", unfinished),
            [(f"{document}.state", "=", "processing"), (f"{document}.shipment_state", "!=", finished)],
        ]
        return [(f"{document}.company", *self.site.own[1:]), ("product", "!=", None), states, *only]

    def _purchases(self, only: Domain, found: dict[int, Open]) -> None:
        domain = self._lines("purchase", [*_UNCONFIRMED, "confirmed"], "received", only)
        fields = [*_OF_LINES, "delivery_date", "create_date", "note"]
        for line in self._of_goods(
            "purchase.line", domain, fields + [f"purchase.{x}" for x in _OF_PURCHASES]
        ):
            purchase = line["purchase."]
            if line["quantity"] > 0 and not (line["to_location"] or line["moves."]):
                found[line["product"]].doubt = f"the purchase {number_of(purchase)} names no warehouse"
            order = _Document(
                f"{number_of(purchase)}/{line['id']}",
                purchase["purchase_date"] or line["create_date"].date(),
                purchase["state"] in _UNCONFIRMED,
                source_of(purchase),
                line["note"] or "",
            )
            for move in self._open_parts(line, line["delivery_date"]):
                # Goods that go back to a supplier are not owed until that is confirmed.
                if line["quantity"] > 0 or not order.is_planned:
                    self._add(found, line["product"], move, order)

    def _sales(self, only: Domain, found: dict[int, Open]) -> None:
        domain = self._lines("sale", ["confirmed"], "sent", only)
        fields = [
            *_OF_LINES,
            "shipping_date",
            "create_date",
            "sale.number",
            "sale.shipping_date",
            "moves.origin_planned_date",
        ]
        for line in self._of_goods("sale.line", domain, fields):
            name = f"{number_of(line['sale.'])}/{line['id']}"
            order = _Document(name, line["create_date"].date())
            for move in self._open_parts(line, line["shipping_date"]):
                # Tryton plans a product without a sales lead time for at once, whatever date was agreed.
                planned, agreed = move["planned_date"], line["sale."]["shipping_date"]
                if agreed and planned == move.get("origin_planned_date", planned):
                    move["planned_date"] = max(agreed, planned or agreed)
                self._add(found, line["product"], move, order)

    def _open_parts(self, line: Record, due_on: date | None) -> list[Record]:
        """A cancelled move ends its part of the line, unless it has been recreated."""
        moves = [move for move in line["moves."] if move["id"] not in line["moves_recreated"]]
        parts = [move for move in moves if move["state"] not in ("done", "cancelled")]
        goods, unit = self.goods[line["product"]], self.catalogue.units[line["unit"]]
        rest = round(abs(self._in_stock_units(line)) - sum(move["internal_quantity"] for move in moves), 9)
        # Each move is rounded to the stock unit, and what that leaves over will never come.
        if rest > (max(goods.stock_unit.step, unit.convert(unit.step, goods.stock_unit)) / 2 if moves else 0):
            parts.append(line | {"internal_quantity": rest, "planned_date": due_on})
        return parts

    def _other_moves(self, only: Domain, found: dict[int, Open]) -> None:
        """Transfers, production, and shipments that were entered without an order."""
        of_no_line = [("origin", "not like", f"{model},%") for model in ("purchase.line", "sale.line")]
        domain = [self.site.own, ("state", "in", ["draft", "assigned"]), *only]
        domain.append(["OR", ("origin", "=", None), of_no_line])
        for move in self._of_goods("stock.move", domain, ["product", "create_date", *_OF_MOVES]):
            order = _Document(f"move-{move['id']}", move["create_date"].date())
            self._add(found, move["product"], move, order)

    def _add(self, found: dict[int, Open], product: int, move: Record, order: _Document) -> None:
        left, entered = self.places.crossing(move["from_location"], move["to_location"])
        sku, quantity, day = self.goods[product].sku, move["internal_quantity"], move["planned_date"]
        if entered and quantity:
            key = Key(sku, self.site.warehouses[entered])
            found[product].supplies.append(Supply(key, quantity=quantity, expected_on=day, **order._asdict()))
        if left and quantity:
            key = Key(sku, self.site.warehouses[left])
            found[product].promises.append(Promise(key, order.id, quantity, day or self.today))
