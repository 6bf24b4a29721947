"""The programme against brute force and the simulator, and what it refuses."""

from random import Random

import pytest

from app.inventory import work
from app.inventory.errors import InputError
from app.inventory.item import Item
from app.inventory.optimum import programme
from app.inventory.policies.examples import WEEKLY_LOST_SALES
from tests.inventory.optimum.brute_force import least_cost
from tests.support.samples import WHOLE, changed, codes, evaluated, random_demand, simulated, solved
from tests.support.sweeps import sampled

ZIPKIN = WEEKLY_LOST_SALES


def seeds(quick, count):
    return [*range(quick), *sampled(range(quick, count), every=3, marks=[pytest.mark.slow])]


def tiny_item(seed):
    random = Random(seed)
    lead_time = random.randint(1, 3)
    item = {
        "demand": {"distribution": "empirical", "weights": {size: random.randint(1, 6) for size in range(3)}},
        "regular": {"lead_time": lead_time, "order_cost": random.choice([0, 3])},
        "holding_cost": 1,
        "review_period": random.randint(1, 2),
    }
    item["regular"] |= random.choice([{}, {}, {"multiple": 2}, {"min_quantity": 3}, {"order_quantity": 3}])
    if seed % 4:
        fast = {
            "lead_time": random.randrange(lead_time),
            "unit_cost": random.choice([0.5, 2]),
            "order_cost": random.choice([0, 1.5]),
        }
        item["emergency"] = fast | random.choice(
            [{}, {}, {"capacity": 1}, {"multiple": 2}, {"min_quantity": 2}]
        )
    if seed % 2:
        return item | {"unmet_demand": "lost", "shortage_cost": random.randint(5, 20)}
    return item | {"backorder_cost": random.randint(4, 20), "shortage_cost": random.choice([0, 4])}


@pytest.mark.parametrize("seed", seeds(4, 32))
def test_the_cost_is_that_of_brute_force(seed):
    item = tiny_item(seed)
    found = programme.solve(Item(**item))
    least = least_cost(item)
    assert found.long_run.performance.cost == pytest.approx(least, rel=3e-5)
    assert found.bounds[0] - 1e-6 <= least <= found.bounds[1] + 1e-6


def awkward_item(seed):
    random = Random(f"awkward {seed}")
    distribution = WHOLE[seed % 4]
    times = [1, 2, 3] if distribution == "empirical" else [1, 1.5, 2.25, 3]
    period, fast, gain = random.choice(times), random.choice([0, *times]), random.choice(times)
    item = {
        "demand": random_demand(random, distribution),
        "regular": {
            "lead_time": fast + gain,
            "order_cost": random.choice([0, 12]),
            "multiple": random.choice([1, 1, 3]),
        },
        "holding_cost": 1,
        "review_period": period,
        "costing": random.choice(["period_end", "over_time"]),
    }
    if random.random() < 0.7:
        item["emergency"] = {
            "lead_time": fast,
            "unit_cost": random.choice([1, 4]),
            "order_cost": random.choice([0, 5]),
        }
        item["emergency"] |= random.choice([{}, {"capacity": 3}, {"multiple": 2}])
    costs = [{"backorder_cost": 12}, {"shortage_cost": 20}, {"shortage_cost": 20, "unmet_demand": "lost"}]
    return item | costs[seed % 3]


@pytest.mark.parametrize("seed", seeds(3, 24))
def test_the_simulator_reaches_the_stated_figures(seed):
    item = awkward_item(seed)
    found = solved("optimal", item)
    run = simulated(item, found.policy, seed=seed, horizon=25_000)
    for name in ("cost", "fill_rate", "ready_rate", "emergency_share", "average_on_hand"):
        stated, seen, noise = (
            getattr(one, name) for one in (found.performance, run.performance, run.half_width)
        )
        assert stated == pytest.approx(seen, abs=2 * noise + 1e-5), name
    assert found.cost_lower_bound <= found.performance.cost <= found.cost_upper_bound
    assert evaluated(item, found.policy).performance.cost == pytest.approx(found.performance.cost, rel=1e-6)


@pytest.mark.parametrize("costing", ["period_end", "over_time"])
def test_with_one_source_and_backorders_it_costs_what_the_best_min_max_does(costing):
    item = changed(
        ZIPKIN,
        unmet_demand="backorder",
        shortage_cost=None,
        backorder_cost=9,
        regular__order_cost=64,
        costing=costing,
    )
    assert solved("optimal", item).performance.cost == pytest.approx(
        solved("min_max", item).performance.cost, rel=1e-4
    )


@pytest.mark.parametrize(
    ("lead_time", "shortage_cost", "published"), [(2, 4, 10.24), (3, 4, 10.47), (2, 39, 26.21)]
)
def test_zipkins_geometric_demand(lead_time, shortage_cost, published):
    demand = {"distribution": "negative_binomial", "mean": 5, "sd": 30**0.5}
    item = changed(ZIPKIN, demand=demand, regular__lead_time=lead_time, shortage_cost=shortage_cost)
    assert solved("optimal", item).performance.cost == pytest.approx(published, abs=0.011)


@pytest.mark.parametrize("measure", ["fill_rate", "ready_rate"])
def test_a_target_is_kept_and_no_rule_beats_its_bound(measure):
    item = changed(
        ZIPKIN,
        unmet_demand="backorder",
        shortage_cost=None,
        service={"measure": measure, "target": 0.93},
        regular__order_cost=9,
    )
    found = solved("optimal", item)
    assert found.performance.service(measure) >= 0.93
    assert 0.9 * found.performance.cost < found.cost_lower_bound <= solved("min_max", item).performance.cost


def test_demand_without_variation_still_settles():
    item = changed(ZIPKIN, demand={"distribution": "empirical", "weights": {2: 1}}, regular__order_cost=12)
    # Three periods an order hold 4, 2 and 0; four hold 6, 4, 2 and 0.
    assert solved("optimal", item).performance.cost == pytest.approx(
        min((12 + 6) / 3, (12 + 12) / 4), rel=1e-5
    )


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            {"regular__lead_time": 9},
            r"would have [\d,]+ states, and the limit is 5,000,000. Solve projected_stock",
        ),
        ({"regular__lead_time": 150, "demand__mean": 20}, r"over 10\^\d+ states"),
        ({"demand__mean": 1e5}, "levels of stock"),
        ({"regular__lead_time": 900, "demand__mean": 0.01}, "900 reviews on their way"),
    ],
)
def test_a_large_problem_is_refused_at_once_with_its_size(changes, words):
    with work.metered(work.Meter(work.REQUEST_OPERATIONS)), pytest.raises(InputError, match=words):
        solved("optimal", changed(ZIPKIN, **changes))


@pytest.mark.parametrize(
    ("changes", "field"),
    [
        ({"review_period": 0}, "item.review_period"),
        ({"demand": {"distribution": "normal", "mean": 5, "sd": 1}}, "item.demand.distribution"),
        ({"regular__lead_time_sd": 1}, "item.regular.lead_time_sd"),
        ({"service": {"measure": "cycle_service", "target": 0.9}}, "item.service.measure"),
        ({"shortage_cost": None, "backorder_cost": 5}, "item.shortage_cost"),
    ],
)
def test_what_the_programme_cannot_do_is_named(changes, field):
    with pytest.raises(InputError) as refusal:
        solved("optimal", changed(ZIPKIN, **changes))
    assert refusal.value.field == field


def test_a_table_that_cannot_grow_says_so_and_claims_no_bound(monkeypatch):
    item = changed(ZIPKIN, regular__lead_time=1)
    narrow = programme.first_frame(Item(**item)).__dict__ | {"highest": 9}
    monkeypatch.setattr(programme, "first_frame", lambda item: programme.Frame(**narrow))
    assert solved("optimal", item).performance.cost == pytest.approx(5.44, abs=0.005)
    monkeypatch.setattr(programme, "MOST_STATES", 10)
    found = solved("optimal", item)
    assert found.performance.cost > 5.5
    assert (found.cost_lower_bound, codes(found)) == (None, {"optimum_not_proven"})


def test_it_reports_progress_and_can_be_stopped():
    class Stopping(work.Meter):
        def report(self, fraction):
            super().report(fraction)
            self.stopped = self.progress > 0.2

    with work.metered(Stopping(1e12)) as meter, pytest.raises(work.StoppedError):
        solved("optimal", changed(ZIPKIN, regular__lead_time=3))
    assert 0.2 < meter.progress < 0.5


def test_a_table_is_simulated_on_an_item_that_it_was_not_made_for():
    policy = solved("optimal", ZIPKIN).policy
    assert evaluated(changed(ZIPKIN, demand__mean=4), policy).method == "markov_chain"
    for changes in ({"regular__lead_time": 3}, {"regular__multiple": 2}, {"regular__min_quantity": 3}):
        found = evaluated(changed(ZIPKIN, **changes), policy, horizon=500)
        assert (found.method, "no_formula_applies" in codes(found)) == ("simulation", True)
