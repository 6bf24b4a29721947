"""The portfolio's accuracy and speed on generated groups, and its saving on two real catalogues."""

import argparse
from functools import partial

from app.inventory.item import Item
from app.inventory.planning.portfolio.answers import Goal, Member
from app.inventory.planning.portfolio.portfolio import plan_portfolio
from app.inventory.planning.solving import solve
from app.inventory.policies.registry import OPTIONS
from benchmarks import catalogues
from benchmarks.catalogues import finished
from benchmarks.timing import seconds
from tests.support.portfolios import by_milp, planned, spare_parts
from tests.support.service import Service, reachable_folder


def solve_alone(members):
    for member in members:
        solve(
            "rq",
            Item(
                **{name: value for name, value in member.items() if name != "sku"}, service={"target": 0.95}
            ),
            OPTIONS["rq"](),
        )


def generated():
    for count, groups in ((5, 50), (50, 5), (200, 2)):
        gaps = [
            planned(group, target=0.95).stock_value / by_milp(group, 0.95) - 1
            for group in map(partial(spare_parts, count), range(groups))
        ]
        print(f"{groups} groups of {count}: at most {max(gaps):.4%} above scipy.optimize.milp", flush=True)
    for count in (1000, 10_000, 100_000):
        members, found = spare_parts(count, 1), []
        taken = seconds(
            lambda members=members, found=found: found.append(
                plan_portfolio([Member(**one) for one in members], Goal(target=0.95))
            )
        )
        # Items alone take the same time each, so a sample will do.
        alone = seconds(partial(solve_alone, members[:3000])) * count / min(count, 3000)
        gap = found[0].stock_value / found[0].lower_bound - 1
        print(
            f"{count:,} items: {taken:.1f} s, {taken / alone:.2f} times solving each alone, {gap:.5%} "
            "above the bound",
            flush=True,
        )


def real(arguments):
    with reachable_folder() as folder, Service("--data-dir", folder) as service:
        client = service.client
        for catalogue in (
            catalogues.car_parts(arguments.carparts),
            catalogues.online_retail(arguments.online_retail),
        ):
            catalogues.load(client, catalogue)
            finished(client, client.post("/v1/fits", json={"location": catalogue.name}))
            for options in ({}, {"min_service": 0.8}):
                plan = finished(
                    client,
                    client.post(
                        "/v1/portfolio", json={"location": catalogue.name, "target": 0.95, "options": options}
                    ),
                )
                same, unstocked = plan["same_target"], sum(not one["stocked"] for one in plan["items"])
                print(
                    f"| {catalogue.name} | {options.get('min_service', 'none')} | "
                    f"{len(plan['items']):,} | {unstocked} | {same['stock_value']:,.0f} "
                    f"at {same['service']:.1%} | {plan['stock_value']:,.0f} at {plan['service']:.1%} | "
                    f"{plan['saving_share']:.1%} |",
                    flush=True,
                )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parts = parser.add_subparsers(dest="part", required=True)
    parts.add_parser("generated")
    catalogues.add_arguments(parts.add_parser("real"))
    arguments = parser.parse_args()
    generated() if arguments.part == "generated" else real(arguments)
