"""What to write back to an ERP: the proposals that are due as drafts, or the policies as levels."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime

from sqlalchemy.ext.asyncio import AsyncConnection

from app.inventory.purchasing.minimums import reaches
from app.inventory.purchasing.proposal import Proposal, ProposedLine, value_of
from app.inventory.results import figure
from app.services.exchange import reordering_rules
from app.services.exchange.connections.erp import Draft, DraftLine, Ledger, Product
from app.services.exchange.reordering_rules import Rule
from app.services.paging import Paging
from app.services.purchasing.proposals import proposal_page
from app.storage import policies
from app.storage.items import Key
from app.storage.proposals import ProposalSelection

_PAGE = 500
_DIGITS = 12


@dataclass
class Advice:
    items: Mapping[Key, Product]
    ledger: Ledger
    as_of: datetime
    knows_supplier: Callable[[str], bool]
    rejected: set[Key] = field(default_factory=set)
    """Items with a row that was skipped."""
    drafts: list[Draft] = field(default_factory=list)
    rules: list[Rule] = field(default_factory=list)
    held: defaultdict[str, list[Key]] = field(default_factory=lambda: defaultdict(list))
    """What is not to be written, by reason."""

    async def find_drafts(self, connection: AsyncConnection, locations: Sequence[str]) -> None:
        selection, cursor = ProposalSelection(locations=tuple(locations)), None
        counts = self._counts()
        drafted: set[tuple[Key, str, str]] = {
            (one.key, one.source, one.note.partition("\n")[0]) for one in self.ledger.supplies
        }
        # Each page moves the cursor on, through a list that cannot grow meanwhile.
        while True:
            page = await proposal_page(connection, selection, Paging(_PAGE, cursor))
            for proposal in page.items:
                self._weigh(proposal, counts, drafted)
            if not (cursor := page.next_cursor):
                return

    def _counts(self) -> dict[Key, str]:
        """The first line of a draft's note: the day, and the figures from which it was decided.

        A capped policy asks for more once its order is in, and so does any whose draft a buyer has cut.
        This line shows that the same figures have had their answer.
        """
        start, ordered, promised = (
            f"Restock, {self.as_of.date()}:",
            defaultdict[Key, float](float),
            defaultdict[Key, float](float),
        )
        for supply in self.ledger.supplies:
            if not supply.note.startswith(start):
                ordered[supply.key] += supply.quantity
        for promise in self.ledger.promises:
            promised[promise.key] += promise.quantity
        return {
            key: f"{start} {figure(self.ledger.on_hand.get(key, 0), _DIGITS)} on hand, "
            f"{figure(ordered[key], _DIGITS)} on order, {figure(promised[key], _DIGITS)} promised."
            for key in self.items
        }

    def _weigh(self, proposal: Proposal, counts: dict[Key, str], drafted: set[tuple[Key, str, str]]) -> None:
        lines = []
        for line in proposal.lines:
            key = Key(line.sku, proposal.location)
            reason = self._against_line(key, line) or self._against_order(proposal)
            if not reason and (key, proposal.source, counts[key]) in drafted:
                reason = "drafted today already, from the same figures"
            if reason:
                self.held[reason].append(key)
            else:
                lines.append(line)
        if not (lines and proposal.supplier):
            return
        is_whole = len(lines) == len(proposal.lines)
        is_needed = any(line.advised_quantity for line in lines)
        if not (is_whole or (is_needed and reaches(value_of(lines), proposal.min_order_value))):
            keys = (Key(line.sku, proposal.location) for line in lines)
            self.held["without the other lines, the order is below the supplier's minimum"] += keys
            return
        entries = [
            DraftLine(
                line.sku,
                line.quantity,
                line.expected_at.astimezone(self.as_of.tzinfo).date(),
                f"{counts[Key(line.sku, proposal.location)]}\n{line.reason}",
            )
            for line in sorted(lines, key=lambda line: line.sku)
        ]
        self.drafts.append(Draft(proposal.supplier, proposal.location, proposal.source, entries))

    def _against_line(self, key: Key, line: ProposedLine) -> str | None:
        if key not in self.items or self.items[key].status != "active":
            return "no product that the ERP can buy"
        if key in self.rejected:
            return "one of their records was skipped"
        if line.as_of != self.as_of:
            return "a later count than the ERP's is stored"
        return self.ledger.doubts.get(key.sku)

    def _against_order(self, proposal: Proposal) -> str | None:
        if not (proposal.supplier and self.knows_supplier(proposal.supplier)):
            return "no supplier that the ERP knows"
        if proposal.action == "wait":
            return f"below the minimum of {proposal.supplier}, where waiting costs less than a top-up"
        if proposal.order_on and proposal.order_on > self.as_of.date():
            return f"{proposal.supplier} takes the order on {proposal.order_on}"
        return None

    async def find_rules(self, connection: AsyncConnection, locations: Sequence[str]) -> None:
        for location in locations:
            after = None
            while rows := await policies.active_page(
                connection, after, _PAGE, group=None, location=location, with_current_item=True
            ):
                after = rows[-1].sku, rows[-1].location
                for row in rows:
                    key = Key(row.sku, row.location)
                    if key not in self.items or self.items[key].status == "blocked":
                        continue
                    if "status" in row.current_item:
                        self.held["not active, so remove any level that they have in the ERP"].append(key)
                    elif reordering_rules.can_follow(row.document):
                        self.rules.append(reordering_rules.rule_of(row, None))
                    else:
                        self.held[f"no level can follow their {row.document['kind']} policy"].append(key)
