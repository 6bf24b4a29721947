"""From a row's unit to the unit that stock is counted in."""

from functools import cache, lru_cache

from app.files.columns import simplified
from app.files.layouts import common
from app.files.meaning.rows import Record, RowFaultError, Rules, listed
from app.files.table import Table
from app.inventory.results import Notice, notice

FIELDS = frozenset(("unit", "base_unit", "unit_size", "unit_divisor", "base_quantity"))


@cache
def _spellings() -> dict[str, str]:
    return {simplified(name): names[0] for names in common().same_units for name in names}


@lru_cache(maxsize=1000)
def _standard(unit: str) -> str:
    return _spellings().get(simplified(unit), simplified(unit))


def _is_pack(unit: str) -> bool:
    packs = set(map(simplified, common().packs))
    words = [simplified(word) for word in unit.split()]
    return any(
        word in packs or word.removesuffix("s") in packs or word.removesuffix("es") in packs for word in words
    )


def same_unit(one: str, other: str) -> bool:
    return _standard(one) == _standard(other)


class RulesWithUnits(Rules):
    def __init__(self, table: Table) -> None:
        super().__init__(table)
        self.units: dict[str, str] = {}
        """By SKU, the unit that was taken for that of its stock."""
        self._sizes = {}
        for name, size in self.options.units.items():
            sku, _, unit = name.rpartition("|")
            self._sizes[sku, _standard(unit)] = size

    def stock_units(self, record: Record, quantity: float | None) -> float:
        """Stock units for each of the row's own. `quantity` is the one that goes with `base_quantity`."""
        return self.options.factor * self._size(record, quantity)

    def _size(self, record: Record, quantity: float | None) -> float:
        unit, base, sku = record.pop("unit", None), record.pop("base_unit", None), record["sku"]
        if quantity and record.get("base_quantity"):
            return float(abs(record["base_quantity"] / quantity))
        if "unit_size" in record:
            if record["unit_size"] <= 0:
                raise RowFaultError("unit_size", "Must be above 0")
            return float(record["unit_size"] / (record.get("unit_divisor") or 1))
        if unit is None:
            return 1.0
        if size := self._sizes.get((sku, _standard(unit))) or self._sizes.get(("", _standard(unit))):
            return size
        usual = base or self.units.setdefault(sku, unit)
        if not same_unit(unit, usual):
            # Which of them is right is not known, so skipping this row would not make the rest safe.
            self.refusal = "Some items come in two units. Skipping their rows would not make the rest right."
            odd = usual if not base and _is_pack(usual) else unit
            raise RowFaultError(
                "unit",
                f"This item is counted in {usual!r} and in {unit!r}. Say how many stock units one is with "
                f'the option units, such as {{"{odd}": 12}}',
            )
        return 1.0

    def warnings(self) -> list[Notice]:
        found = super().warnings()
        if packs := sorted(filter(_is_pack, set(self.units.values()))):
            message = (
                f"In the column {self.heading('unit')!r}, {listed(packs)} was taken for the unit that stock "
                "is counted in. If it is a pack, give its size with the option units."
            )
            found.append(notice("unit_assumed", message))
        return found
