"""From one row of an item file to the item and the policy that it describes."""

import math
import re
from collections.abc import Set
from datetime import tzinfo
from typing import Any, get_args

from app.files.cells import Bad, CellReader, Days, PlainConventions
from app.files.columns import COLUMNS, Match
from app.inventory.errors import InputError, read_as
from app.inventory.item import DAYS, Measure, Source
from app.inventory.policies.kind import Policy
from app.inventory.policies.min_max import MinMax
from app.inventory.policies.rq import RQ
from app.services.catalogue.defaults import Defaults, filled
from app.services.catalogue.records import Draft
from app.storage.items import ItemState

Record = dict[str, Any]

_MEASURES = get_args(Measure)
_NOT_OF_THE_ITEM = (
    *("sku", "location", "id", "line_type", "reorder_point", "order_up_to", "reordering", "price_unit"),
    *("active", "blocked", "phased_out", "end_of_life"),
)
# ERPs write 0 for these when they are not set.
_ZERO_IS_BLANK = ("order_quantity", "multiple", "emergency_multiple", "order_up_to", "price_unit")
_BREAK = re.compile(r"(\d+(?:[.,]\d\d?)?)\+?\s*[:=@]\s*(\d+(?:\.\d+|,\d\d?|,\d{4,})?)")
_RIVALS = {"holding_cost": "holding_rate", "holding_rate": "holding_cost"}
_FIELDS_OF = {"poisson": {"mean"}, "compound_poisson": {"mean", "size_weights"}, "empirical": {"weights"}}


def _path(column: str) -> tuple[str | None, str]:
    owner, _, name = column.partition("_")
    if column in _MEASURES:
        return "service", "target"
    if owner in ("demand", "emergency", "buffer", "service"):
        return owner, name
    return ("regular" if column in Source.model_fields or column == "order_quantity" else None), column


_PATHS = {column: _path(column) for column in COLUMNS["items"] if column not in _NOT_OF_THE_ITEM}


def column_for(field: str, record: Record) -> str:
    """The column behind a dotted field of the item or its policy."""
    owner, _, name = field.removeprefix("item.").removeprefix("policy.").rpartition(".")
    if ".price_breaks" in field:
        return "emergency_price_breaks" if "emergency." in field else "price_breaks"
    wanted = (name, "lead_time") if not owner and name == "regular" else (owner or None, name)
    columns = [column for column, path in _PATHS.items() if path == wanted]
    return next((column for column in columns if column in record), columns[-1] if columns else name)


def read_defaults(given: dict[str, str | float], zone: tzinfo) -> Record:
    defaults = {}
    for name, cell in given.items():
        if name not in _PATHS:
            raise InputError(f"defaults.{name}", f"Must be one of: {', '.join(_PATHS)}")
        value = CellReader(COLUMNS["items"][name].type, Match(name, 0), 0, PlainConventions(), zone)[cell]
        if value is None or isinstance(value, Bad):
            raise InputError(f"defaults.{name}", value.message if value else "Must not be blank")
        defaults[name] = value
    return defaults


def cleaned(record: Record) -> Record:
    record = {name: value for name, value in record.items() if value != 0 or name not in _ZERO_IS_BLANK}
    if "unit_cost" in record and "price_unit" in record:
        record["unit_cost"] /= record["price_unit"]
    return record


def item_from(
    record: Record, state: ItemState | None, defaults: Record, company: Defaults
) -> tuple[Draft, dict[str, Any]]:
    """The stored item with the row's cells on top, and defaults where both are silent.

    With it come the values that it takes from the company's defaults.
    """
    stored, defaulted = (state.document, state.defaulted) if state and not state.deleted else (None, {})
    document = {
        name: dict(value) if isinstance(value, dict) else value for name, value in (stored or {}).items()
    }
    unit: Any = record.get("time_unit") or document.get("time_unit") or defaults.get("time_unit", "day")
    if stored and unit != stored["time_unit"]:
        raise InputError(
            "time_unit",
            f"The stored item is in {stored['time_unit']}s, and its other figures would change meaning. "
            "Delete it first",
        )
    if sum(name in record for name in (*_MEASURES, "service_target")) > 1:
        raise InputError("service.target", "Give one service target only")
    if "demand_mean" in record and document.get("demand", {}).get("distribution") == "empirical":
        del document["demand"]
    if document.get("status") in record.get("not_status", ()):
        del document["status"]
    for cells, overwrite in ((record, True), (defaults, False)):
        for column, value in cells.items():
            if column in _PATHS:
                if column.endswith("price_breaks") and value is not None:
                    value = _price_breaks(
                        value, column, record.get("price_unit", 1) if column == "price_breaks" else 1
                    )
                value = value.length / DAYS.get(unit, 1.0) if isinstance(value, Days) else value
                _set(document, column, value, overwrite, record)
    for source in ("regular", "emergency") if stored else ():
        _settle_learnt(document.get(source, {}), (stored or {}).get(source, {}))
    if demand := document.get("demand"):
        _settle_distribution(demand, record)
    stated = {"service" if _PATHS[name][0] == "service" else name for name in record.keys() & _PATHS.keys()}
    result = filled(
        document, {name: value for name, value in defaulted.items() if name not in stated}, company
    )
    return read_as(Draft, result.document, "item"), result.defaulted


def _price_breaks(text: str, column: str, price_unit: float) -> list[dict[str, float]]:
    """From such as `200: 4.75; 500: 4.50`. One cell cannot show whether 1,000 is one or a thousand."""
    found = [_BREAK.fullmatch(part.strip()) for part in re.split(r"[;|\n]", text) if part.strip()]
    if not all(found):
        raise InputError(
            column,
            "Must be quantities with their prices and without thousands separators, such as 200: 4.75; "
            "500: 4.50; "
            f"found {text[:60]!r}",
        )
    pairs = ([float(number.replace(",", ".")) for number in one.groups()] for one in found if one)
    return [{"min_quantity": quantity, "unit_cost": price / price_unit} for quantity, price in pairs]


def _settle_learnt(source: dict[str, Any], stored: dict[str, Any]) -> None:
    """A learnt lead time stays while the file repeats the promised one, and the supplier."""
    if "promised_lead_time" not in stored:
        return
    promised = stored["promised_lead_time"]
    is_repeated = source["lead_time"] == stored["lead_time"] or math.isclose(source["lead_time"], promised)
    if is_repeated and source.get("supplier") == stored.get("supplier", source.get("supplier")):
        source |= {name: stored[name] for name in ("lead_time", "lead_time_sd")}
        return
    del source["promised_lead_time"]
    source["lead_time"] = promised if is_repeated else source["lead_time"]
    if source["lead_time_sd"] == stored["lead_time_sd"]:
        source["lead_time_sd"] = 0


def _set(document: dict[str, Any], column: str, value: Any, overwrite: bool, record: Record) -> None:
    owner, name = _PATHS[column]
    part = document.setdefault(owner, {}) if owner else document
    rival = _RIVALS.get(name, "") if owner is None else ""
    if not overwrite and (name in part or rival in part):
        return
    part[name] = value
    if rival not in record:
        part.pop(rival, None)
    if column in _MEASURES:
        part["measure"] = column


def _settle_distribution(demand: dict[str, Any], record: Record) -> None:
    """A mean with a deviation is normal, and a mean alone Poisson, unless something says otherwise."""
    named = demand.get("distribution")
    if named is None or (
        "demand_sd" in record and named in _FIELDS_OF and "demand_distribution" not in record
    ):
        demand["distribution"] = "normal" if "sd" in demand else "poisson"
    for name in demand.keys() - {"distribution"} - _FIELDS_OF.get(demand["distribution"], {"mean", "sd"}):
        if f"demand_{name}" not in record or demand["distribution"] == "poisson":
            del demand[name]


def policy_from_row(record: Record, item: Draft) -> Policy | None:
    """None if the row lacks a reorder point, or a quantity or maximum to go with it."""
    if "reorder_point" not in record:
        return None
    point = {"reorder_point": record["reorder_point"]}
    if "rule_up_to" in record:
        return read_as(MinMax, {"kind": "min_max", **point, "order_up_to": record["rule_up_to"]}, "policy")
    if "order_up_to" in record and "order_quantity" not in record:
        return read_as(MinMax, {"kind": "min_max", **point, "order_up_to": record["order_up_to"]}, "policy")
    quantity = record.get("order_quantity") or item.regular.order_quantity
    return read_as(RQ, {"kind": "rq", **point, "order_quantity": quantity}, "policy") if quantity else None


def is_cleared(record: Record, columns: Set[str]) -> bool:
    """Whether the file gives reorder figures, and this row has none. ERPs write 0 for all of them then."""
    if "reorder_point" not in columns or record.get("reorder_point") or "rule_up_to" in record:
        return False
    sizes = {"order_quantity", "order_up_to"}
    return "reorder_point" not in record or bool(sizes & columns and not sizes & record.keys())
