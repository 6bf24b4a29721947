"""Two public sales histories, with the lead times and costs that they lack assumed."""

import csv
import statistics
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

from tests.support.service import WAIT


@dataclass(frozen=True)
class Catalogue:
    name: str
    demand: bytes
    prices: dict
    lead_time: int
    last_fitted_day: str
    """Two thirds of the way through the history."""

    @property
    def items(self):
        rows = "".join(
            f'"{sku}",{price},{self.lead_time},5,0.25,0.95\n' for sku, price in self.prices.items()
        )
        return "sku,unit_cost,lead_time,order_cost,holding_rate,fill_rate\n" + rows


def online_retail(path):
    """The UCI Online Retail invoice lines, unpacked. An item costs its median selling price."""
    prices = defaultdict(list)
    with Path(path).open(encoding="utf-8") as file:
        for line in csv.DictReader(file):
            prices[line["StockCode"]].append(float(line["UnitPrice"]))
    medians = {sku: max(0.01, round(statistics.median(seen), 2)) for sku, seen in prices.items()}
    return Catalogue("retail", Path(path).read_bytes(), medians, 14, "2011-08-06")


def car_parts(path):
    """The monthly car part sales of Hyndman, Koehler, Ord and Snyder. Every part costs 50."""
    content = Path(path).read_bytes()
    return Catalogue(
        "carparts",
        content,
        {line.partition(",")[0]: 50 for line in content.decode().splitlines()[1:]},
        30,
        "2000-10-31",
    )


def add_arguments(parser):
    parser.add_argument("online_retail", help="online_retail.csv")
    parser.add_argument("carparts", help="carparts.csv")


def finished(client, response):
    """The result of a request that may have become a job."""
    for _ in range(60):
        if response.status_code != 202:
            break
        job = client.get(response.headers["location"], headers=WAIT).json()
        if job["status"] not in ("queued", "running"):
            assert job["status"] == "succeeded", job["error"]
            return job["result"]
    assert response.status_code == 200, response.text
    return response.json()


def load(client, catalogue):
    for kind, content in (("items", catalogue.items), ("demand", catalogue.demand)):
        report = finished(
            client, client.post(f"/v1/imports/{kind}", params={"location": catalogue.name}, content=content)
        )
        print(
            f"{catalogue.name}, {kind}: {report['accepted']:,} of {report['rows']:,} rows, "
            f"{report['counts']}",
            flush=True,
        )
