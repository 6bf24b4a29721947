"""Read a stock file into each item's figures."""

from dataclasses import dataclass, field
from datetime import UTC, datetime, time
from typing import Any

from app.files.meaning.stock import SUMMED, StockRules
from app.files.table import Batch
from app.inventory.decisions.snapshot import Snapshot
from app.inventory.results import tidy
from app.services.exchange.imports.session import Session
from app.storage.items import Key

_FIGURES = frozenset(Snapshot.model_fields)


@dataclass
class StockList:
    session: Session
    figures: dict[Key, dict[str, Any]] = field(default_factory=dict)
    """Fields of a snapshot."""
    first_rows: dict[Key, int] = field(default_factory=dict)
    """An item that is set to 0 because the file lacks it has none."""
    later_rows: dict[Key, list[int]] = field(default_factory=dict)

    def reject(self, key: Key, column: str, message: str) -> None:
        for row in (self.first_rows.get(key), *self.later_rows.get(key, ())):
            self.session.reject(row, column, message if row else f"For {key.sku!r}: {message}")


async def read_stock(session: Session) -> StockList:
    stock = StockList(session)
    given = session.options.as_of or datetime.combine(session.run.today, time())
    as_of = (given if given.tzinfo else given.replace(tzinfo=session.zone)).astimezone(UTC)
    async for batch in session.batches():
        await session.calculate(lambda batch=batch: _collect(stock, batch, as_of))  # type: ignore[misc]
    for key in session.damaged & stock.figures.keys() if _adds_up(session) else ():
        stock.reject(key, "sku", "Another row of this item is bad, so its sum would be too low")
        del stock.figures[key]
    session.run.named.update(stock.figures)
    await _speak_for_missing(stock, max((one["as_of"] for one in stock.figures.values()), default=as_of))
    session.run.counted.update(stock.figures)
    return stock


def _adds_up(session: Session) -> bool:
    rules = session.reading.rules
    return session.options.sum_duplicates or (isinstance(rules, StockRules) and rules.adds_up)


def _collect(stock: StockList, batch: Batch, as_of: datetime) -> None:
    session = stock.session
    if not session.options.as_of and batch.rows and None in batch.columns.get("as_of", [None]):
        session.warn(
            "as_of_assumed",
            f"Stock without a date was taken as of the start of {session.run.today}. The option as_of "
            "overrides this.",
        )
    for row, record in batch.records():
        if not session.has(row, record, "sku", "on_hand"):
            session.damaged.update([session.key_of(record)] if "sku" in record else [])
            continue
        key = session.key_of(record)
        figures = {"as_of": as_of, **{name: value for name, value in record.items() if name in _FIGURES}}
        if "expires_at" in record and _has_expired(session, record["expires_at"], figures["as_of"]):
            figures["on_hand"] = min(figures["on_hand"], 0.0)
            session.left_out["expired"] += 1
        if stock.first_rows.setdefault(key, row) == row:
            stock.figures[key] = figures
        elif _adds_up(session) and figures["as_of"] == (first := stock.figures[key])["as_of"]:
            first |= {name: tidy(first.get(name, 0) + figures[name]) for name in SUMMED if name in figures}
            stock.later_rows.setdefault(key, []).append(row)
        else:
            advice = (
                "with another date. If that is not the date of the count, map it to ignore"
                if _adds_up(session)
                else "too. To add up bins or lots, set the option sum_duplicates"
            )
            session.reject(row, "sku", f"This item is in row {stock.first_rows[key]} {advice}")
            session.damaged.add(key)


def _has_expired(session: Session, expires_at: datetime, as_of: datetime) -> bool:
    """Goods may be used on their last day."""
    return expires_at.astimezone(session.zone).date() < as_of.astimezone(session.zone).date()


async def _speak_for_missing(stock: StockList, as_of: datetime) -> None:
    """Most stock lists have no row for what is sold out."""
    session = stock.session
    stored = await session.stored_keys(stock.first_rows)
    session.at_stake["zeroed_items"] = len(stored)
    for key in stored:
        if key in stock.first_rows or key in session.damaged:
            continue
        if session.options.complete:
            stock.figures[key] = {"as_of": as_of, "on_hand": 0.0}
        else:
            session.warn(
                "items_not_in_file",
                "their stock is unchanged. If they are sold out, set the option complete.",
                key,
            )
