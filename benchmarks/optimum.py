"""The dynamic programme: its speed and memory, and how close recommendations and rules come to it.

    python -m benchmarks.optimum idinn | memory | gaps [--rules-only] | families | kinds

`idinn` needs that package and torch.
"""

import argparse
import itertools
import json
import math
import resource
import statistics
from collections import defaultdict
from random import Random

from app.inventory import work
from app.inventory.errors import InputError
from app.inventory.item import Item
from app.inventory.optimum import programme
from app.inventory.optimum.iteration import Period
from app.inventory.planning.recommendation.answers import RecommendOptions
from app.inventory.planning.recommendation.recommend import recommend
from app.inventory.policies.examples import WEEKLY_LOST_SALES
from app.inventory.policies.registry import KINDS
from app.inventory.simulation.simulate import warm_up
from benchmarks.recommendation import long_run, reference_items, varied_item
from benchmarks.timing import seconds
from tests.support.samples import WHOLE, changed, codes, solved
from tests.support.service import ROOT

_LATEST_KINDS = ("optimal", "projected_stock", "rq_state_dependent", "order_up_to_either")


def two_sources(lead_time, premium, backorder_cost=495):
    """As Böttcher, Asikis and Fragkos (2023) have them."""
    return {
        "demand": {"distribution": "empirical", "weights": dict.fromkeys(range(5), 1)},
        "regular": {"lead_time": lead_time},
        "emergency": {"lead_time": 0, "unit_cost": premium},
        "holding_cost": 5,
        "backorder_cost": backorder_cost,
        "review_period": 1,
    }


def published_items():
    cases = map(json.loads, (ROOT / "tests/figures/optimum.jsonl").read_text(encoding="utf-8").splitlines())
    items = [case["body"]["item"] for case in cases if case["path"] == "/v1/solve/optimal"]
    return items + [
        changed(WEEKLY_LOST_SALES, regular__lead_time=4, shortage_cost=cost) for cost in (4, 9, 19, 39)
    ]


def generated_item(seed):
    random = Random(f"optimum {seed}")
    mean, distribution = math.exp(random.uniform(math.log(0.5), math.log(8))), WHOLE[seed % 4]
    sizes = {size: random.randint(1, 9) for size in random.sample(range(1, 7), 3)}
    demand = {
        "poisson": {"mean": mean},
        "compound_poisson": {"mean": mean, "size_weights": sizes},
        "negative_binomial": {"mean": mean, "sd": math.sqrt(mean * random.uniform(1.5, 5))},
        "empirical": {"weights": {0: random.randint(1, 15), **sizes}},
    }[distribution]
    lead_time, period = random.randint(2, 6), random.choice([1, 1, 1, 2])
    regular = {
        "lead_time": lead_time,
        "order_cost": random.choice([0, 0, 5, 30]),
        "multiple": random.choice([1, 1, 1, 3]),
    }
    item = {
        "demand": {"distribution": distribution, **demand},
        "regular": regular,
        "holding_cost": 1,
        "review_period": period,
    }
    lost, dual = random.choice([(True, False), (True, False), (False, True), (False, True), (True, True)])
    if dual:
        item["emergency"] = {
            "lead_time": random.randint(0, min(2, lead_time - 1)),
            "unit_cost": random.choice([1, 3, 8]),
            "order_cost": random.choice([0, 0, 8]),
            "capacity": random.choice([None, None, None, math.ceil(mean)]),
        }
    cost = random.choice([4, 9, 19, 49])
    return item | ({"unmet_demand": "lost", "shortage_cost": cost} if lost else {"backorder_cost": cost})


def with_optima(items):
    """Those that the programme can solve."""
    for item in items:
        try:
            found = solved("optimal", item)
        except InputError:
            continue
        if found.cost_lower_bound is not None:
            yield item, found


def gap_of(item, policy, optimum):
    """By long runs of both on the same demand, which no search has seen."""
    if policy == optimum.policy:
        return 0.0
    ours, best = (long_run(item, one, optimum.policy).performance.cost for one in (policy, optimum.policy))
    return (ours - best) / optimum.performance.cost


def summary(gaps):
    """A rule that orders between reviews can beat the table. It counts as 0."""
    return f"mean {statistics.mean(max(gap, 0) for gap in gaps):.2%}, worst {max(gaps):.2%}, of {len(gaps)}"


def gaps(rules_only):
    """With `rules_only`, as if the programme were too large."""
    options = RecommendOptions(kinds=[kind for kind in KINDS if kind != "optimal"] if rules_only else None)
    sets = {
        "published": with_optima(published_items()),
        "generated": itertools.islice(with_optima(map(generated_item, itertools.count())), 50),
    }
    for name, items in sets.items():
        found, winners = [], defaultdict(int)
        for item, optimum in items:
            best = recommend(Item(**item), options)
            found.append(gap_of(item, best.policy, optimum))
            winners[best.policy.kind] += 1
            print(
                f"{optimum.states:,} states: {best.policy.kind} {found[-1]:.2%}, said {best.optimality_gap}",
                flush=True,
            )
        print(f"{name}: {summary(found)}; {dict(winners)}", flush=True)


def families():
    """Each kind solved on its own, on the published instances with the longest lead times."""
    lost = [changed(WEEKLY_LOST_SALES, regular__lead_time=4, shortage_cost=cost) for cost in (4, 9, 19, 39)]
    dual = [two_sources(3, premium, cost) for premium, cost in itertools.product((5, 10, 20), (95, 495))]
    rules = {
        "lost sales": (
            lost,
            [("order_up_to", {"method": "tuned"}), ("order_up_to", {"cap": "best"}), ("projected_stock", {})],
        ),
        "two sources": (
            dual,
            [
                ("order_up_to", {}),
                ("rq_run_out", {"method": "tuned"}),
                ("dual_index", {}),
                ("projected_stock", {}),
            ],
        ),
    }
    for name, (items, kinds) in rules.items():
        optima = list(with_optima(items))
        for kind, options in kinds:
            found = [gap_of(item, solved(kind, item, **options).policy, optimum) for item, optimum in optima]
            print(f"{name}, {kind} {options}: {summary(found)}", flush=True)


def kinds():
    """The time of a recommendation with all kinds, against one without the latest four."""
    earlier = [name for name, kind in KINDS.items() if name not in _LATEST_KINDS and not kind.special_case_of]
    items = [
        *(item for _, item, _ in reference_items()),
        *map(varied_item, range(6)),
        *map(generated_item, range(6)),
    ]
    ratios = []
    for item in items[::2]:
        now, before = (
            seconds(lambda kinds=kinds, item=item: recommend(Item(**item), RecommendOptions(kinds=kinds)))
            for kinds in (None, earlier)
        )
        ratios.append(now / before)
        print(f"{now:.1f} s against {before:.1f} s", flush=True)
    print(f"Ratio: geometric mean {statistics.geometric_mean(ratios):.2f}, most {max(ratios):.2f}")


def idinn():
    """Both sides are compiled beforehand, and use their default tolerances."""
    from idinn.demand import UniformDemand
    from idinn.dual_controller import DynamicProgrammingController
    from idinn.sourcing_model import DualSourcingModel

    model = DualSourcingModel(
        regular_lead_time=2,
        expedited_lead_time=0,
        regular_order_cost=0,
        expedited_order_cost=20,
        holding_cost=5,
        shortage_cost=495,
        init_inventory=0,
        demand_generator=UniformDemand(low=0, high=4),
    )
    controller, item = DynamicProgrammingController(), two_sources(2, 20)
    controller.fit(model, max_iterations=3, validation_freq=1, tolerance=math.inf)
    theirs = seconds(lambda: controller.fit(model))
    ours = statistics.median(seconds(lambda: solved("optimal", item)) for _ in range(5))
    cost = solved("optimal", item).performance.cost
    print(
        f"{cost:.3f} in {ours:.3f} s; idinn {controller.vf:.3f} in {theirs:.1f} s; ratio {theirs / ours:,.0f}"
    )


def memory():
    """Problems just inside the limits: with long rows, with short ones, and with many possible orders."""
    slow = {"distribution": "poisson", "mean": 0.4}
    series = {
        "slow mover": (changed(two_sources(time, 10, 95), demand=slow) for time in range(5, 40)),
        "lost sales": (
            changed(WEEKLY_LOST_SALES, regular__lead_time=4, demand__mean=mean / 2) for mean in range(10, 200)
        ),
        "slow mover, lost sales": (
            changed(
                two_sources(time, 10, None),
                demand=slow,
                emergency__lead_time=2,
                shortage_cost=150,
                unmet_demand="lost",
            )
            for time in range(5, 60)
        ),
        "two fast sources": (
            changed(two_sources(5, 10, 95), demand=slow | {"mean": mean / 2}) for mean in range(10, 200)
        ),
    }
    for name, items in series.items():

        def fits(item):
            period = Period(programme.first_frame(Item(**item)))
            return (
                period.states <= programme.MOST_STATES and period.widest <= programme.MOST_STATES_WITH_ORDERS
            )

        *_, item = itertools.takewhile(fits, items)
        found = []
        taken = seconds(lambda found=found, item=item: found.append(solved("optimal", item)))
        widest = Period(programme.first_frame(Item(**item))).widest
        print(
            f"{name}: {found[0].states:,} states, {widest:,.0f} with orders, {taken:.0f} s, a policy of "
            f"{len(found[0].policy.model_dump_json()) / 1e3:,.0f} kB, {codes(found[0])}; "
            f"peak so far {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:,.0f} MB",
            flush=True,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["idinn", "memory", "gaps", "families", "kinds"])
    parser.add_argument("--rules-only", action="store_true")
    arguments = parser.parse_args()
    warm_up()
    with work.metered(work.Meter(math.inf)):
        gaps(arguments.rules_only) if arguments.part == "gaps" else globals()[arguments.part]()
