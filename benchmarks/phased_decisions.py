"""How fast `time_phased` decides, against `rq_run_out` on the same item and snapshots.

Both are timed from the JSON documents to the answer's JSON, as a stored item or a request is.
"""

import numpy as np

from app.inventory.decisions.decide import decide
from app.inventory.decisions.snapshot import Snapshot
from app.inventory.forecasting.forecaster import Forecaster
from app.inventory.history.record import day_of
from app.inventory.item import Item
from app.inventory.planning.ahead.foreseeing import foresee, panels_for, studied
from app.services.catalogue.records import policy_from
from benchmarks.timing import timed
from tests.support.generated import WEEKLY, counts, seasonal_rates, week, weekly_entries

WEEKS = 156
ITEM = WEEKLY | {
    "demand": {"distribution": "negative_binomial", "mean": 20, "sd": 7},
    "regular": {"lead_time": 4, "unit_cost": 10},
    "emergency": {"lead_time": 1, "unit_cost": 12},
}
RUN_OUT = {"kind": "rq_run_out", "reorder_point": 110, "order_quantity": 30}
PHASED = {"kind": "time_phased", "cover_chance": 0.9, "emergency_chance": 0.8, "emergency_cover": 2}


def learnt_forecast():
    random = np.random.default_rng(0)
    sales = counts(seasonal_rates(60, WEEKS, random), random)
    [(panel, entries)] = panels_for(weekly_entries(sales), day_of(week(WEEKS)))
    forecaster = Forecaster(panel)
    found = foresee(forecaster, studied(forecaster, entries, len(entries), None), day_of(week(WEEKS)))
    return min((one.fields for one in found), key=lambda fields: abs(np.mean(fields["means"][:5]) - 20))


def main():
    forecast, random = learnt_forecast(), np.random.default_rng(1)
    snapshots = [
        {
            "as_of": str(week(WEEKS)),
            "on_hand": int(random.integers(0, 80)),
            "open_orders": [{"quantity": 30, "expected_at": str(week(WEEKS + due))} for due in (1, 3)],
        }
        for _ in range(300)
    ]

    def deciding(item, policy):
        return lambda: [
            decide(Item(**item), policy_from(policy), Snapshot(**one)).model_dump_json() for one in snapshots
        ]

    given = {name: forecast[name] for name in ("start", "period", "means")}
    cases = {"a learnt forecast": forecast, "means alone": given}
    plain, *phased = timed(
        [deciding(ITEM, RUN_OUT), *(deciding(ITEM | {"forecast": one}, PHASED) for one in cases.values())],
        9,
        min,
    )
    for name, seconds in zip(cases, phased, strict=True):
        print(f"With {name}: {plain / seconds:.2f} of the speed of rq_run_out")


if __name__ == "__main__":
    main()
