from itertools import accumulate

import numpy as np
import pytest

from app.inventory.item import Item
from app.inventory.planning.cadence import missed_interval, of_cadence
from app.inventory.policies.examples import PART_5
from tests.support.samples import ITEM, RUN_OUT, changed, evaluated, policy_of


def moments(*days):
    return [86_400 * day for day in accumulate(days, initial=0)]


@pytest.mark.parametrize(
    ("gaps", "period", "interval"),
    [
        ([1, 1, 1], 0, 1),
        ([1, 1], 0, None),
        ([1, 1, 3, 1, 1, 1, 1, 3, 1], 0, 1),
        ([1, 1, 40, 1, 1], 0, 1),
        ([0.05, 0.95] * 4, 0, 1),
        ([0.25] * 6, 0, 0.25),
        ([7.1, 6.9, 7, 7], 1, 7),
        ([1] * 8, 1, None),
        ([1] * 8, 7, None),
        ([31, 28, 31, 30, 31], 7, 365 / 12),
    ],
)
def test_the_usual_interval_ignores_weekends_outages_and_second_files(gaps, period, interval):
    assert missed_interval(Item(**ITEM), period, moments(*gaps)) == pytest.approx(interval)


def test_snapshots_that_follow_each_sale_are_continuous_review():
    item, random = Item(**PART_5), np.random.default_rng(1)
    flagged = [missed_interval(item, 0, moments(*random.exponential(32, 11))) for _ in range(200)]
    assert sum(interval is not None for interval in flagged) <= 10


def test_the_warning_gives_the_service_at_that_interval():
    item = changed(ITEM, service={"target": 0.98})
    policy = {"kind": "rq", "reorder_point": 210, "order_quantity": 50}
    [warning] = of_cadence(Item(**item), policy_of(policy), moments(7, 7, 7))
    weekly = evaluated(item | {"review_period": 7}, policy).performance.fill_rate
    assert "every 7 days" in warning.message
    assert f"That makes its fill_rate {weekly:.1%}" in warning.message
    assert of_cadence(Item(**item), policy_of(RUN_OUT), moments(7, 7, 7))


def test_a_slow_mover_loses_nothing_by_nightly_snapshots():
    for kind in ("rq", "rq_run_out"):
        policy = policy_of({"kind": kind, "reorder_point": 3, "order_quantity": 1})
        assert not of_cadence(Item(**PART_5), policy, moments(1, 1, 1, 1))
