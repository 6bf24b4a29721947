"""One contract that every kind keeps."""

import json
from contextlib import suppress
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from app.inventory import work
from app.inventory.decisions.projection import project
from app.inventory.decisions.snapshot import Snapshot
from app.inventory.errors import InputError
from app.inventory.item import Item
from app.inventory.policies.registry import KINDS
from tests.support.samples import (
    DISTRIBUTIONS,
    MEASURES,
    PERIODIC,
    WHOLE,
    changed,
    codes,
    decided,
    evaluated,
    policy_of,
    random_demand,
    random_item,
    random_snapshot,
    simulated,
    solved,
    stock,
)

EVERY_METHOD = [(name, method) for name, kind in KINDS.items() for method in kind.methods]


def assert_sound(answer):
    json.dumps(answer.model_dump(mode="python"), allow_nan=False, default=str)
    performance = answer.performance
    assert performance.cost == pytest.approx(performance.cost_breakdown.total)
    for measure in MEASURES:
        assert performance.service(measure) is None or 0 <= performance.service(measure) <= 1


def suitable_item(kind, **changes):
    item = random_item(Random(5), "poisson", regular__order_cost=25, **changes)
    return changed(item, review_period=9 if kind == "order_up_to_either" else 5) if kind in PERIODIC else item


@pytest.mark.parametrize(("kind", "method"), EVERY_METHOD)
def test_a_solution_evaluates_simulates_and_decides(kind, method):
    item = suitable_item(kind)
    found = solved(kind, item, method=method, effort="quick")
    assert_sound(found)
    assert (found.method, found.policy.kind) == (method, kind)
    assert found.assumptions
    policy = policy_of(found.policy.model_dump(mode="json"))
    again = evaluated(item, policy, method=found.performance_method, seed=9)
    noise = 2 * (found.half_width.cost + again.half_width.cost) if found.half_width else 1e-9
    assert again.performance.cost == pytest.approx(found.performance.cost, abs=noise)
    assert decided(item, policy, random_snapshot(Random(1), item)).reason.endswith(".")
    if KINDS[kind].simulated:
        assert_sound(simulated(item, policy, horizon=2000))
    else:
        with pytest.raises(InputError, match="single period"):
            simulated(item, policy)


@pytest.mark.parametrize("kind", KINDS)
def test_no_demand_means_no_stock_and_no_order(kind):
    item = changed(suitable_item(kind), demand__mean=0)
    found = solved(kind, item)
    decision = decided(item, found.policy, stock(0))
    assert (found.performance.cost, codes(found)) == (0, {"no_demand"})
    assert (decision.regular.action, decision.emergency.action) == ("none", "none")
    assert (decision.stockout_probability.without_emergency, decision.runs_out_at) == (0, None)


@pytest.mark.parametrize(
    ("kind", "method"), [pair for pair in EVERY_METHOD if pair[0] not in ("rq_lookahead", "optimal")]
)
def test_demand_without_deviation_has_an_ordinary_answer(kind, method):
    item = changed(suitable_item(kind), demand={"distribution": "normal", "mean": 10, "sd": 0})
    if (kind, method) in (
        ("dual_index", "exact"),
        ("min_max", "exact"),
        ("order_up_to_either", "exact"),
    ) or method == "policy_iteration":
        method = None
    found = solved(kind, item, method=method, effort="quick")
    assert_sound(found)
    assert decided(item, found.policy, stock(1000)).stockout_probability.without_emergency == 0


@pytest.mark.parametrize("distribution", DISTRIBUTIONS)
@pytest.mark.parametrize(
    "kind", [name for name, kind in KINDS.items() if not kind.emergency or kind.action == "transfer"]
)
def test_no_lead_time_has_an_ordinary_answer(kind, distribution):
    item = random_item(Random(2), distribution, emergency=None, regular={"lead_time": 0, "order_cost": 25})
    if kind == "optimal":
        item = changed(
            item,
            review_period=1,
            demand=random_demand(Random(2), distribution if distribution in WHOLE else "poisson"),
        )
    found = solved(kind, item, effort="quick")
    assert_sound(found)
    assert decided(item, found.policy, stock(0, backorders=50)).regular.quantity >= 30


@pytest.mark.parametrize("kind", [name for name, kind in KINDS.items() if kind.emergency])
def test_a_missing_second_source_is_named(kind):
    with pytest.raises(InputError) as refusal:
        solved(kind, changed(suitable_item(kind), emergency=None, buffer=None))
    assert refusal.value.field == ("item.buffer" if kind == "rq_buffer" else "item.emergency")


SIZES = st.sampled_from([0, 1e-9, 1e-3, 0.4, 1, 7, 300, 1e5, 1e12])


@st.composite
def extreme_items(draw):
    distribution = draw(st.sampled_from(DISTRIBUTIONS))
    item = random_item(
        Random(draw(st.integers(0, 99))), distribution, review_period=draw(st.sampled_from([0, 0, 5]))
    )
    fields = ["holding_cost", "backorder_cost", "shortage_cost", "review_period", "emergency__capacity"]
    fields += [
        f"{source}__{name}"
        for source in ("regular", "emergency")
        for name in ("lead_time", "lead_time_sd", "order_cost", "multiple", "min_quantity")
    ]
    fields += ["regular__order_quantity", "emergency__unit_cost", "buffer__holding_cost", "buffer__lead_time"]
    fields += 3 * [f"demand__{name}" for name in ("mean", "sd") if name in item["demand"]]
    changes = draw(st.dictionaries(st.sampled_from(fields), SIZES, min_size=1, max_size=3))
    service = draw(
        st.none()
        | st.fixed_dictionaries(
            {"measure": st.sampled_from(MEASURES), "target": st.sampled_from([1e-6, 0.9, 0.999999999])}
        )
    )
    return changed(
        item,
        **changes,
        service=service,
        unmet_demand=draw(st.sampled_from(["backorder", "backorder", "lost"])),
    )


@settings(max_examples=2 * settings().max_examples)
@given(
    extreme_items(),
    SIZES,
    st.lists(st.tuples(SIZES, st.sampled_from([-400, -1, 0, 0.3, 2, 5, 9000])), max_size=4),
)
def test_extreme_snapshots_get_sound_chances_and_a_projection(item, on_hand, orders):
    try:
        parsed = Item(**item)
    except ValidationError:
        return
    policy, snapshot = {"kind": "rq", "reorder_point": 4, "order_quantity": 3}, stock(on_hand, *orders)
    with suppress(InputError, work.OverBudgetError), work.metered(work.Meter(6e7)):
        decision = decided(item, policy, snapshot)
        json.dumps(decision.model_dump(), allow_nan=False, default=str)
        assert all(0 <= chance <= 1 for _, chance in decision.stockout_probability)
        json.dumps(
            project(parsed, policy_of(policy), Snapshot(**snapshot)).model_dump(),
            allow_nan=False,
            default=str,
        )


@pytest.mark.slow
@settings(max_examples=2 * settings().max_examples)
@given(extreme_items(), st.sampled_from(EVERY_METHOD))
def test_extreme_items_get_a_finite_answer_or_a_named_error(item, pair):
    try:
        Item(**item)
    except ValidationError:
        return
    with suppress(InputError, work.OverBudgetError), work.metered(work.Meter(6e7)):
        found = solved(pair[0], item, method=pair[1], effort="quick", replications=2)
        assert_sound(found)
        decision = decided(item, found.policy, stock(3, (5, 2)))
        assert (
            0
            <= decision.stockout_probability.with_emergency
            <= decision.stockout_probability.without_emergency
            <= 1
        )
