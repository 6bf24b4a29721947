"""`restock sync` with a Tryton server, and what Restock then holds."""

from collections import Counter
from datetime import date
from typing import NamedTuple
from urllib.parse import quote

from typer.testing import CliRunner

from app.cli import cli
from app.inventory.item import Item
from app.storage.errors import SetupError
from tests.support.service import Command
from tests.support.tryton import PASSWORD

STEADY = dict.fromkeys(range(1, 92), 2)
"""By days ago: two units a day for a quarter."""
UP_TO_40 = {"kind": "min_max", "reorder_point": 10, "order_up_to": 40}


class Outcome(NamedTuple):
    succeeded: bool
    output: str


class Syncer:
    def __init__(self, service, company, port):
        self.service, self.client, self.company, self.port = service, service.client, company, port
        self.settings = {
            "data_dir": service.folder,
            "tryton_user": company.login,
            "tryton_password": PASSWORD,
        }

    def arguments(self, more, database="shop"):
        places = [] if "--warehouse" in more else [f"--warehouse={code}" for code in self.company.warehouses]
        return ["sync", f"tryton+http://127.0.0.1:{self.port}/{database}", *places, *map(str, more)]

    def attempt(self, *more, database="shop", **settings):
        """In this process, which saves the seconds that a new one needs for its imports."""
        environment = {
            f"RESTOCK_{name.upper()}": str(one) for name, one in (self.settings | settings).items()
        }
        result = CliRunner().invoke(cli, self.arguments(more, database), env=environment)
        if isinstance(result.exception, SetupError):
            return Outcome(False, f"{result.output}{result.exception}")
        if result.exception and not isinstance(result.exception, SystemExit):
            raise result.exception
        return Outcome(result.exit_code == 0, result.output)

    def __call__(self, *more, **settings):
        succeeded, output = self.attempt(*more, **settings)
        assert succeeded, output
        return output

    def refusal(self, *more, **settings):
        succeeded, output = self.attempt(*more, **settings)
        assert not succeeded, output
        return output

    def process(self, *more, **settings):
        return Command(*self.arguments(more), **self.settings | settings)

    def request(self, method, name, part="", at=None, **options):
        path = f"/v1/items/{quote(self.company.products[name]['code'], safe='')}{part}"
        return self.client.request(method, path, params={"location": at or self.company.main}, **options)

    def get(self, name, part="", at=None):
        return self.request("GET", name, part, at).raise_for_status().json()

    def item(self, name, at=None):
        return self.get(name, at=at)

    def edit(self, name, change):
        item = {field: value for field, value in self.item(name).items() if field in Item.model_fields}
        change(item)
        self.request("PUT", name, json=item).raise_for_status()

    def snapshot(self, name, at=None):
        return self.get(name, "/decisions", at)["items"][0]["snapshot"]

    def figures(self, name, at=None):
        """What is on hand, and what will be once all orders are done."""
        snapshot = self.snapshot(name, at)
        coming, going = (
            sum(one["quantity"] for one in snapshot[kind]) for kind in ("open_orders", "customer_orders")
        )
        return snapshot["on_hand"], snapshot["on_hand"] + coming - going

    def demand(self, name, at=None):
        """By days ago."""
        today, found = self.company.server.today, Counter()
        for entry in self.get(name, "/history", at)["entries"]:
            found[(today - date.fromisoformat(entry["date"])).days] += entry["quantity"]
        return dict(found)

    def follow(self, name, policy, at=None):
        self.request("PUT", name, "/policy", at, json=policy).raise_for_status()

    def stored(self):
        pages = (self.client.get("/v1/items", params={"location": code}) for code in self.company.warehouses)
        return [(one["sku"], one["location"]) for page in pages for one in page.json()["items"]]
