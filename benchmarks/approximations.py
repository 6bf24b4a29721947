"""How close each published formula comes to a simulation of the policy that it chooses. Prints Markdown."""

from app.inventory.policies import examples
from app.inventory.results import figure
from tests.support.samples import changed, simulated, solved

HAJJAR = changed(examples.BUFFER_AND_RUSH, regular__multiple=0.01, emergency__multiple=0.01)
NORMAL_PART_1 = changed(examples.PART_1, demand={"distribution": "normal", "mean": 0.08755, "sd": 0.737875})
SELLER = examples.STEADY_SELLER
BUYING_IN = {
    "emergency": {"lead_time": 2, "unit_cost": 662},
    "regular__order_quantity": 29,
    "service": {"target": 0.92},
}

# The kind, method and options, a name for the item, the item, and its real demand where that differs.
ROWS = [
    ("rq", "exact", {}, "El Hajjar's, with backorders", changed(HAJJAR, unmet_demand="backorder"), None),
    ("rq", "exact", {}, "Part 1 as normal, simulated with its order sizes", NORMAL_PART_1, examples.PART_1),
    ("rq", "hadley_whitin", {}, "El Hajjar's", HAJJAR, None),
    ("rq", "hadley_whitin", {}, "Part 3", examples.PART_3, None),
    ("eoq", "formula", {}, "Steady seller", SELLER, None),
    ("rq_buffer", "published", {}, "El Hajjar's", HAJJAR, None),
    ("rq_buffer", "consistent", {"of": "published"}, "El Hajjar's, the same policy", HAJJAR, None),
    ("rq_buffer", "approximate", {}, "El Hajjar's", HAJJAR, None),
    ("rq_buffer", "consistent", {}, "El Hajjar's, c = 1", changed(HAJJAR, buffer__unit_cost=1), None),
    ("rq_rush", "published", {}, "El Hajjar's", HAJJAR, None),
    ("rq_rush", "approximate", {}, "El Hajjar's", HAJJAR, None),
    ("rq_rush", "published", {}, "El Hajjar's, e = 5", changed(HAJJAR, emergency__unit_cost=5), None),
    (
        "rq_lost_sales",
        "published",
        {},
        "Steady seller, e = 20",
        changed(SELLER, shortage_cost=None, emergency={"lead_time": 2, "unit_cost": 70}),
        None,
    ),
    ("rq_lost_sales", "published", {}, "Part 3, Q = 29", changed(examples.PART_3, **BUYING_IN), None),
    ("rq_expedite", "published", {}, "Steady seller", SELLER, None),
    ("rq_expedite", "published", {}, "Part 3", examples.PART_3, None),
    (
        "periodic_emergency",
        "approximate",
        {"timing": "late"},
        "Vlachos and Tagaras's, late",
        examples.WEEKLY_REVIEW,
        None,
    ),
    (
        "periodic_emergency",
        "approximate",
        {"timing": "early"},
        "The same, early, capacity 100",
        changed(examples.WEEKLY_REVIEW, emergency__capacity=100),
        None,
    ),
]


def main():
    print("| Kind | Method | Item | Cost | Simulated | Error | Fill rate | Simulated | Warns |")
    print("| --- | --- | --- | --: | --: | --: | --: | --: | --- |")
    for kind, method, options, name, item, real in ROWS:
        settings = {
            "method": options.get("of", method),
            **{key: value for key, value in options.items() if key != "of"},
        }
        found = solved(kind, item, **settings)
        cost = found.consistent_cost if "of" in options else found.performance.cost
        run = simulated(
            real or item,
            found.policy,
            replications=200,
            horizon=simulated(real or item, found.policy).run.horizon,
        )
        measured = run.performance
        print(
            f"| `{kind}` | `{method}` | {name} | {cost:.5g} | {measured.cost:.5g} ± "
            f"{figure(float(format(run.half_width.cost, '.1g')))} "
            f"| {100 * (cost / measured.cost - 1):+.1f}% | {found.performance.fill_rate:.4f} | "
            f"{measured.fill_rate:.4f} "
            f"| {'yes' if found.warnings and 'of' not in options else ''} |"
        )


if __name__ == "__main__":
    main()
