"""Tryton as an `Erp`."""

import os
from collections.abc import Mapping, Sequence, Set
from datetime import date
from typing import Any
from urllib.parse import SplitResult

from app.services.exchange.connections.erp import (
    Choice,
    Draft,
    Drafted,
    ErpError,
    Ledger,
    LevelChange,
    Product,
)
from app.services.exchange.connections.tryton.catalogue import Catalogue
from app.services.exchange.connections.tryton.drafts import DraftWriter
from app.services.exchange.connections.tryton.ledger import LedgerReader
from app.services.exchange.connections.tryton.levels import write_levels
from app.services.exchange.connections.tryton.mirror import Mirror
from app.services.exchange.connections.tryton.orders import Orders
from app.services.exchange.connections.tryton.places import Places
from app.services.exchange.connections.tryton.rpc import Rpc
from app.services.exchange.connections.tryton.site import site_of
from app.services.exchange.reordering_rules import Rule

_CREDENTIALS = ("RESTOCK_TRYTON_USER", "RESTOCK_TRYTON_PASSWORD")


class Tryton:
    name = "Tryton"

    def __init__(self, address: SplitResult, choice: Choice) -> None:
        if not address.path.strip("/"):
            raise ErpError("End the address with the name of Tryton's database.")
        if not all(map(os.environ.get, _CREDENTIALS)):
            raise ErpError(f"Set {' and '.join(_CREDENTIALS)} in the environment.")
        self._rpc = Rpc(address)
        self._rpc.sign_in(*(os.environ[name] for name in _CREDENTIALS))
        try:
            self._site = site_of(self._rpc, choice)
            if choice.writes == "levels":
                self._site.require("stock_supply")
        except BaseException:
            self.close()
            raise
        company = self._site.company
        self.company: str = company["rec_name"]
        self.company_id = f"tryton/{company['id']}/{company['create_date'].isoformat()}"
        self.locations: Sequence[str] = list(self._site.warehouses.values())
        self.warnings: list[str] = []
        self._scope = [address.geturl(), list(map(list, self._site.warehouses.items()))]

    def products(self, memory: Mapping[str, Any]) -> Sequence[Product]:
        # Another address may be a copy of the database, which has gone its own way.
        self._old = memory if memory.get("scope") == self._scope else {}
        self._mirror = Mirror(self._rpc, self._old.get("mirror", {}))
        self._catalogue = Catalogue(self._rpc, self._site, self._mirror, self.warnings)
        return self._catalogue.products

    def ledger(self, skus: Set[str], new: Set[str], today: date) -> Ledger:
        if (own_day := self._rpc.call("ir.date", "today")) != today:
            self.warnings.append(
                f"It is {own_day} in Tryton and {today} in Restock. Give RESTOCK_TIMEZONE and the company "
                "in Tryton the same time zone."
            )
        goods = {one.id: one for one in map(self._catalogue.goods.__getitem__, skus)}
        places = Places(self._site, self._mirror)
        self._orders = Orders(self._rpc, self._site, self._catalogue, places, goods, today)
        self._reader = LedgerReader(self._orders, self._old.get("ledger", {}))
        return self._reader.read({self._catalogue.goods[sku].id for sku in new})

    def memory(self) -> dict[str, Any]:
        return {"scope": self._scope, "mirror": self._mirror.memory, "ledger": self._reader.memory}

    def knows_supplier(self, name: str) -> bool:
        return name in self._catalogue.suppliers

    def write_drafts(self, drafts: Sequence[Draft], dry_run: bool) -> Sequence[Drafted]:
        return DraftWriter(self._orders, self._reader.open).write(drafts, dry_run)

    def write_levels(self, rules: Sequence[Rule], dry_run: bool) -> Sequence[LevelChange]:
        return write_levels(self._rpc, self._site, self._catalogue, rules, dry_run)

    def close(self) -> None:
        self._rpc.close()
