"""A sync with Tryton against its bare reads. First run: make tryton"""

import argparse
import json
import statistics
from collections import defaultdict
from contextlib import contextmanager
from datetime import timedelta
from http.client import HTTPConnection
from unittest import mock

import httpx
import numpy as np
from typer.testing import CliRunner

from app.cli import cli
from app.settings import Settings
from app.storage.database import database_url
from benchmarks.timing import seconds
from tests.support.service import environment, reachable_folder, run
from tests.support.tryton import PASSWORD, Company, session_header, tryton_server

DEFAULTS = ("--holding-rate", 0.25, "--target", 0.95, "--order-cost", 20, "--review-period-days", 1)


def seeded(tryton, products, lines):
    """Twenty suppliers, two prices a product, a year of demand, and open orders for a tenth."""
    company, random = Company(tryton), np.random.default_rng(0)
    suppliers, box = [company.party(f"Supplier {number}") for number in range(20)], company.box(12)
    # Tryton checks a batch of products in one query, and SQLite cannot parse a long one.
    for first in range(0, products, 20):
        templates = {}
        for number in range(first, min(first + 20, products)):
            price = int(random.integers(2, 200))
            offer = company.offer([(0, price), (100, price - 1)], 2 + number % 20, suppliers[number % 20])
            templates[number] = company.template(
                f"P-{number}", bought_in=None if number % 4 else box, offers=[offer]
            )
        company.add_products(templates)
    for number in range(products):
        days = random.choice(np.arange(2, 366), lines, replace=False).tolist()
        company.history(
            number, dict(zip(days, random.integers(1, 9, lines).tolist(), strict=True)), number % 60
        )
    for first in range(0, products, 200):
        chosen = range(first, min(first + 200, products), 10)
        company.purchase(dict.fromkeys(chosen, 24), "quote", "confirm")
        company.sale(dict.fromkeys(chosen, 2), shipping_date=tryton.today + timedelta(3))
    return company


def bare_reads(company, bodies):
    """The same requests in a session of their own. The answers are parsed as JSON, and dropped."""
    login, *others = bodies
    with httpx.Client(
        base_url=f"http://127.0.0.1:{company.server.port}", timeout=600, trust_env=False
    ) as client:

        def send(body):
            response = client.post("/shop/rpc/", content=body, headers={"Content-Type": "application/json"})
            return json.loads(response.content)["result"]

        client.headers["Authorization"] = session_header(company.login, *send(login)[:2])
        for body in others:
            send(body)


def measure(company, folder, *flags):
    """A dry run first shows which requests the sync makes. Through a relay, it would read everything anew."""
    settings = {"data_dir": folder, "tryton_user": company.login, "tryton_password": PASSWORD}
    command = ["sync", f"tryton+http://127.0.0.1:{company.server.port}/shop"]
    with mock.patch.object(
        HTTPConnection, "request", autospec=True, side_effect=HTTPConnection.request
    ) as sent:
        trial = CliRunner().invoke(cli, [*command, "--dry-run", "--no-optimize"], env=environment(**settings))
    assert trial.exit_code == 0, trial.output
    reads = seconds(lambda: bare_reads(company, [call.args[3] for call in sent.call_args_list]))
    return reads, seconds(lambda: run(*command, *flags, patience=3600, **settings).check_returncode())


@contextmanager
def installation():
    with reachable_folder() as folder, database_url(Settings(data_dir=folder)):
        run("defaults", *DEFAULTS, data_dir=folder).check_returncode()
        yield folder


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--products", type=int, default=2000)
    parser.add_argument("--lines", type=int, default=100, help="of demand, for each product")
    parser.add_argument("--rounds", type=int, default=2)
    given = parser.parse_args()
    times = defaultdict(list)
    with reachable_folder() as home, tryton_server(home) as tryton:
        company = seeded(tryton, given.products, given.lines)
        for _ in range(given.rounds):
            with installation() as folder:
                times["First sync, --no-optimize"].append(measure(company, folder, "--no-optimize"))
            with installation() as folder:
                times["First sync"].append(measure(company, folder))
                company.ship(company.sale(dict.fromkeys(range(59, given.products, 60), 1)))
                times["Later sync"].append(measure(company, folder))
    for name, pairs in times.items():
        reads, sync = map(statistics.median, zip(*pairs, strict=True))
        ratios = ", ".join(f"{whole / bare:.2f}" for bare, whole in pairs)
        print(f"{name}: {sync:.1f} s, its bare reads {reads:.1f} s. Ratios by round: {ratios}")


if __name__ == "__main__":
    main()
