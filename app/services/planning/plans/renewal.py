"""One item's new forecast and policy. Nothing is stored here."""

from dataclasses import dataclass, replace
from typing import Any

from app.inventory.demand.curve import Curve
from app.inventory.demand.forecast import states_uncertainty
from app.inventory.errors import InputError
from app.inventory.forecasting.adjustments import edges_of
from app.inventory.forecasting.given import Fields, completed, extended
from app.inventory.forecasting.grains import DAY
from app.inventory.forecasting.intervals import band_of
from app.inventory.formulas.compiled import kernels
from app.inventory.history.record import date_of
from app.inventory.item import Item
from app.inventory.planning.ahead.choosing import Choice, for_one_source, for_two_sources
from app.inventory.planning.ahead.correction import Correction
from app.inventory.planning.ahead.foreseeing import Foreseen
from app.inventory.planning.ahead.steady import as_steady, cheaper_when_steady
from app.inventory.planning.price_breaks import at_best_break
from app.inventory.policies.kind import TUNED, Policy
from app.inventory.policies.time_phased import TimePhased, review_of, target_position
from app.inventory.results import Notice, notice
from app.inventory.timeline import curve_from, midnight, rate_outside
from app.services.catalogue.forecasts import ForecastOrigin, version_of
from app.services.catalogue.records import Origin, has_demand, item_from, policy_from
from app.services.planning.plans.basis import Basis, mark_at
from app.services.planning.plans.inputs import Loaded
from app.storage.forecasts import Standing, Version

# A searched policy is kept for this long, unless average demand moves by more than these shares.
_KEPT_FOR_DAYS = 91
_TOLERANCES = {TUNED: 0.25, "steady": 0.08}
_SURPRISES = (-4.6, 4.6)


@dataclass(frozen=True)
class Renewal:
    loaded: Loaded
    item: Item
    """With its new forecast."""
    forecast: Version | None
    """None where the forecast is part of the item."""
    choice: Choice
    origin: Origin
    basis: Basis


def no_history() -> InputError:
    return InputError(
        "history",
        "The item has none before as_of. Import it, with the option complete if it sold nothing. For a new "
        "item, give a forecast, the item that it replaces, or a group in which most items have a history",
    )


def _baseline(
    loaded: Loaded, ours: Foreseen | None, earlier: ForecastOrigin, as_of: int
) -> tuple[Fields, list[Notice]]:
    """The planner's forecast comes first, for as long as it lasts."""
    entry, given = loaded.entry, earlier.given
    if given is None or earlier.record is None:
        if ours is None:
            raise no_history()
        return ours.fields, ours.warnings
    edges, item, warnings = edges_of(given), entry.item, []
    protected = (item.regular.lead_time + review_of(item)) / item.day
    if ours and (edges[0] > as_of or edges[-1] < as_of + protected - 0.6):
        message = (
            f"Your forecast runs from {date_of(edges[0])} to {date_of(edges[-1] - 1)}, which leaves out some "
            "of the time until a later order could arrive. That time is forecast from the history."
        )
        warnings.append(notice("forecast_too_short", message))
    if ours and edges[-1] <= as_of:
        return ours.fields, [*warnings, *ours.warnings]
    history = entry.history_before(as_of)
    fields, doubts = completed(
        extended(given, ours.fields) if ours else given,
        earlier.record,
        history if history.covered else None,
        ours.fields if ours else None,
        protected,
        has_demand(loaded.state.document),
    )
    return fields, [*warnings, *doubts]


def _kept_choice(
    loaded: Loaded, item: Item, curve: Curve, basis: Any, rate: float, as_of: int
) -> Choice | None:
    """A search takes long, and would only find its own noise."""
    state = loaded.state
    if not (basis and state.policy and (method := basis["outcome"]["method"]) in _TOLERANCES):
        return None
    is_same = (basis["item_version"], basis["policy_version"]) == (state.version, state.policy_version)
    is_near = abs(rate - basis["rate"]) <= _TOLERANCES[method] * basis["rate"]
    if not (is_same and is_near and 0 <= as_of - basis["chosen_on"] < _KEPT_FOR_DAYS):
        return None
    if method == "steady" and not as_steady(item, curve):
        return None
    said = [Notice(**one) for one in basis["outcome"]["warnings"] if one["code"] == "steady_policy_chosen"]
    return Choice(
        policy_from(state.policy.document), method, basis["outcome"]["expected_service"], warnings=said
    )


def _new_choice(loaded: Loaded, item: Item, curve: Curve, correction: Correction) -> Choice:
    item, said = at_best_break(item)
    choice = (for_two_sources if item.emergency else for_one_source)(item, curve, correction)
    choice = replace(choice, warnings=[*choice.warnings, *said]) if said else choice
    return cheaper_when_steady(item, curve, choice, correction, loaded.is_watched) or choice


def position_under(item: Item, policy: Policy, curve: Curve) -> float:
    return target_position(item, policy, curve) if isinstance(policy, TimePhased) else policy.full_position()


def renew(
    loaded: Loaded,
    standing: Standing,
    ours: Foreseen | None,
    earlier: ForecastOrigin,
    correction: Correction,
    as_of: int,
) -> Renewal:
    state, entry, version, warnings = loaded.state, loaded.entry, None, loaded.warnings
    if "forecast" not in state.document:
        baseline, doubts = _baseline(loaded, ours, earlier, as_of)
        warnings = [*warnings, *doubts]
        version = version_of(
            state, baseline, entry.changes, earlier.model_copy(update={"warnings": warnings}), None
        )
    # The policy is made for the forecast, whatever steady demand the item has besides.
    has_errors = version and states_uncertainty(version.document)
    item = item_from(state.document | ({"demand": {}} if has_errors else {}), version and version.document)
    assert item.forecast is not None
    curve, rate = curve_from(item, midnight(date_of(as_of))), rate_outside(item) * item.day
    kept = _kept_choice(loaded, item, curve, standing.plan, rate, as_of)
    choice = kept or _new_choice(loaded, item, curve, correction)
    warnings = [*warnings, *choice.warnings]
    mark = mark_at(standing.marks, as_of)
    days = range(1, DAY.steps_per_period) if ours and ours.grain == DAY and mark else ()
    since = (mark.day - as_of) * item.day if mark else 0.0
    searched: Any = (
        standing.plan if kept else {"rate": rate, "chosen_on": as_of, "follower": _follower(choice)}
    )
    basis = Basis(
        as_of=as_of,
        renew_on=_next_period(ours, as_of),
        item_version=state.version,
        policy_version=state.policy_version,
        adjustments=loaded.adjustments,
        mark=mark,
        marks=None if mark else standing.marks,
        bands=[band_of(curve, since, since + day * item.day, *_SURPRISES) for day in days],
        rate=searched["rate"],
        chosen_on=searched["chosen_on"],
        follower=searched.get("follower"),
        outcome={
            "warnings": [warning.model_dump() for warning in warnings],
            "policy": choice.policy.model_dump(mode="json"),
            "method": choice.method,
            "forecast_method": item.forecast.method,
            "expected_demand": round(
                kernels().expected(curve, 0.0, item.regular.lead_time + review_of(item)), 4
            ),
            "target_position": position_under(item, choice.policy, curve),
            "expected_service": choice.expected_service,
        },
    )
    origin = Origin(
        method=choice.method,
        options={"as_of": str(date_of(as_of)), "correction": correction.model_dump(exclude_defaults=True)},
        performance=choice.performance,
        warnings=warnings,
    )
    return Renewal(loaded, item, version, choice, origin, basis)


def _follower(choice: Choice) -> dict[str, Any] | None:
    found = choice.follower
    return {"policy": found.policy.model_dump(mode="json"), "method": found.method} if found else None


def _next_period(ours: Foreseen | None, as_of: int) -> int:
    if ours is None or ours.grain == DAY:
        return as_of + DAY.steps_per_period
    return int(edges_of(ours.fields)[ours.grain.parts])
