"""Answers as chart descriptions, which `static/charts.js` draws. A `look` is a class in the style sheet."""

from collections.abc import Iterable, Sequence
from datetime import UTC, date, datetime, tzinfo
from itertools import cycle
from typing import Any

from app.dashboard import formats
from app.inventory.decisions.projection import Projection
from app.inventory.demand.distributions import BAND
from app.inventory.history.record import day_of
from app.inventory.history.stretches import Stretch
from app.inventory.item import Measure
from app.inventory.planning.portfolio.answers import Portfolio, Totals
from app.inventory.planning.recommendation.answers import Candidate
from app.inventory.planning.sensitivity import Sensitivity
from app.inventory.policies.kind import Policy
from app.inventory.simulation.path import PathPoint

Chart = dict[str, Any]

_RANGE = f"{BAND:.0%} range"
_MARKED_EVENTS = {
    "regular_order": "mark",
    **dict.fromkeys(("emergency_order", "transfer", "expedite"), "mark-urgent"),
}
_MOST_LABELS = 12
_MOST_COST_RATIO = 2


def _axis(title: str, shown_as: str = "number") -> dict[str, str]:
    return {"title": title, "shownAs": shown_as}


def _chart(x: dict[str, str], y: dict[str, str], series: Iterable[Chart]) -> Chart:
    return {"x": x, "y": y, "series": [one for one in series if one["points"]]}


def _series(label: str, look: str, points: Iterable[Sequence[Any]], *extras: str, **options: Any) -> Chart:
    named = [dict(zip(("x", "y", *extras), point, strict=True)) for point in points]
    return {"label": label, "look": look, "points": named, **options}


def _days(moment: date, zone: tzinfo) -> float:
    """Since 1970 on the service's own calendar, whatever the browser's zone."""
    if isinstance(moment, datetime):
        return moment.astimezone(zone).replace(tzinfo=UTC).timestamp() / 86_400
    return day_of(moment)


def _rules(heights: Iterable[tuple[str, float]], start: float, end: float) -> list[Chart]:
    return [
        _series(f"{formats.words(name)} {formats.number(value)}", look, [(start, value), (end, value)])
        for (name, value), look in zip(heights, cycle(("rule", "rule-second")))
    ]


def projection(found: Projection, zone: tzinfo) -> Chart:
    times = [_days(stage.at, zone) for stage in found.stages]
    stages = list(zip(times, found.stages, strict=True))
    advised = any(arrival.advised for arrival in found.arrivals)
    main = {time: stage.with_advice.mean for time, stage in stages}
    plain = {time: stage.without_advice.mean for time, stage in stages}
    arrivals = [(at, one) for one in found.arrivals if (at := _days(one.at, zone)) in main]

    def marks(label: str, look: str, of_advice: bool) -> Chart:
        points = [
            (
                at,
                (main if of_advice else plain)[at],
                f"+{formats.quantity(one.quantity)}" if len(arrivals) <= _MOST_LABELS else "",
            )
            for at, one in arrivals
            if one.advised == of_advice
        ]
        return _series(label, look, points, "note")

    return _chart(
        _axis("", "date"),
        _axis("Units"),
        [
            _series(
                "With the advice" if advised else "Expected stock",
                "main",
                ((t, s.with_advice.mean) for t, s in stages),
            ),
            _series(_RANGE, "band", ((t, s.with_advice.high, s.with_advice.low) for t, s in stages), "low"),
            _series("Without it", "other", ((t, s.without_advice.mean) for t, s in stages if advised)),
            _series(
                f"Its {_RANGE}",
                "band-other",
                ((t, s.without_advice.high, s.without_advice.low) for t, s in stages if advised),
                "low",
            ),
            _series("Position", "faint", ((t, s.position) for t, s in stages)),
            marks("Open order arrives", "mark", False),
            marks("Advised order arrives", "mark-urgent", True),
            *_rules(((one.name, one.value) for one in found.thresholds), times[0], times[-1]),
        ],
    )


def history(stretches: Sequence[Stretch]) -> Chart:
    edges = [(day_of(one.start) + offset, one) for one in stretches for offset in (0, one.days)]
    known = [(day, one) for day, one in edges if one.expected is not None]
    return _chart(
        _axis("", "date"),
        _axis("Units in the period"),
        [
            _series("Demand", "bars", ((day_of(one.start) + one.days / 2, one.total) for one in stretches)),
            _series("Expected by the item's demand", "other", ((day, one.expected) for day, one in known)),
            _series(_RANGE, "band", ((day, one.high, one.low) for day, one in known), "low"),
        ],
    )


def cost_scale(found: Sequence[Candidate]) -> float:
    """The highest cost worth drawing. One hopeless candidate would flatten all the others."""
    costs = [one.performance.cost for one in found]
    return max(cost for cost in costs if cost <= _MOST_COST_RATIO * costs[0])


def candidates(found: Sequence[Candidate], measure: Measure, target: float | None, time_unit: str) -> Chart:
    highest = cost_scale(found)
    points = [
        (
            one.performance.service(measure),
            one.performance.cost,
            one.half_width.service(measure) if one.half_width else 0,
            one.half_width.cost if one.half_width else 0,
            str(number),
        )
        for number, one in enumerate(found, start=1)
        if one.performance.service(measure) is not None and one.performance.cost <= highest
    ]
    lowest = min(one.performance.cost for one in found)
    margin = 0.08 * (highest - lowest) or 0.02 * highest
    ends = (lowest - margin, highest + margin) if target else ()
    return _chart(
        _axis(formats.words(measure), "share"),
        _axis(f"Cost a {time_unit}"),
        [
            _series("Recommended", "mark-urgent", points[:1], "dx", "dy", "note"),
            _series("Other candidates", "mark", points[1:], "dx", "dy", "note"),
            _series("Target", "rule", ((target, cost) for cost in ends)),
        ],
    ) | {"padded": True}


def path(points: Sequence[PathPoint], policy: Policy, time_unit: str) -> Chart:
    heights = ((name, getattr(policy, name)) for name in policy.thresholds())
    return _chart(
        _axis(f"{time_unit.capitalize()}s"),
        _axis("Units"),
        [
            _series("Stock", "main", ((one.time, one.level) for one in points), stepped=True),
            _series("Position", "faint", ((one.time, one.position) for one in points), stepped=True),
            *(
                _series(
                    formats.words(event),
                    look,
                    ((one.time, one.level) for one in points if one.event == event),
                )
                for event, look in _MARKED_EVENTS.items()
            ),
            *_rules(heights, points[0].time, points[-1].time),
        ],
    )


def what_if(found: Sensitivity, label: str, is_share: bool, time_unit: str) -> Chart:
    solved = [(point, point.solution) for point in found.points if point.solution]
    return _chart(
        _axis(label, "share" if is_share else "number"),
        _axis(f"Cost a {time_unit}"),
        [
            _series(
                formats.kind_title(kind),
                look,
                (
                    (point.value, one.performance.cost, one.half_width.cost if one.half_width else 0)
                    for point, one in solved
                    if point.kind == kind
                ),
                "dy",
                dotted=True,
            )
            for kind, look in zip(
                dict.fromkeys(point.kind for point in found.points), cycle(("other", "main"))
            )
        ],
    ) | {"padded": True, "fromZero": True}


def portfolio(plan: Portfolio) -> Chart:
    def points(totals: Iterable[Totals | None]) -> list[tuple[float, float]]:
        return sorted((one.service, one.stock_value) for one in totals if one)

    return _chart(
        _axis("Fill rate of the group", "share"),
        _axis("Average stock value"),
        [
            _series("This plan", "mark-urgent", points([plan])),
            _series("The same target for every item", "mark", points([plan.same_target])),
            _series("Best plan at each fill rate", "main", points(plan.curve), dotted=True),
        ],
    ) | {"padded": True, "fromZero": True}
