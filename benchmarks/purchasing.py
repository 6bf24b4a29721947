"""Joint ordering in a simulation of its own, and the fill rate through a supplier's four-week closure.

python -m benchmarks.purchasing
"""

from app.inventory.item import Item
from app.inventory.purchasing.joint import JointOptions, Member, plan_jointly
from tests.support.closures import fill_rates, item_for
from tests.support.purchasing import simulated_joint_cost, twelve_items

_REPLAYS = [
    ("rq", {}),
    ("min_max", {}),
    ("order_up_to", {}),
    ("time_phased", {}),
    ("rq", {"unmet_demand": "lost"}),
    ("time_phased", {"unmet_demand": "lost"}),
]


def main():
    members = [Member(str(number), "main", Item(**item)) for number, item in enumerate(twelve_items())]
    plan = plan_jointly(members, 150, 0, JointOptions())
    levels = [(one.policy.reorder_point, one.policy.order_up_to) for one in plan.items]
    cost, error = simulated_joint_cost(plan.every_days, levels, years=50_000, seed=0)
    print(
        f"Twelve items, every {plan.every_days} days: {plan.yearly_cost:.1f} by formula, {cost:.1f} ± "
        f"{2 * error:.1f} simulated; {plan.yearly_cost_alone:.1f} if each is ordered alone"
    )
    for kind, changes in _REPLAYS:
        found = fill_rates(kind, item_for(**changes), runs=200)
        figures = "; ".join(
            f"{way} {100 * filled:.1f}% with {held:.0f} on hand" for way, (filled, held) in found.items()
        )
        print(f"{kind}{', lost sales' if changes else ''}: {figures}", flush=True)


if __name__ == "__main__":
    main()
