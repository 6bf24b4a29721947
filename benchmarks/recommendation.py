"""The quality and the cost of recommendations. Every policy is judged by a long run of its own."""

import argparse
import json
import math
import statistics
from functools import partial
from random import Random

from app.inventory import work
from app.inventory.item import Item
from app.inventory.planning.recommendation.answers import RecommendOptions
from app.inventory.planning.recommendation.recommend import recommend
from app.inventory.simulation.plan import outline
from app.inventory.simulation.simulate import warm_up
from benchmarks.timing import seconds
from tests.support.samples import DISTRIBUTIONS, MEASURES, changed, simulated
from tests.support.service import ROOT

# Böttcher, Asikis and Fragkos, by dynamic programming, keyed by the regular lead time.
OPTIMA = {2: 23.074, 3: 20.344, 4: 20.614}


def recommended(item, effort="standard", seed=1):
    """The recommendation, its time in seconds, and the events that it simulated."""
    found = []
    with work.metered(work.Meter(1e12)) as meter:
        taken = seconds(
            lambda: found.append(recommend(Item(**item), RecommendOptions(seed=seed, effort=effort)))
        )
    return found[0], taken, meter.simulated


def long_run(item, policy, like, events=2e7):
    """Runs that are `like` the same policy have the same length and seed."""
    plan = outline(Item(**item), like)
    horizon = min(events / 20 / plan.event_rate / plan.weight(like), 9e8 * plan.item.day)
    return simulated(item, policy, seed=987_654, horizon=horizon)


def varied_item(seed):
    random = Random(seed)
    distribution, lead_time = DISTRIBUTIONS[seed % 6], random.choice([5, 10, 21, 42])
    slow = math.exp(random.uniform(math.log(0.5), math.log(60))) / lead_time
    fast, variation = random.uniform(5, 200), random.uniform(0.1, 0.3) * math.sqrt(lead_time)
    sizes = {size: random.randint(1, 9) for size in random.sample(range(1, 11), random.randint(2, 5))}
    demand = {
        "normal": {"mean": fast, "sd": fast * variation},
        "gamma": {"mean": fast, "sd": fast * variation * 2},
        "poisson": {"mean": slow},
        "compound_poisson": {"mean": 2 * slow, "size_weights": sizes},
        "negative_binomial": {"mean": slow, "sd": math.sqrt(slow * random.uniform(1.5, 8))},
        "empirical": {"weights": {0: random.randint(5, 60), **sizes}},
    }[distribution]
    price = math.exp(random.uniform(math.log(5), math.log(1500)))
    holding = price * random.uniform(0.15, 0.9) / 365
    item = {
        "demand": {"distribution": distribution, **demand},
        "regular": {"lead_time": lead_time, "unit_cost": price, "order_cost": random.choice([0, 20, 100])},
        "emergency": {
            "lead_time": random.randint(1, lead_time // 3),
            "unit_cost": price * (1 + random.choice([0.01, 0.03, 0.1, 0.3])),
            "order_cost": random.choice([0, 0, 30]),
        },
        "holding_cost": holding,
    }
    features = {
        "regular__lead_time_sd": lead_time / 5,
        "regular__multiple": 5,
        "review_period": random.choice([1, 7]),
        "emergency__capacity": math.ceil(3 * Item(**item).demand.mean + 3),
        "buffer": {"holding_cost": holding / 2, "call_cost": 10, "unit_cost": price / 100},
    }
    item = changed(item, **{name: value for name, value in features.items() if random.random() < 0.2})
    if random.random() < 0.3:
        return item | {"backorder_cost": holding * random.uniform(5, 60)}
    lost = {"unmet_demand": random.choice(["backorder", "backorder", "lost"])}
    if random.random() < 0.2:
        return item | lost | {"shortage_cost": price * random.uniform(0.3, 2)}
    measure = random.choice(["fill_rate", "fill_rate", *MEASURES])
    return item | lost | {"service": {"measure": measure, "target": random.choice([0.9, 0.95, 0.98, 0.99])}}


def reference_items():
    cases = map(json.loads, (ROOT / "tests/figures/recommend.jsonl").read_text(encoding="utf-8").splitlines())
    return [(case["name"], case["body"]["item"], case["expect"]["performance.cost"]) for case in cases]


def references():
    """The four spare parts and the three instances with a known optimum."""
    gaps, ratios = [], []
    for name, item, expected in reference_items():
        found, taken, events = recommended(item)
        run, plain = long_run(item, found.policy, found.policy), found.baseline.policy
        plan = outline(Item(**item), plain)
        horizon = min(1.5e7 / 20 / plan.demand_rate, 9e8)
        plain_rate = (
            20 * horizon * plan.demand_rate / seconds(partial(simulated, item, plain, horizon=horizon))
        )
        ratios.append(taken * plain_rate / 150e6)
        limit = expected.get("at_most") or OPTIMA[item["regular"]["lead_time"]]
        gaps += [] if "at_most" in expected else [run.performance.cost / limit - 1]
        print(
            f"{name}: {found.policy.kind}, {run.performance.cost:.4f} "
            f"({run.performance.cost / limit - 1:+.2%} against {limit}), "
            f"fill rate {run.performance.fill_rate:.4f}, saves {found.saving_share:.1%}, {taken:.1f} s, "
            f"{events / 1e6:.0f} million events"
        )
    print(
        f"Above the known optima: {', '.join(f'{gap:.2%}' for gap in gaps)}; mean {statistics.mean(gaps):.2%}"
    )
    print(
        "Time over that of 150 million plain demands of the same item: median "
        f"{statistics.median(ratios):.2f}, most {max(ratios):.2f}"
    )


def varied(count):
    worse, targets, met, savings, most = 0, 0, 0, [], 0
    for seed in range(count):
        item = varied_item(seed)
        found, taken, events = recommended(item, seed=seed)
        ours, plain = (
            long_run(item, policy, found.policy) for policy in (found.policy, found.baseline.policy)
        )
        loss = ours.performance.cost - plain.performance.cost
        beyond = loss > found.saving_half_width + math.hypot(ours.half_width.cost, plain.half_width.cost)
        service = item.get("service")
        reached = service and ours.performance.service(service["measure"])
        worse, targets, met = (
            worse + beyond,
            targets + bool(service),
            met + bool(service and reached >= service["target"]),
        )
        savings.append(-loss / plain.performance.cost)
        most = max(most, events)
        print(
            seed,
            found.policy.kind,
            f"saves {savings[-1]:.1%} (said {found.saving_share:.1%})",
            f"{taken:.1f} s",
            service,
            reached,
            "WORSE" * beyond,
            flush=True,
        )
    print(f"Worse than the baseline beyond the interval: {worse} of {count}. Target met: {met} of {targets}.")
    print(
        f"Saving: median {statistics.median(savings):.1%}, mean {statistics.mean(savings):.1%}, least "
        f"{min(savings):.1%}"
    )
    print(f"Most events simulated for one item: {most / 1e6:.0f} million")


def efforts(count):
    losses, times = {"quick": [], "standard": []}, {"quick": [], "standard": [], "thorough": []}
    for seed in range(count):
        item, policies = varied_item(seed), {}
        for effort, taken in times.items():
            found, time, _ = recommended(item, effort, seed)
            policies[effort] = found.policy
            taken.append(time)
        costs = {
            effort: long_run(item, policy, policies["thorough"]).performance.cost
            for effort, policy in policies.items()
        }
        for effort, lost in losses.items():
            lost.append(costs[effort] / costs["thorough"] - 1)
        print(seed, {effort: f"{lost[-1]:.1%}" for effort, lost in losses.items()}, flush=True)
    for effort, lost in losses.items():
        print(
            f"{effort} costs more than thorough: mean {statistics.mean(lost):.1%}, median "
            f"{statistics.median(lost):.1%}, most {max(lost):.1%}"
        )
    print("Median seconds:", {effort: round(statistics.median(taken), 1) for effort, taken in times.items()})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["references", "varied", "efforts"])
    parser.add_argument("--items", type=int)
    arguments = parser.parse_args()
    warm_up()
    if arguments.part == "references":
        references()
    elif arguments.part == "varied":
        varied(arguments.items or 200)
    else:
        efforts(arguments.items or 12)
