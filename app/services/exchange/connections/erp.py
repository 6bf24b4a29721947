"""What a connection to an ERP gives and takes. Quantities and prices are per stock unit."""

from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass
from datetime import date
from typing import Any, Literal, NamedTuple, Protocol

from app.inventory.item import Status
from app.inventory.purchasing.lines import SourceName
from app.services.exchange.reordering_rules import Rule
from app.storage.errors import SetupError
from app.storage.items import Key

Writes = Literal["drafts", "levels"]


class ErpError(SetupError):
    """The message never holds a credential."""


class RefusedError(ErpError):
    """The ERP answered, and did nothing."""


class Choice(NamedTuple):
    """Which part of an ERP to sync."""

    company: str | None
    warehouses: Mapping[str, str | None]
    """Each with its location in Restock, if that has another name. Without any, all of them."""
    writes: Writes | None = None


class Product(NamedTuple):
    id: str
    sku: str
    description: str
    status: Status
    multiple: float
    unit_cost: float | None
    """In the company's currency."""
    price_breaks: Sequence[tuple[float, float]]
    supplier: str | None
    supplier_sku: str | None
    lead_time_days: float | None


class Supply(NamedTuple):
    """Goods that are still to come."""

    key: Key
    id: str
    quantity: float
    ordered_on: date
    expected_on: date | None
    is_planned: bool
    source: SourceName = "regular"
    note: str = ""
    """That of the `DraftLine` from which it was made."""


class Promise(NamedTuple):
    """Goods that are still to leave."""

    key: Key
    id: str
    quantity: float
    due_on: date


class Issue(NamedTuple):
    key: Key
    day: date
    quantity: float
    """Negative for a return."""


class Receipt(NamedTuple):
    key: Key
    id: str
    supplier: str
    source: SourceName
    quantity: float
    ordered_on: date
    received_on: date


@dataclass(frozen=True)
class Ledger:
    """An item's stock and its open orders are those of one moment."""

    on_hand: Mapping[Key, float]
    """An item without stock may be missing."""
    supplies: Sequence[Supply]
    promises: Sequence[Promise]
    since: date
    """Demand and receipts are complete from this day on."""
    demand: Sequence[Issue]
    receipts: Sequence[Receipt]
    doubts: Mapping[str, str]
    """By SKU: why its position may be too low, so that it must not be drafted."""


class DraftLine(NamedTuple):
    sku: str
    quantity: float
    expected_on: date
    note: str


class Draft(NamedTuple):
    supplier: str
    location: str
    source: SourceName
    lines: Sequence[DraftLine]


class Drafted(NamedTuple):
    """A draft as the ERP has it, or would."""

    draft: Draft
    lines: Sequence[str]
    """In the ERP's units and currency, for people."""
    supplies: Sequence[Supply]
    """Empty in a dry run."""


class LevelChange(NamedTuple):
    key: Key
    is_new: bool
    minimum: float
    target: float


class Erp(Protocol):
    """One company in an ERP, signed in. Its methods block, raise ErpError, and are called in this order."""

    name: str
    company: str
    company_id: str
    """The same for as long as the company exists, even if its server moves."""
    locations: Sequence[str]
    warnings: list[str]

    def products(self, memory: Mapping[str, Any]) -> Sequence[Product]:
        """`memory` is what the last stored sync left. It is empty to have everything read."""

    def ledger(self, skus: Set[str], new: Set[str], today: date) -> Ledger:
        """The `new` ones among `skus` need their whole history."""

    def memory(self) -> dict[str, Any]:
        """As JSON, and without credentials."""

    def knows_supplier(self, name: str) -> bool: ...

    def write_drafts(self, drafts: Sequence[Draft], dry_run: bool) -> Sequence[Drafted]:
        """All or none. Refuses if their items have been ordered since the ledger was read."""

    def write_levels(self, rules: Sequence[Rule], dry_run: bool) -> Sequence[LevelChange]:
        """Gives those that differed."""

    def close(self) -> None:
        """From any thread. Work that is under way ends at its next request."""
