"""Tryton's tree of stock locations."""

from typing import Any

from app.services.exchange.connections.tryton.mirror import Mirror
from app.services.exchange.connections.tryton.site import Site


class Places:
    def __init__(self, site: Site, mirror: Mirror) -> None:
        self._records = mirror.table("stock.location", ("type", "parent"))
        self.warehouse_of: dict[int, int] = {}
        """For the locations within the chosen warehouses."""
        for number in self._records:
            above: Any = number
            for _ in self._records:
                if above in site.warehouses:
                    self.warehouse_of[number] = above
                    break
                if (above := self._records.get(above, {}).get("parent")) is None:
                    break

    def of_type(self, *types: str) -> list[int]:
        return [number for number, record in self._records.items() if record["type"] in types]

    def crossing(self, source: int | None, target: int | None) -> tuple[int | None, int | None]:
        """The warehouse that a move leaves, and the one that it enters. Neither for a move within one."""
        left, entered = self.warehouse_of.get(source or 0), self.warehouse_of.get(target or 0)
        return (None, None) if left == entered else (left, entered)
