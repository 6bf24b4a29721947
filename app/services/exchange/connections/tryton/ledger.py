"""Stock, demand and receipts, which all follow from Tryton's finished moves.

A finished move never changes its product, quantity or day. It can only be added or cancelled. So the moves
before a day are as they were if their tally is, and then only the later ones need to be read again.
"""

from collections.abc import Collection, Iterator, Mapping, Set
from datetime import date, timedelta
from typing import Any, NamedTuple

from app.services.exchange.connections.erp import ErpError, Issue, Ledger, Receipt
from app.services.exchange.connections.tryton.orders import Open, Orders, number_of, source_of
from app.services.exchange.connections.tryton.rpc import Domain, Record
from app.storage.items import Key

_HISTORY = timedelta(days=3 * 365)
# Days back from today at which the moves are tallied. An entry that is dated back reopens the next one.
_TALLIED = (1, 8, 61)
_ROUNDS = 6
_OF_MOVES = ("product", "internal_quantity", "effective_date", "from_location", "to_location")
_OF_PURCHASES = ("number", "description", "purchase_date", "party", "party.rec_name")


class _Marks(NamedTuple):
    """Whatever passes goods from one list to another changes these."""

    tally: list[int | None]
    recent: set[tuple[str, int, int]]
    """Each finished move since that tally, and each open request, with its product."""


class LedgerReader:
    def __init__(self, orders: Orders, memory: Mapping[str, Any]) -> None:
        self._orders, self._rpc, self._site, self._places = orders, orders.rpc, orders.site, orders.places
        self._goods, self._today = orders.goods, orders.today
        layout = sorted(map(list, self._places.warehouse_of.items()))
        self._old = memory if memory.get("layout") == layout else {}
        self.memory: dict[str, Any] = {"layout": layout}
        self.open: dict[int, Open] = {}

    def read(self, new: Set[int]) -> Ledger:
        # Before anything else is read, so that what comes in between is read again next time.
        days = [self._today - timedelta(days=back) for back in _TALLIED]
        tallies = self.memory["tallies"] = {day.isoformat(): self._tally(day) for day in days}
        old: dict[str, Any] = self._old.get("tallies", {})
        holding = (
            day
            for day in sorted(old, reverse=True)
            if day <= max(tallies) and old[day] == (tallies.get(day) or self._tally(date.fromisoformat(day)))
        )
        settled = next(holding, None)
        since = date.fromisoformat(settled) if settled else None
        is_current = since is not None and settled == max(old)
        on_hand = self._positions(since if since and is_current else days[0], is_current, new)
        if since is None or (new and self._moves_exist([("product", "in", sorted(new)), _before(since)])):
            since = self._today - _HISTORY
        first_demand = max(since, self._first_demand())
        return Ledger(
            on_hand=on_hand,
            supplies=[supply for one in self.open.values() for supply in one.supplies],
            promises=[promise for one in self.open.values() for promise in one.promises],
            since=first_demand,
            demand=list(self._demand(first_demand)),
            receipts=list(self._receipts(since)),
            doubts={self._goods[product].sku: one.doubt for product, one in self.open.items() if one.doubt},
        )

    def _moves(self, more: Domain, states: Collection[str] = ("done",)) -> Domain:
        return [self._site.own, ("state", "in", list(states)), *more]

    def _moves_exist(self, domain: Domain) -> bool:
        return self._rpc.first("stock.move", self._moves(domain), "id") is not None

    def _tally(self, day: date) -> list[int | None]:
        done, cancelled = (self._moves([_before(day)], [state]) for state in ("done", "cancelled"))
        counts = [self._rpc.call("stock.move", "search_count", one, 0, None) for one in (done, cancelled)]
        return [*counts, self._rpc.first("stock.move", done, "id", "DESC")]

    def _marks(self, day: date) -> _Marks:
        moves = self._rpc.records("stock.move", self._moves([("effective_date", ">=", day)]), ["product"])
        recent = {("move", one["id"], one["product"]) for one in moves}
        recent |= {("request", one["id"], one["product"]) for one in self._orders.open_requests()}
        return _Marks(self._tally(day), recent)

    def _positions(self, day: date, is_current: bool, new: Set[int]) -> dict[Key, float]:
        """Also fills `open`. `is_current`: the remembered stock holds, but for the moves from `day` on.

        Tryton cannot answer several requests as of one moment. A delivery between two of them would be in
        neither the stock nor the orders, or in both. So what moved during the reading is read again.
        """
        marks, everything = self._marks(day), set(self._goods)
        stock: dict[int, dict[str, float]] = {}
        if is_current and marks.tally == self._old["tallies"][day.isoformat()]:
            stale = {*new, *self._old["moved"], *(product for _, _, product in marks.recent)}
            stock = {product: figures for product, figures in self._old["stock"] if product not in stale}
        stock |= self._stock(everything - stock.keys())
        self.open, unsure = self._orders.read(), everything
        moved = {product for _, _, product in marks.recent}
        for _ in range(_ROUNDS):
            before, marks = marks, self._marks(day)
            moved |= {product for _, _, product in marks.recent}
            if marks.tally == before.tally:
                unsure = unsure & {product for _, _, product in marks.recent ^ before.recent}
            if not unsure:
                break
            stock |= self._stock(unsure)
            self.open = {product: one for product, one in self.open.items() if product not in unsure}
            self.open |= self._orders.read(None if unsure == everything else unsure)
        else:
            raise ErpError(
                f"The stock of {self._goods[min(unsure)].sku!r} changed each time that it was read from "
                "Tryton. Sync at a quieter time."
            )
        stock = {product: stock.get(product, {}) for product in sorted(everything)}
        self.memory |= {"moved": sorted(moved), "stock": list(map(list, stock.items()))}
        return {
            Key(self._goods[product].sku, self._site.warehouses[int(warehouse)]): quantity
            for product, figures in stock.items()
            for warehouse, quantity in figures.items()
        }

    def _stock(self, products: Set[int]) -> dict[int, dict[str, float]]:
        found: dict[int, dict[str, float]] = {product: {} for product in products}
        for warehouse in self._site.warehouses:
            for one in self._rpc.with_ids(
                "product.product", sorted(products), ["quantity"], locations=[warehouse]
            ):
                if one["quantity"]:
                    found[one["id"]][str(warehouse)] = round(one["quantity"], 9)
        return found

    def _is_demand(self, since: date) -> Domain:
        issued = ("to_location", "in", self._places.of_type("customer", "production"))
        returned = ("from_location", "in", self._places.of_type("customer"))
        return [("effective_date", ">=", since), ["OR", issued, returned]]

    def _first_demand(self) -> date:
        """Nothing is known of the time before Tryton was used. A cancelled move may be stored already."""
        domain = self._moves(self._is_demand(self._today - _HISTORY), ("done", "cancelled"))
        return min(self._today, self._rpc.first("stock.move", domain, "effective_date") or self._today)

    def _finished(self, domain: Domain, more: Collection[str] = ()) -> Iterator[Record]:
        domain = self._moves([*domain, ("effective_date", "<=", self._today)])
        for move in self._rpc.records("stock.move", domain, [*_OF_MOVES, *more]):
            if move["product"] in self._goods and move["internal_quantity"]:
                yield move

    def _key(self, move: Record, warehouse: int) -> Key:
        return Key(self._goods[move["product"]].sku, self._site.warehouses[warehouse])

    def _demand(self, since: date) -> Iterator[Issue]:
        users = set(self._places.of_type("customer", "production"))
        for move in self._finished(self._is_demand(since)):
            source, target = move["from_location"], move["to_location"]
            own, sign = (source, 1) if target in users else (target, -1)
            if own not in users and (warehouse := self._places.warehouse_of.get(own)):
                yield Issue(
                    self._key(move, warehouse), move["effective_date"], sign * move["internal_quantity"]
                )

    def _receipts(self, since: date) -> Iterator[Receipt]:
        domain = [("effective_date", ">=", since), ("origin", "like", "purchase.line,%")]
        for move in self._finished(domain, [f"origin.purchase.{name}" for name in _OF_PURCHASES]):
            _, entered = self._places.crossing(move["from_location"], move["to_location"])
            purchase = (move["origin."] or {}).get("purchase.")
            if entered and purchase and purchase["purchase_date"]:
                names = self._orders.catalogue.supplier_names
                yield Receipt(
                    self._key(move, entered),
                    number_of(purchase),
                    names.get(purchase["party"]) or purchase["party."]["rec_name"][:150],
                    source_of(purchase),
                    move["internal_quantity"],
                    purchase["purchase_date"],
                    move["effective_date"],
                )


def _before(day: date) -> tuple[str, str, date]:
    return "effective_date", "<", day
