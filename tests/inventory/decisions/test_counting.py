"""Stock-out chances that are counted unit by unit, against the same followed on a grid."""

from random import Random

import pytest

from app.inventory.decisions.ahead import DemandAhead
from app.inventory.decisions.shelf import Shelf
from app.inventory.item import Item
from tests.support.samples import WHOLE, random_item


@pytest.mark.parametrize("loses", [False, True])
@pytest.mark.parametrize("distribution", WHOLE)
def test_counting_gives_what_following_the_shelf_does(distribution, loses):
    random = Random(distribution)
    demand = DemandAhead(Item(**random_item(random, distribution)))
    checks = [(time, float(round(demand.mean(time)) + random.randint(0, 1))) for time in (2, 5, 9, 14)]
    shelf, received, followed = Shelf(demand, 0.0, checks[-1][1], 14, loses), 0.0, []
    for time, supply in checks:
        shelf.receive(supply - received)
        followed.append(shelf.run_until(time))
        received = supply
    assert min(followed) > 0.01
    assert list(demand.quick_stockouts(checks, loses)) == pytest.approx(followed, abs=1e-9)
