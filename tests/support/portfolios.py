"""Generated groups of parts, and an independent solver for them."""

import math
from random import Random

import numpy as np
from scipy import optimize, sparse

from app.inventory.planning.portfolio import menus
from app.inventory.planning.portfolio.answers import Goal, Member
from app.inventory.planning.portfolio.portfolio import plan_portfolio


def spare_parts(count, seed, busiest=2.0):
    random = Random(seed)

    def between(low, high):
        return math.exp(random.uniform(math.log(low), math.log(high)))

    return [
        {
            "sku": f"P{number}",
            "demand": {
                "distribution": "compound_poisson",
                "mean": between(0.005, busiest),
                "size_weights": dict.fromkeys(random.choice([(1,), (1, 2), (1, 3)]), 1),
            },
            "regular": {
                "lead_time": random.randint(5, 40),
                "unit_cost": round(between(2, 2000), 2),
                "order_quantity": random.randint(1, 4),
            },
            "holding_rate": 0.25,
        }
        for number in range(count)
    ]


def planned(members, **goal):
    return plan_portfolio([Member(**member) for member in members], Goal(**goal))


def by_milp(members, target):
    """The least stock value over the same policies, by HiGHS."""
    goal, parsed = Goal(target=target), [Member(**member) for member in members]
    offered = [menus.single_source(menus.as_planned(member, goal), goal) for member in parsed]
    lines = np.array([menus.order_lines(member) for member in parsed])
    # Scaled up, so that the solver's tolerance on the constraint is negligible.
    served = 1e4 * np.concatenate(
        [weight * menu.service for weight, menu in zip(lines / lines.sum(), offered, strict=True)]
    )
    one_each = sparse.block_diag([np.ones((1, len(menu.value))) for menu in offered])
    constraints = [
        optimize.LinearConstraint(one_each, 1, 1),
        optimize.LinearConstraint(served[None], 1e4 * target),
    ]
    values = np.concatenate([menu.value for menu in offered])
    return optimize.milp(
        values,
        constraints=constraints,
        integrality=1,
        bounds=optimize.Bounds(0, 1),
        options={"mip_rel_gap": 1e-5, "time_limit": 120},
    ).fun
