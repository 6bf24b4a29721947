"""From stock and orders to snapshots and decisions. Each item is decided once, whatever changed."""

from collections import deque
from collections.abc import AsyncIterator, Sequence
from datetime import datetime
from typing import Any

from app.files.columns import simplified
from app.inventory.decisions.snapshot import Snapshot
from app.inventory.errors import InputError, read_as
from app.services.decisions.posting import Posting, decide_again, post_files
from app.services.decisions.results import Decided, Refused, Result
from app.services.exchange.imports.customer_orders import PromiseList
from app.services.exchange.imports.open_orders import Order, OrderList, last_emergency, stored_moment
from app.services.exchange.imports.session import UNKNOWN_ITEM, Run, Session
from app.services.exchange.imports.stock import StockList
from app.storage import items, snapshots
from app.storage.items import ItemState, Key

_BATCH = 1000
_REMEMBERED = ("last_emergency_at", "last_review_at")
_LEFT_OUT_IF_ZERO = ("backorders", "reserved")


async def store_positions(
    run: Run, stock: StockList | None, orders: OrderList | None, promises: PromiseList | None
) -> None:
    await _Positions(run, stock, orders, promises).store()
    if orders:
        orders.finish()


class _Positions:
    def __init__(
        self, run: Run, stock: StockList | None, orders: OrderList | None, promises: PromiseList | None
    ) -> None:
        self.run, self.stock, self.orders, self.promises = run, stock, orders, promises
        self._still_waiting: dict[int, dict[str, list[Order]]] = {}
        self._posted: deque[list[Posting]] = deque()

    async def store(self) -> None:
        run = self.run
        async for results in post_files(run.connection, self._batches()):
            for posting, result in zip(self._posted.popleft(), results, strict=True):
                self._note(posting.state, result)
        # These changed in themselves, and have no new snapshot to show it.
        keys = sorted(run.changed)
        for start in range(0, len(keys), _BATCH):
            states = await decide_again(run.connection, keys[start : start + _BATCH])
            run.counts["items_decided"] += sum(_is_ready(state) for state in states.values())

    async def _batches(self) -> AsyncIterator[list[Posting]]:
        connection, looks_first = self.run.connection, True
        listed = (key for one in (self.orders, self.promises) if one for key in one.lines)
        keys = list(dict.fromkeys([*(self.stock.figures if self.stock else ()), *listed]))
        for start in range(0, len(keys), _BATCH):
            batch = keys[start : start + _BATCH]
            # On an ordinary night all is new, and the first batch shows that looking is in vain.
            if looks_first:
                batch, size = await self._differing(batch), len(batch)
                looks_first = len(batch) < size
            states = await items.lock_all(connection, batch)
            waiting = await snapshots.waiting(
                connection, [one.id for one in states.values() if not one.snapshot]
            )
            postings = await self.run.calculate(lambda: self._postings(batch, states, waiting))  # noqa: B023
            await snapshots.keep_waiting(connection, self._still_waiting)
            self._still_waiting = {}
            if postings:
                self._posted.append(postings)
                yield postings
            self.run.meter.report(start / len(keys))

    async def _differing(self, keys: list[Key]) -> list[Key]:
        """Without the items whose decided snapshot says just what the files do. Those need no lock."""
        decided, differing = await items.decided_snapshots(self.run.connection, keys), []
        for key in keys:
            figures, current = self.stock and self.stock.figures.get(key), decided.get(key, {})
            old, promised = current.pop("open_orders", []), current.pop("customer_orders", [])
            if (
                not current
                or (figures and _counted(figures, current) != current)
                or (self.promises and self.promises.replacing(key, promised) != promised)
                or (self.orders and not self.orders.repeats(key, old))
            ):
                differing.append(key)
            elif self.stock and figures:
                self.stock.session.counts["snapshots_unchanged"] += 1
        return differing

    def _postings(
        self, keys: Sequence[Key], states: dict[Key, ItemState], waiting: dict[int, dict[str, Any]]
    ) -> list[Posting]:
        postings = []
        for key in keys:
            state = states.get(key)
            if state is None or state.deleted:
                self._reject_unknown(key)
                continue
            try:
                if document := self._snapshot(key, state, waiting.get(state.id, {})):
                    postings.append(Posting(state, read_as(Snapshot, document, "")))
            except InputError as error:
                for detail in error.details:
                    self._reject(key, detail.field, detail.message)
        return postings

    def _snapshot(self, key: Key, state: ItemState, waiting: dict[str, Any]) -> dict[str, Any] | None:
        """None if there is nothing new to decide."""
        figures = self.stock.figures.get(key) if self.stock else None
        current = state.snapshot.document if state.snapshot else {}
        before = current or waiting
        orders, closed = self._orders(key, state, figures, before.get("open_orders", []))
        promised = self._promised(key, state, figures, before.get("customer_orders", []))
        if self.stock and promised and figures and figures.get("reserved"):
            self._doubt_reserved(self.stock.session, key)
        lists = {"open_orders": orders, "customer_orders": promised}
        if figures is None and not current:
            for (name, new), given in zip(lists.items(), (self.orders, self.promises), strict=True):
                if given and new != before.get(name, []):
                    self._still_waiting.setdefault(state.id, {})[name] = new
                    given.session.warn(
                        "no_stock_yet", "their orders are kept until their stock is imported.", key
                    )
            return None
        document = _counted(figures, current) if figures else current
        document = {name: value for name, value in (document | lists).items() if value != []}
        if closed and (moment := last_emergency(state.document, document, closed)):
            document["last_emergency_at"] = moment
        if self.stock and figures and key not in self.stock.first_rows and current.get("on_hand") != 0:
            self.stock.session.take_away("zeroed_items", key, current.get("on_hand"))
        return document if figures or document != current else None

    def _orders(
        self, key: Key, state: ItemState, figures: dict[str, Any] | None, old: list[Order]
    ) -> tuple[list[Order], list[Order]]:
        """Those of the new snapshot, and the old ones that are closed."""
        before, accepted_at = state.snapshot, self.run.accepted_at
        is_later = bool(figures and before and figures["as_of"] > before.as_of)
        if not (self.orders and key in self.orders.lines):
            if self.stock and old and is_later:
                self.stock.session.warn(
                    "open_orders_carried_over",
                    "their earlier open orders still count. Send today's list with the stock, or deliveries "
                    "count twice.",
                    key,
                )
            return old, []
        if self.stock and not figures and key in self.stock.session.damaged:
            # With the old count, an order that has arrived since would be missing from both.
            return old, []
        if figures and before and figures["as_of"] < before.as_of:
            # This snapshot is only logged, and closes nothing.
            return [order for _, order in self.orders.lines[key] if order.get("status") != "cancelled"], []
        posted_meanwhile = before and before.posted_at and accepted_at and before.posted_at > accepted_at
        if posted_meanwhile and not is_later and not self.orders.session.options.partial:
            self.orders.session.warn(
                "snapshot_superseded", "a snapshot was posted after this file, and its orders stay.", key
            )
            return old, []
        return self.orders.replacing(key, old)

    def _promised(
        self, key: Key, state: ItemState, figures: dict[str, Any] | None, old: list[Order]
    ) -> list[Order]:
        """The customer orders of the new snapshot."""
        if self.promises and key in self.promises.lines:
            return self.promises.replacing(key, old)
        if not (
            self.stock and figures and old and state.snapshot and figures["as_of"] > state.snapshot.as_of
        ):
            return old
        self.stock.session.warn(
            "customer_orders_carried_over",
            "their earlier customer orders still count, but those due before this count are taken as "
            "shipped. "
            "Send today's list with the stock.",
            key,
        )
        return [order for order in old if datetime.fromisoformat(order["due_at"]) >= figures["as_of"]]

    def _doubt_reserved(self, session: Session, key: Key) -> None:
        """An ERP's own column for reserved stock usually holds all that is on sales orders."""
        if simplified(heading := session.reading.rules.heading("reserved")) != "reserved":
            message = (
                f"their customer orders count on top of the column {heading!r}. If it holds the same "
                "orders, map "
                "it to ignore."
            )
            session.warn("reserved_may_repeat", message, key)

    def _session_for(self, key: Key) -> Session:
        listing = self.orders if self.orders and key in self.orders.lines else self.promises
        source = self.stock if self.stock and key in self.stock.figures else listing
        assert source, "Every key comes from one of the lists"
        return source.session

    def _reject_unknown(self, key: Key) -> None:
        if self.stock and key in self.stock.first_rows and key in self.stock.figures:
            self.stock.reject(key, "sku", UNKNOWN_ITEM.format(key.location))
        for listing in (self.orders, self.promises):
            if listing and key in listing.lines:
                listing.reject_unknown(key)

    def _reject(self, key: Key, field: str, message: str) -> None:
        column, lines = field.rpartition(".")[2], self.orders.lines.get(key) if self.orders else None
        has_stock = self.stock and key in self.stock.figures
        promised = self.promises.lines.get(key) if self.promises else None
        if self.promises and ("customer_orders" in field or not (has_stock or self.orders)):
            self.promises.session.reject(promised[0][0] if promised else None, column, message)
        elif self.orders and (not has_stock or (lines and "open_orders" in field)):
            for row in [row for row, _ in lines] if lines else (None,):
                self.orders.session.reject(row, column, message)
        elif self.stock:
            self.stock.reject(key, column, message)

    def _note(self, state: ItemState, result: Result) -> None:
        key = state.key
        session = self._session_for(key)
        if isinstance(result, Refused):
            self._reject(key, result.error.field, result.error.message)
        elif not result.current:
            session.warn("snapshot_superseded", "a newer snapshot is stored, and stays current.", key)
        else:
            self.run.changed.discard(key)
            session.counts["snapshots_stored" if result.replaces_current else "snapshots_unchanged"] += 1
            if isinstance(result, Decided):
                self.run.counts["items_decided"] += 1
            elif "status" not in state.document and not state.policy_withdrawn:
                session.warn("not_decided", f"no decision yet. The first lacks {result.error}.", key)


def _is_ready(state: ItemState) -> bool:
    return bool(state.policy and state.snapshot and ("demand" in state.document or state.forecast))


def _counted(figures: dict[str, Any], current: dict[str, Any]) -> dict[str, Any]:
    """The file's figures as a snapshot stores them, with what only the earlier snapshot knows."""
    document = {
        name: current[name]
        for name in _REMEMBERED
        if name in current and datetime.fromisoformat(current[name]) <= figures["as_of"]
    }
    for name, value in figures.items():
        if isinstance(value, datetime):
            document[name] = stored_moment(value)
        elif value or name not in _LEFT_OUT_IF_ZERO:
            document[name] = value
    return document
