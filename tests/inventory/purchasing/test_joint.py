from random import Random

import pytest

from app.inventory.item import Item
from app.inventory.purchasing.joint import JointOptions, Member, plan_jointly
from tests.support.purchasing import PART, simulated_joint_cost, twelve_items
from tests.support.samples import changed, codes


def planned(items, order_cost, minimum=0, **options):
    members = [Member(str(number), "main", Item(**item)) for number, item in enumerate(items)]
    return plan_jointly(members, order_cost, minimum, JointOptions(**options))


@pytest.mark.slow
def test_the_twelve_items_cost_at_most_2275_a_year_in_a_simulation_of_their_own():
    plan = planned(twelve_items(), 150)
    levels = [(one.policy.reorder_point, one.policy.order_up_to) for one in plan.items]
    cost, error = simulated_joint_cost(plan.every_days, levels, years=20_000, seed=0)
    assert cost + 2 * error <= 2275
    assert plan.yearly_cost == pytest.approx(cost, abs=4 * error)
    assert plan.yearly_cost == pytest.approx(2266.1, abs=1)
    assert plan.yearly_cost < plan.yearly_cost_alone


@pytest.mark.slow
def test_the_search_finds_the_cheapest_rhythm_that_trying_all_does():
    items = [
        changed(
            PART,
            demand__mean=mean,
            regular__order_cost=2,
            regular__unit_cost=90,
            regular__multiple=pack,
            emergency=None,
        )
        for mean, pack in ((0.3, 1), (1, 6), (2, 1))
    ]
    least = min(planned(items, 40, every_days=days).yearly_cost for days in (*range(3, 7), *range(7, 64, 7)))
    assert planned(items, 40).yearly_cost == pytest.approx(least)


def test_a_minimum_value_slows_the_rhythm_and_a_lone_item_is_told_to_do_without():
    item = changed(PART, regular__order_cost=1)
    assert codes(planned([item], 5)) == {"joint_ordering_does_not_pay"}
    assert planned([item], 5, minimum=2000).every_days * 2 * 4 >= 2000


@pytest.mark.slow
def test_a_rhythm_from_a_sample_is_all_but_as_cheap_as_its_neighbours():
    random = Random(0)
    items = [
        changed(
            PART,
            demand__mean=random.lognormvariate(-2, 1),
            regular__order_cost=3,
            regular__unit_cost=random.lognormvariate(3, 1),
            emergency=None,
        )
        for _ in range(90)
    ]
    plan = planned(items, 400)
    least = min(planned(items, 400, every_days=plan.every_days + step).yearly_cost for step in (-7, 7))
    assert (plan.method, plan.yearly_cost <= 1.002 * least) == ("sample", True)
