"""Answers as chart descriptions, which `static/charts.js` draws. A `look` is a class in the style sheet."""

from collections.abc import Iterable, Sequence
from datetime import UTC, date, datetime, tzinfo
from itertools import cycle
from typing import Any

from app.dashboard import formats
from app.dashboard.formats import yearly
from app.dashboard.wording import kind_title, words
from app.inventory.decisions.projection import Projection
from app.inventory.demand.distributions import BAND
from app.inventory.history.record import day_of
from app.inventory.history.stretches import Stretch
from app.inventory.item import Item, Measure
from app.inventory.planning.ahead.backtest import Trial
from app.inventory.planning.portfolio.answers import Portfolio, Totals
from app.inventory.planning.recommendation.answers import Candidate
from app.inventory.planning.sensitivity import Sensitivity
from app.inventory.policies.kind import Policy
from app.inventory.results import counted
from app.inventory.simulation.path import PathPoint
from app.services.planning.scorecards.answers import Week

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
        _series(f"{words(name)} {formats.number(value)}", look, [(start, value), (end, value)])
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
            _series(words("position"), "faint", ((t, s.position) for t, s in stages)),
            marks("Open order arrives", "mark", False),
            marks("Advised order arrives", "mark-urgent", True),
            *_rules(((one.name, one.value) for one in found.thresholds), times[0], times[-1]),
        ],
    )


def history(past: Sequence[Stretch], ahead: Sequence[Stretch], has_forecast: bool) -> Chart:
    def middle(one: Stretch) -> float:
        return day_of(one.start) + one.days / 2

    known = [(middle(one), one) for one in (*past, *ahead) if one.expected is not None]
    return _chart(
        _axis("", "date"),
        _axis(f"Units in {counted((ahead or past)[-1].days, 'day')}"),
        [
            _series("Sold", "bars", ((middle(one), one.total) for one in past)),
            _series(
                "Forecast" if has_forecast else "Expected",
                "other",
                ((day, one.expected) for day, one in known),
            ),
            _series(_RANGE, "band-other", ((day, one.high, one.low) for day, one in known), "low"),
        ],
    )


def weekly(weeks: Sequence[Week], shown_as: str, *lines: tuple[str, str, str]) -> Chart:
    """Each line is a label, a look and a field of the weeks."""
    series = [
        _series(
            label,
            look,
            ((day_of(one.last_day), value) for one in weeks if (value := getattr(one, name)) is not None),
            dotted=look == "main",
        )
        for label, look, name in lines
    ]
    days = [day_of(weeks[0].last_day) - 4, day_of(weeks[-1].last_day) + 4]
    return _chart(_axis("", "date"), _axis("", shown_as), series) | {
        "span": days,
        "fromZero": shown_as == "number",
    }


def backtest(trials: Iterable[tuple[str, str, Trial]]) -> Chart:
    """Each is a label, a look and the trial."""
    series = [
        _series(label, look, [(one.fill_rate, one.stock_value, label)] * (one.fill_rate is not None), "note")
        for label, look, one in trials
    ]
    return _chart(_axis("Demand served at once", "share"), _axis("Average stock value"), series) | {
        "padded": 0.35,
        "fromZero": True,
    }


def cost_scale(found: Sequence[Candidate]) -> float:
    """The highest cost worth drawing. One hopeless candidate would flatten all the others."""
    costs = [one.performance.cost for one in found]
    return max(cost for cost in costs if cost <= _MOST_COST_RATIO * costs[0])


def candidates(found: Sequence[Candidate], measure: Measure, target: float | None, item: Item) -> Chart:
    highest = cost_scale(found)
    points = [
        (
            one.performance.service(measure),
            yearly(one.performance.cost, item),
            one.half_width.service(measure) if one.half_width else 0,
            yearly(one.half_width.cost if one.half_width else 0, item),
            str(number),
        )
        for number, one in enumerate(found, start=1)
        if one.performance.service(measure) is not None and one.performance.cost <= highest
    ]
    lowest = min(one.performance.cost for one in found)
    margin = 0.08 * (highest - lowest) or 0.02 * highest
    ends = (lowest - margin, highest + margin) if target else ()
    return _chart(
        _axis(words(measure), "share"),
        _axis("Cost a year"),
        [
            _series("Recommended", "mark-urgent", points[:1], "dx", "dy", "note"),
            _series("Other candidates", "mark", points[1:], "dx", "dy", "note"),
            _series("Target", "rule", ((target, yearly(cost, item)) for cost in ends)),
        ],
    ) | {"padded": 0.05}


def path(points: Sequence[PathPoint], policy: Policy, time_unit: str) -> Chart:
    heights = ((name, getattr(policy, name)) for name in policy.thresholds())
    return _chart(
        _axis(f"{time_unit.capitalize()}s"),
        _axis("Units"),
        [
            _series("Stock", "main", ((one.time, one.level) for one in points), stepped=True),
            _series(words("position"), "faint", ((one.time, one.position) for one in points), stepped=True),
            *(
                _series(
                    words(event),
                    look,
                    ((one.time, one.level) for one in points if one.event == event),
                )
                for event, look in _MARKED_EVENTS.items()
            ),
            *_rules(heights, points[0].time, points[-1].time),
        ],
    )


def what_if(found: Sensitivity, label: str, is_share: bool, item: Item) -> Chart:
    solved = [(point, point.solution) for point in found.points if point.solution]
    return _chart(
        _axis(label, "share" if is_share else "number"),
        _axis("Cost a year"),
        [
            _series(
                kind_title(kind),
                look,
                (
                    (
                        point.value,
                        yearly(one.performance.cost, item),
                        yearly(one.half_width.cost if one.half_width else 0, item),
                    )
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
    ) | {"padded": 0.05, "fromZero": True}


def portfolio(plan: Portfolio, today: tuple[float, float] | None) -> Chart:
    def points(totals: Iterable[Totals | None]) -> list[tuple[float, float]]:
        return sorted((one.service, one.stock_value) for one in totals if one)

    return _chart(
        _axis("Fill rate of the group", "share"),
        _axis("Average stock value"),
        [
            _series("This plan", "mark-urgent", points([plan])),
            _series("Today's policies", "mark-square", [today] if today else []),
            _series("The same target for every item", "mark", points([plan.same_target])),
            _series("Best plan at each fill rate", "main", points(plan.curve), dotted=True),
        ],
    ) | {"padded": 0.05, "fromZero": True}
