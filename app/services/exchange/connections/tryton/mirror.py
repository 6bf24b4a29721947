"""A copy of Tryton's master data, so that a sync fetches only the records that have changed."""

from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any

from app.services.exchange.connections.tryton.rpc import Domain, Record, Rpc

# A record is stamped when its transaction begins, and seen only when that ends.
_LONGEST_TRANSACTION = timedelta(hours=1)
_STAMPS = ("create_date", "write_date")


def _plain(value: Any) -> Any:
    """As JSON can hold it. A duration is in days."""
    if isinstance(value, datetime):
        return value.isoformat()
    if isinstance(value, timedelta):
        return value / timedelta(days=1)
    if isinstance(value, str):
        return value.replace("\0", "")
    return float(value) if isinstance(value, Decimal) else value


class Mirror:
    def __init__(self, rpc: Rpc, memory: Mapping[str, Any]) -> None:
        self._rpc, self._old = rpc, memory.get("tables", {})
        read_at = memory.get("read_at")
        self._since = read_at and datetime.fromisoformat(read_at) - _LONGEST_TRANSACTION
        self.memory: dict[str, Any] = {"read_at": _plain(rpc.clock), "tables": {}}

    def table(self, model: str, fields: Sequence[str], domain: Domain = ()) -> dict[int, Record]:
        """Only for stored fields: a computed one can change without a new stamp."""
        names = ["id", *_STAMPS, *fields]
        old = self._old.get(model, {})
        if self._since and old.get("fields") == names:
            rows = self._refreshed(model, names, domain, {row[0]: row for row in old["rows"]})
        else:
            rows = [[_plain(one[name]) for name in names] for one in self._rpc.records(model, domain, names)]
        self.memory["tables"][model] = {"fields": names, "rows": rows}
        return {row[0]: dict(zip(names, row, strict=True)) for row in rows}

    def _refreshed(
        self, model: str, names: Sequence[str], domain: Domain, old: dict[int, list[Any]]
    ) -> list[list[Any]]:
        # Only the list of ids shows what has been deleted.
        ids = self._rpc.ids(model, domain)
        lately = [domain, ["OR", *((stamp, ">=", self._since) for stamp in _STAMPS)]]
        for one in self._rpc.records(model, lately, _STAMPS):
            if one["id"] in old and old[one["id"]][1:3] != [_plain(one[stamp]) for stamp in _STAMPS]:
                del old[one["id"]]
        for one in self._rpc.with_ids(model, [number for number in ids if number not in old], names):
            old[one["id"]] = [_plain(one[name]) for name in names]
        return [old[number] for number in ids if number in old]
