"""Import, fit on two thirds, optimise for a 95% fill rate, backtest on the rest, and decide.

All over HTTP.
"""

import argparse
import math
import statistics
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from datetime import date, timedelta
from urllib.parse import quote

from benchmarks import catalogues
from benchmarks.catalogues import finished
from tests.support.service import Service, reachable_folder

Z_95 = statistics.NormalDist().inv_cdf(0.95)


def textbook(catalogue, demand, quantity):
    """The normal safety stock for 95%, with the same order quantity."""
    sizes = {int(size): count for size, count in demand.get("size_weights", {"1": 1}).items()}
    dispersion = sum(size**2 * count for size, count in sizes.items()) / sum(
        size * count for size, count in sizes.items()
    )
    sd = demand.get("sd", math.sqrt(demand["mean"] * dispersion))
    point = demand["mean"] * catalogue.lead_time + Z_95 * sd * math.sqrt(catalogue.lead_time)
    return {"kind": "rq", "reorder_point": round(point), "order_quantity": quantity}


def policies_from(client, catalogue, **options):
    place = {"location": catalogue.name}
    fits = finished(
        client,
        client.post("/v1/fits", json={**place, "end": catalogue.last_fitted_day, **options}),
    )
    solved = finished(client, client.post("/v1/optimizations", json={**place, "kind": "rq"}))
    demands = {entry["sku"]: entry["demand"] for entry in fits["items"] if entry["demand"]}
    unsolved = [entry for entry in solved["items"] if entry["error"] and entry["sku"] in demands]
    print(
        f"  {dict(Counter(entry['demand_class'] for entry in fits['items']))}; fitted but not solved: "
        f"{len(unsolved)}"
    )
    print(f"  {dict(Counter(demand['distribution'] for demand in demands.values()))}", flush=True)
    return demands, {entry["sku"]: entry["policy"] for entry in solved["items"] if entry["policy"]}


def backtest(client, catalogue, name, policies):
    start = str(date.fromisoformat(catalogue.last_fitted_day) + timedelta(days=1))

    def one(sku):
        body = {"policy": policies[sku], "start": start}
        return client.post(
            f"/v1/items/{quote(sku, safe='')}/backtest", params={"location": catalogue.name}, json=body
        ).json()

    with ThreadPoolExecutor(3) as pool:
        answers = list(pool.map(one, policies))
    # Some histories end before the test period begins.
    assert all("demand" in answer or answer["errors"][0]["field"] == "start" for answer in answers)
    runs = [answer for answer in answers if "demand" in answer]
    rates = [run["performance"]["fill_rate"] for run in runs if run["demand"]]
    overall = 1 - sum(run["units_short"] for run in runs) / sum(run["demand"] for run in runs)
    value = sum(run["stock_value"] for run in runs)
    print(
        f"| {catalogue.name} | {name} | {len(runs):,} | {overall:.1%} | {statistics.mean(rates):.1%} | "
        f"{value:,.0f} |",
        flush=True,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    catalogues.add_arguments(parser)
    arguments = parser.parse_args()
    with reachable_folder() as folder, Service("--data-dir", folder) as service:
        client = service.client
        for catalogue in (
            catalogues.car_parts(arguments.carparts),
            catalogues.online_retail(arguments.online_retail),
        ):
            catalogues.load(client, catalogue)
            demands, plain = policies_from(client, catalogue, look_ahead=False)
            normal = {
                sku: textbook(catalogue, demands[sku], policy["order_quantity"])
                for sku, policy in plain.items()
            }
            backtest(client, catalogue, "Normal safety stock", normal)
            backtest(client, catalogue, "Fitted to the past", plain)
            backtest(
                client,
                catalogue,
                "Fitted looking ahead (the default)",
                policies_from(client, catalogue, look_ahead=True)[1],
            )
            if catalogue.name == "retail":
                backtest(
                    client, catalogue, "The same with drift 3", policies_from(client, catalogue, drift=3)[1]
                )
            stock = "sku,on_hand\n" + "".join(f'"{sku}",5\n' for sku in catalogue.prices)
            finished(
                client, client.post("/v1/imports/stock", params={"location": catalogue.name}, content=stock)
            )
            decided = (
                client.get("/v1/decisions", params={"location": catalogue.name, "format": "csv"}).text.count(
                    "\n"
                )
                - 1
            )
            print(f"  {decided:,} decisions")
        assert "Traceback" not in service.log, service.log


if __name__ == "__main__":
    main()
