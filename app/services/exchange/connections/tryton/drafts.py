"""Draft purchases in Tryton, written so that no need is drafted twice.

A request may still take effect after its sender has been killed, and Tryton has no key that would refuse a
second one. So the drafts are made empty, and then filled in one request. Before it fills its own, a sync
deletes all other empty ones. A late request then finds nothing to fill.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

from app.inventory.results import figure
from app.services.exchange.connections.erp import Draft, Drafted, DraftLine, ErpError, RefusedError, Supply
from app.services.exchange.connections.tryton.orders import DESCRIPTIONS, Open, Orders
from app.services.exchange.connections.tryton.rpc import Record

_PURCHASE, _LINE = "purchase.purchase", "purchase.line"
_FROM_PARTY = ("invoice_address", "payment_term", "invoice_method", "currency")
_DIGITS = 12


class _Form(NamedTuple):
    heading: Record
    lines: list[Record]
    shown: list[str]


@dataclass
class DraftWriter:
    orders: Orders
    read: Mapping[int, Open]
    """The open orders from which the drafts were decided."""

    def write(self, drafts: Sequence[Draft], dry_run: bool) -> list[Drafted]:
        rpc, forms = self.orders.rpc, [self._form(draft) for draft in drafts]
        if dry_run:
            return [Drafted(draft, form.shown, []) for draft, form in zip(drafts, forms, strict=True)]
        ids = rpc.call(_PURCHASE, "create", [form.heading for form in forms]) if forms else []
        products = {line["product"] for form in forms for line in form.lines}
        try:
            self._delete_empty(but=ids)
            if not forms:
                return []
            self._require_unchanged(products)
            changes = [
                ([number], {"lines": [("create", form.lines)]})
                for number, form in zip(ids, forms, strict=True)
            ]
            rpc.call(_PURCHASE, "write", *chain.from_iterable(changes))
        except RefusedError:
            # Any that stay are empty, and the next sync deletes them.
            with suppress(ErpError):
                rpc.call(_PURCHASE, "delete", rpc.ids(_PURCHASE, [("id", "in", ids), ("lines", "=", None)]))
            raise
        supplies = self._supplies_by_draft(products)
        return [
            Drafted(draft, form.shown, supplies.get(f"draft-{number}", []))
            for draft, form, number in zip(drafts, forms, ids, strict=True)
        ]

    def _supplies_by_draft(self, products: set[int]) -> dict[str, list[Supply]]:
        found: dict[str, list[Supply]] = {}
        for one in self.orders.read(products).values():
            for supply in one.supplies:
                found.setdefault(supply.id.rpartition("/")[0], []).append(supply)
        return found

    def _delete_empty(self, but: Sequence[int]) -> None:
        rpc, site = self.orders.rpc, self.orders.site
        domain = [
            site.own,
            ("warehouse", "in", list(site.warehouses)),
            ("description", "in", list(DESCRIPTIONS.values())),
            ("state", "=", "draft"),
            ("id", "not in", but),
        ]
        # Tryton reads the lines with the stamp, and refuses to delete a record whose stamp has changed since.
        found = rpc.records(_PURCHASE, [*domain, ("lines", "=", None)], ["_timestamp", "lines"])
        if stamps := {one["id"]: one["_timestamp"] for one in found if not one["lines"]}:
            named = {f"{_PURCHASE},{number}": stamp for number, stamp in stamps.items()}
            rpc.call(_PURCHASE, "delete", list(stamps), _timestamp=named)

    def _require_unchanged(self, products: set[int]) -> None:
        """Planning takes minutes, in which a buyer or another sync may have ordered the same goods."""
        now = self.orders.read(products)
        for product in sorted(products):
            more = Counter[str]()
            for listed, sign in ((now, 1), (self.read, -1)):
                for supply in listed.get(product, Open()).supplies:
                    more[_line_of(supply)] += sign * round(supply.quantity * 1e6)
            if +more:
                raise RefusedError(
                    f"{self.orders.goods[product].sku!r} was ordered in Tryton during this sync. Sync again."
                )

    def _form(self, draft: Draft) -> _Form:
        """Filled in by Tryton's own rules for addresses, terms, prices and taxes, as for a buyer."""
        rpc, site, catalogue = self.orders.rpc, self.orders.site, self.orders.catalogue
        party = catalogue.suppliers[draft.supplier]
        offers = [
            next((offer for offer in catalogue.goods[line.sku].offers if offer["party"] == party), None)
            for line in draft.lines
        ]
        heading: Record = {
            "company": site.company["id"],
            "party": party,
            "warehouse": site.warehouse_at(draft.location),
            "description": DESCRIPTIONS[draft.source],
        }
        blank: Record = dict.fromkeys(("invoice_party", *_FROM_PARTY)) | {"lines": []}
        usual = rpc.call(_PURCHASE, "on_change", blank | heading, ["party"])
        heading |= {name: usual[name] for name in _FROM_PARTY if usual.get(name)}
        if len(quoted := {offer["currency"] for offer in offers if offer and offer["prices"]}) == 1:
            heading["currency"] = quoted.pop()
        heading.setdefault("currency", site.company["currency"])
        lines = [self._line(draft, *pair, heading) for pair in zip(draft.lines, offers, strict=True)]
        [currency] = rpc.with_ids("currency.currency", [heading["currency"]], ["code"])
        shown = [self._shown(*pair, currency["code"]) for pair in zip(draft.lines, lines, strict=True)]
        return _Form(heading, lines, shown)

    def _line(self, draft: Draft, line: DraftLine, offer: Record | None, heading: Record) -> Record:
        goods = self.orders.catalogue.goods[line.sku]
        unit = goods.purchase_unit
        values = {
            "type": "line",
            "product": goods.id,
            "product_supplier": offer and offer["id"],
            "unit": unit.id,
            "quantity": unit.up(goods.stock_unit.convert(line.quantity, unit)),
        }
        purchase = heading | {"invoice_party": None, "purchase_date": None}
        typed: Record = values | {
            "purchase": purchase,
            "company": heading["company"],
            "unit_price": None,
            "taxes": [],
        }
        filled = self.orders.rpc.call(_LINE, "on_change", typed, ["product"])
        taxes = [tax["id"] for _, tax in filled.get("taxes", {}).get("add", [])]
        values |= {"unit_price": filled.get("unit_price"), "taxes": [("add", taxes)], "note": line.note}
        if draft.source == "emergency":
            # Tryton knows only the supplier's ordinary lead time.
            values |= {"delivery_date_edit": True, "delivery_date_store": line.expected_on}
        return values

    def _shown(self, line: DraftLine, values: Record, currency: str) -> str:
        price, unit = values["unit_price"], self.orders.catalogue.units[values["unit"]]
        cost = "without a price" if price is None else f"at {figure(float(price), _DIGITS)} {currency}"
        return f"{line.sku}: {figure(values['quantity'], _DIGITS)} {unit.symbol} {cost}"


def _line_of(supply: Supply) -> str:
    """The same before and after its purchase gets a number."""
    return supply.id.rpartition("/")[2]
