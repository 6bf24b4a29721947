from datetime import timedelta
from random import Random

import numpy as np
import pytest

from app.inventory.decisions.projection import project
from app.inventory.decisions.snapshot import Snapshot
from app.inventory.item import Item
from app.inventory.policies.registry import KINDS
from tests.support.samples import (
    ITEM,
    NOW,
    RUN_OUT,
    awkward_item,
    changed,
    decided,
    policy_of,
    random_policy,
    random_snapshot,
    stock,
)


def projected(item, policy, snapshot):
    return project(Item(**item), policy_of(policy), Snapshot(**snapshot))


def test_the_band_is_that_of_sampled_customer_orders():
    demand = {"distribution": "compound_poisson", "mean": 6, "size_weights": {1: 1, 5: 1}}
    stages = projected(changed(ITEM, demand=demand), RUN_OUT, stock(90, (40, 10))).stages
    before, after = (stage.without_advice for stage in stages if stage.at == NOW + timedelta(days=10))
    random = np.random.default_rng(1)
    levels = 90 - random.poisson(10, 400_000) - 5 * random.poisson(10, 400_000)
    assert [before.low, before.high] == np.quantile(levels, [0.1, 0.9]).tolist()
    assert (before.mean, after.mean, after.low) == pytest.approx((30, 70, before.low + 40))


@pytest.mark.parametrize("kind", KINDS)
def test_the_projection_shows_the_orders_that_the_decision_advises(kind):
    acted = 0
    for seed in range(8):
        random = Random(f"{kind} {seed}")
        item = awkward_item(random, kind)
        policy, snapshot = random_policy(random, kind, item), random_snapshot(random, item)
        decision, projection = decided(item, policy, snapshot), projected(item, policy, snapshot)
        urgent = decision.emergency
        bought = decision.regular.quantity + (urgent.quantity if urgent.action != "expedite" else 0)
        first, last = projection.stages[0], projection.stages[-1]
        assert (first.without_advice.mean, first.position) == pytest.approx(
            (decision.inventory_level, decision.inventory_position)
        )
        gained = last.with_advice.mean - last.without_advice.mean
        if KINDS[kind].loses_demand(Item(**item)):
            # Some of what was bought is sold to customers who would otherwise have gone away.
            assert -1e-9 <= gained <= 1.01 * (bought + urgent.quantity) + 1e-9
        elif urgent.action != "expedite":
            assert gained == pytest.approx(bought)
        if urgent.quantity:
            assert urgent.expected_at in [arrival.at for arrival in projection.arrivals if arrival.advised]
        assert all(stage.with_advice.low >= stage.without_advice.low - 1e-9 for stage in projection.stages)
        acted += bool(bought)
    assert acted


def test_thresholds_say_what_they_are_compared_with():
    policy = {"kind": "dual_index", "regular_level": 250, "emergency_level": 30}
    assert [tuple(dict(one).values()) for one in projected(ITEM, policy, stock(9)).thresholds] == [
        ("regular_level", 250, "position"),
        ("emergency_level", 30, "emergency_position"),
    ]
