"""Items, policies and snapshots for tests: a few fixed ones, and seeded random ones."""

import math
from datetime import UTC, datetime, timedelta
from functools import cache
from random import Random

from pydantic import TypeAdapter

from app.inventory.decisions.decide import decide
from app.inventory.decisions.snapshot import Snapshot
from app.inventory.item import Item
from app.inventory.planning.evaluation import evaluate, simulate
from app.inventory.planning.solving import solve
from app.inventory.policies import optimal
from app.inventory.policies.options import EvaluateOptions, SimulateOptions, SolveOptions
from app.inventory.policies.registry import KINDS, OPTIONS, AnyPolicy

NOW = datetime(2026, 3, 2, 8, tzinfo=UTC)
SIMULATED = [name for name, kind in KINDS.items() if kind.simulated]
DISTRIBUTIONS = ["normal", "gamma", "poisson", "compound_poisson", "negative_binomial", "empirical"]
WHOLE = DISTRIBUTIONS[2:]
PERIODIC = ("periodic_emergency", "order_up_to_either", "optimal")
MEASURES = ["fill_rate", "cycle_service", "ready_rate", "line_fill_rate"]

ITEM = {
    "demand": {"distribution": "normal", "mean": 10, "sd": 4},
    "regular": {"lead_time": 20, "unit_cost": 50, "order_cost": 100},
    "emergency": {"lead_time": 4, "unit_cost": 56},
    "buffer": {"holding_cost": 0.02, "call_cost": 20, "unit_cost": 1},
    "holding_cost": 0.05,
    "shortage_cost": 40,
}
RUN_OUT = {"kind": "rq_run_out", "reorder_point": 220, "order_quantity": 150}
# Jobs that outlast any test, and that last a second or two.
LONG_RUN = {"item": ITEM, "policy": RUN_OUT, "options": {"horizon": 1e5, "replications": 1000}}
SHORT_RUN = LONG_RUN | {"options": {"horizon": 1e5, "replications": 40}}

_POLICY = TypeAdapter(AnyPolicy)


def changed(document, **changes):
    """A copy with changes; `regular__lead_time=3` reaches into a part."""
    document = dict(document)
    for path, value in changes.items():
        owner, _, name = path.partition("__")
        document[owner] = {**document[owner], name: value} if name else value
    return document


def policy_of(document):
    return _POLICY.validate_python(document)


def solved(kind, item, **options):
    return solve(kind, Item(**item), OPTIONS[kind](**options))


def evaluated(item, policy, **options):
    return evaluate(Item(**item), policy_of(policy), EvaluateOptions(**options))


def simulated(item, policy, **options):
    return simulate(Item(**item), policy_of(policy), SimulateOptions(**options))


def decided(item, policy, snapshot):
    return decide(Item(**item), policy_of(policy), Snapshot(**snapshot))


def codes(answer):
    return {warning.code for warning in answer.warnings}


def day(offset):
    return (NOW + timedelta(days=offset)).isoformat()


def stock(on_hand, *orders, **fields):
    """A snapshot. An order is a dict, or a quantity and the days until it is due."""
    listed = [
        order if isinstance(order, dict) else {"quantity": order[0], "expected_at": day(order[1])}
        for order in orders
    ]
    return {"as_of": day(0), "on_hand": on_hand, "open_orders": listed, **fields}


def random_demand(random, distribution):
    mean = round(random.uniform(0.3, 2.5), 2)
    fields = {
        "normal": {"mean": 10 * mean, "sd": random.uniform(2, 4) * mean},
        "gamma": {"mean": 10 * mean, "sd": random.uniform(2, 5) * mean},
        "poisson": {"mean": mean},
        "negative_binomial": {"mean": mean, "sd": math.sqrt(mean * random.uniform(1.2, 3))},
        "compound_poisson": {
            "mean": mean,
            "size_weights": {
                size: random.randint(1, 9) for size in random.choice([(1, 2, 5), (2, 4), (1, 9), (3,)])
            },
        },
        "empirical": {
            "weights": {
                size: random.randint(1, 9) for size in random.choice([(0, 1, 2, 4), (0, 2, 6), (1, 2, 3)])
            }
        },
    }
    return {"distribution": distribution, **fields[distribution]}


def random_item(random, distribution, **changes):
    item = {
        "demand": random_demand(random, distribution),
        "regular": {
            "lead_time": random.randint(4, 9),
            "unit_cost": 50,
            "order_cost": random.choice([0, 5, 25]),
        },
        "emergency": {
            "lead_time": random.randint(0, 2),
            "unit_cost": random.randint(51, 56),
            "order_cost": random.choice([0, 6]),
        },
        "buffer": {"holding_cost": 0.2, "call_cost": 3, "unit_cost": 1, "lead_time": random.randint(0, 1)},
        "holding_cost": round(random.uniform(0.4, 1.2), 2),
        "backorder_cost": random.randint(4, 20),
        "shortage_cost": random.randint(10, 40),
    }
    return changed(item, **changes)


def awkward_item(random, kind):
    """An item that the kind can run on, with any of the features that complicate a rule."""
    # Each item needs a table of its own, which takes a while.
    random = Random(random.randrange(12)) if kind == "optimal" else random
    item = random_item(
        random, random.choice(WHOLE[:3] if kind in ("rq_lookahead", "optimal") else DISTRIBUTIONS)
    )
    features = {
        "regular__multiple": random.choice([0.01, 4]),
        "regular__min_quantity": 6,
        "regular__lead_time_sd": 1.5,
        "emergency__multiple": random.choice([0.5, 3]),
        "emergency__min_quantity": 2,
        "unmet_demand": "lost",
        "review_period": random.choice([1, 3]),
    }
    if item["emergency"]["lead_time"]:
        features["emergency__lead_time_sd"] = 0.5
    item = changed(item, **{name: value for name, value in features.items() if random.random() < 0.25})
    return changed(item, review_period=random.randint(4, 7)) if kind in PERIODIC else item


@cache
def _table_for(item_json):
    """For the nearest item that the programme takes."""
    item = Item.model_validate_json(item_json)
    demand = item.demand.model_dump() if item.unit else {"distribution": "poisson", "mean": item.demand.mean}
    changes = {"demand": demand, "review_period": item.review_period or 5, "service": None}
    return optimal.propose(Item(**item.punctual().model_dump() | changes), SolveOptions()).policy


def random_policy(random, kind, item):
    """A policy with little safety stock, so that its emergency rule has work to do."""
    parsed = Item(**item)
    if kind == "optimal":
        return _table_for(parsed.model_dump_json()).model_dump(mode="json")
    mean, whole = parsed.demand.mean, round if parsed.unit else float
    point = whole(mean * (parsed.regular.lead_time + parsed.review_period) * random.uniform(0.7, 1.2))
    quantity, near = max(1, round(mean * random.uniform(1, 8))), whole(mean * random.uniform(1, 3))
    batch = {"reorder_point": point, "order_quantity": quantity}
    horizon = {
        "service_level": random.uniform(0.6, 0.99),
        "cost_limit": random.choice([None, 40 * mean]),
        "horizon_distribution": random.choice(["normal", "item"]),
    }
    dual = random.choice([{}, {"order_quantity": quantity}, {"regular_cap": math.ceil(4 * mean) + 8}])
    parameters = {
        "rq_buffer": batch | {"buffer_stock": near},
        "rq_rush": batch | {"rush_quantity": near + 1},
        "dual_index": {"regular_level": point + quantity, "emergency_level": near, **dual},
        "dual_reorder": batch | {"expedite_point": near},
        "rq_run_out": batch
        | {"run_out_level": random.choice([0, 1.5]), "run_out_time_limit": random.choice([0, 0.7])},
        "rq_short_horizon": batch | horizon,
        "rq_long_horizon": batch | horizon,
        "rq_lookahead": batch | {"penalty": random.choice([0, 30]), "waiting": near % 2 == 0},
        "rq_expedite": batch | {"expedite_level": near, "threshold_time": random.choice([None, 2.5])},
        "two_reorder_points": batch | {"emergency_point": near, "emergency_quantity": near + 1},
        "periodic_emergency": {
            "order_up_to": point,
            "emergency_level": near,
            "timing": random.choice(["late", "early"]),
        },
        "base_stock": {"order_up_to": point + 1},
        "order_up_to": {"order_up_to": point + quantity, "review_period": parsed.review_period or 2},
        "min_max": {"reorder_point": point, "order_up_to": point + quantity},
        "order_up_to_either": {
            "order_up_to": point + quantity,
            "indifference_level": point + quantity - mean * (parsed.review_period or 2),
            "review_period": parsed.review_period or 2,
        },
        "projected_stock": {
            "target_stock": near,
            "order_extra": quantity - 1,
            "response": 0.8,
            "emergency_level": near,
        },
        "rq_state_dependent": batch
        | {"emergency_points": [0, near], "emergency_levels": [1, 2 * near], "time_step": 2},
        "newsvendor": {"order_quantity": point},
        "time_phased": {"cover_chance": 0.6, "order_cover": quantity / mean, "emergency_chance": 0.8},
    }
    return {"kind": kind, **parameters.get(kind, batch)}


def random_snapshot(random, item):
    parsed = Item(**item)
    mean, lead_time = parsed.demand.mean, parsed.regular.lead_time
    orders = [
        {
            "id": f"PO-{number}",
            "quantity": math.ceil(mean * random.uniform(1, 4)),
            "expected_at": day(random.uniform(0.1, lead_time)),
        }
        for number in range(random.randint(0, 3))
    ]
    return stock(
        round(mean * random.uniform(0, 4)), *orders, backorders=random.choice([0, 0, 0, math.ceil(3 * mean)])
    )
