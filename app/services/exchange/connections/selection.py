"""Which of an ERP's products are items, and at which locations."""

from collections import defaultdict
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass
from itertools import chain
from typing import Any, NamedTuple

from app.services.exchange.connections.erp import Ledger, Product
from app.storage.items import Key


class Sent(NamedTuple):
    """What the last sync said of an item."""

    product_id: str
    status: str
    multiple: float


@dataclass
class Selection:
    products: Sequence[Product]
    stored: Set[Key]
    """The items at the connection's locations."""
    sent: Mapping[Key, Sent]
    has_default_lead_time: bool

    def __post_init__(self) -> None:
        self._places = defaultdict[str, set[Key]](set)
        for key in self.stored:
            self._places[key.sku].add(key)
        self.chosen = {
            one.sku: one for one in self.products if self._may_be_new(one) or self._places[one.sku]
        }

    def _may_be_new(self, product: Product) -> bool:
        has_lead_time = product.lead_time_days is not None or self.has_default_lead_time
        return product.status != "blocked" and has_lead_time

    @property
    def without_lead_time(self) -> list[str]:
        return [one.sku for one in self.products if one.status != "blocked" and one.sku not in self.chosen]

    @property
    def new(self) -> set[str]:
        """The SKUs whose history Restock may lack."""
        kept = {key for key, sent in self.sent.items() if key in self.stored and self._is_same(key, sent)}
        doubtful = {key.sku for key in chain(self.stored, self.sent) if key not in kept}
        return self.chosen.keys() - ({key.sku for key in kept} - doubtful)

    def _is_same(self, key: Key, sent: Sent) -> bool:
        return key.sku in self.chosen and self.chosen[key.sku].id == sent.product_id

    def items(self, ledger: Ledger, first_location: str) -> dict[Key, Product]:
        """A product is an item wherever it has been stocked, sold or ordered, or else at the first place."""
        places = defaultdict(set, {sku: set(keys) for sku, keys in self._places.items()})
        entries: Any = chain(ledger.supplies, ledger.promises, ledger.demand, ledger.receipts)
        for key in {*ledger.on_hand, *(entry.key for entry in entries)}:
            if self._may_be_new(self.chosen[key.sku]):
                places[key.sku].add(key)
        found = {
            key: product
            for sku, product in self.chosen.items()
            for key in sorted(places[sku]) or [Key(sku, first_location)]
        }
        for key in sorted((self.sent.keys() & self.stored) - found.keys()):
            # The ERP no longer has this code, so nothing may be ordered under it.
            found[key] = Product(
                "", key.sku, "", "blocked", self.sent[key].multiple, None, (), None, None, None
            )
        return found
