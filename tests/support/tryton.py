"""A real Tryton server, and the people who work in it. They share no code with Restock's connection."""

import base64
import itertools
import json
import os
import shutil
import signal
import sqlite3
import subprocess
from contextlib import closing, contextmanager, suppress
from datetime import date, timedelta
from decimal import Decimal

import httpx

from tests.support.service import ROOT, eventually, free_port

HOME = ROOT / ".venv/tryton"
PASSWORD = "s3cret: of the sync"
GROUPS = ("Purchase", "Purchase Request", "Sales", "Stock", "Stock Administration")

_numbers = itertools.count(1)


def _tagged(value):
    if isinstance(value, Decimal):
        return {"__class__": "Decimal", "decimal": str(value)}
    if isinstance(value, timedelta):
        return {"__class__": "timedelta", "seconds": value.total_seconds()}
    return {"__class__": "date", "year": value.year, "month": value.month, "day": value.day}


def _untagged(value):
    if value.get("__class__") == "date":
        return date(value["year"], value["month"], value["day"])
    return Decimal(value["decimal"]) if value.get("__class__") == "Decimal" else value


def session_header(login, user, session):
    return "Session " + base64.b64encode(f"{login}:{user}:{session}".encode()).decode()


class RefusalError(Exception):
    pass


class Server:
    """Signed in as the administrator."""

    def __init__(self, process, port, folder):
        self.process, self.port, self.folder, self.context = process, port, folder, {}
        self._client = httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=900, trust_env=False)
        self.admin_password = (HOME / "databases/password").read_text()
        user, session, _ = eventually(self._signed_in, 120)
        self._client.headers["Authorization"], self.admin = session_header("admin", user, session), user
        self.write("res.user", user, company_filter="all")

    def _signed_in(self):
        assert self.process.poll() is None, "Tryton has ended"
        with suppress(httpx.TransportError):
            return self.request("common.db.login", "admin", {"password": self.admin_password})

    def request(self, method, *parameters):
        body = json.dumps({"id": 1, "method": method, "params": parameters}, default=_tagged)
        response = self._client.post("/shop/rpc/", content=body, headers={"Content-Type": "application/json"})
        answer = response.raise_for_status().json(object_hook=_untagged)
        if "error" in answer:
            kind, details = answer["error"]
            raise RefusalError(method, kind, *(details[:2] if isinstance(details, list) else [details]))
        return answer["result"]

    def call(self, model, method, *arguments, **context):
        # Its own warnings, such as that a move has no origin, would each need a click.
        context = self.context | context
        for _ in range(50):
            try:
                return self.request(f"model.{model}.{method}", *arguments, context)
            except RefusalError as refusal:
                if refusal.args[1] != "UserWarning":
                    raise
                self.create("res.user.warning", user=self.admin, name=refusal.args[2], always=True)
        raise AssertionError(f"{model}.{method} gives warnings without end")

    def create(self, model, /, **values):
        return self.call(model, "create", [values])[0]

    def write(self, model, number, /, **values):
        self.call(model, "write", [number], values)

    def find(self, model, domain, *fields, **context):
        return self.call(model, "search_read", domain, 0, None, [("id", "ASC")], fields, **context)

    def id_of(self, model, **values):
        [found] = self.find(model, [(name, "=", value) for name, value in values.items()])
        return found["id"]

    def press(self, model, number, *buttons):
        for button in buttons:
            self.call(model, button, [number])

    @property
    def today(self):
        return self.call("ir.date", "today")

    def next_day(self):
        before = self.today
        self.process.send_signal(signal.SIGUSR1)
        eventually(lambda: self.today > before)


@contextmanager
def tryton_server(folder):
    """On loopback, with its own copy of the databases that `make tryton` has built."""
    assert (HOME / "built").exists(), "Run make tryton"
    for database in (HOME / "databases").glob("*.sqlite"):
        shutil.copy(database, folder)
    port = free_port()
    settings = {"TRYTOND_DATABASE__PATH": str(folder), "TRYTOND_WEB__LISTEN": f"127.0.0.1:{port}"}
    command = [HOME / "bin/python", ROOT / "tests/erp/tryton/serve.py"]
    with (
        (folder / "tryton.log").open("w") as log,
        subprocess.Popen(command, env=os.environ | settings, stdout=log, stderr=log) as process,
    ):
        try:
            yield Server(process, port, folder)
        finally:
            process.kill()


class Company:
    """With its own user and warehouse, so that tests can share a server. A name picks the seeded one."""

    def __init__(self, server, name=None):
        self.server, self.tag = server, f"T{os.getpid()}-{next(_numbers)}"
        self.name, self.currency = (
            name or f"Company {self.tag}",
            server.id_of("currency.currency", code="EUR"),
        )
        if name:
            self.id = server.id_of("company.company", **{"party.name": name})
        else:
            self.id = server.create("company.company", party=self.party(self.name), currency=self.currency)
            server.write("res.user", server.admin, companies=[("add", [self.id])])
        self.select()
        groups = [one["id"] for one in server.find("res.group", [("name", "in", GROUPS)])]
        self.login = f"sync-{self.tag}"
        self.user = server.create(
            "res.user",
            name="Sync",
            login=self.login,
            password=PASSWORD,
            groups=[("add", groups)],
            companies=[("add", [self.id])],
            company=self.id,
        )
        self.outside = {kind: server.id_of("stock.location", type=kind) for kind in ("supplier", "customer")}
        self.outside["lost_found"] = server.find("stock.location", [("type", "=", "lost_found")])[0]["id"]
        self.warehouses, self.products, self._units = {}, {}, {}
        self.main = self.warehouse()
        self.supplier, self.customer = self.party(f"Supplier {self.tag}"), self.party("Customer")

    def select(self):
        self.server.context = {"company": self.id}

    def party(self, name, **values):
        return self.server.create("party.party", name=name, addresses=[("create", [{}])], **values)

    def warehouse(self):
        """Gives its code."""
        code = f"{self.tag}-{len(self.warehouses)}"
        zones = [f"{zone}_location" for zone in ("input", "output", "storage")]
        ids = self.server.call(
            "stock.location", "create", [{"name": one, "type": "storage"} for one in zones]
        )
        places = dict(zip(zones, ids, strict=True))
        number = self.server.create("stock.location", name="Depot", code=code, type="warehouse", **places)
        self.warehouses[code] = places | {"id": number}
        return code

    def at(self, warehouse, zone):
        """What a form fills in on a shipment."""
        [places] = (one for one in self.warehouses.values() if one["id"] == warehouse)
        return {"warehouse": warehouse} | {
            f"warehouse_{one}": places[f"{one}_location"] for one in (zone, "storage")
        }

    def storage(self, at=None):
        return self.warehouses[at or self.main]["storage_location"]

    def unit(self, name):
        if name not in self._units:
            self._units[name] = self.server.id_of("product.uom", name=name)
        return self._units[name]

    def box(self, size, rounding=1):
        category = self.server.id_of("product.uom.category", name="Units")
        name = f"Box of {size}"
        self._units[name] = self.server.create(
            "product.uom",
            name=name,
            symbol="box",
            category=category,
            factor=size,
            rate=round(1 / size, 12),
            rounding=rounding,
            digits=0 if rounding == 1 else 2,
        )
        return name

    def sku(self, name):
        """Codes are unique in the whole database."""
        return f"{name}-{self.tag}"

    def offer(self, prices=((0, 5),), days=3, party=None, **values):
        lines = [{"quantity": least, "unit_price": Decimal(str(price))} for least, price in prices]
        terms = {"lead_time": None if days is None else timedelta(days), "prices": [("create", lines)]}
        return {
            "party": party or self.supplier,
            "company": self.id,
            "currency": self.currency,
            **terms,
            **values,
        }

    def template(self, code, unit="Unit", bought_in=None, offers=None, cost=None, **values):
        variant = {"suffix_code": code, **({"cost_price": Decimal(str(cost))} if cost else {})}
        return {
            "name": f"Product {code}",
            "type": "goods",
            "purchasable": True,
            "salable": True,
            **dict.fromkeys(("default_uom", "sale_uom"), self.unit(unit)),
            "purchase_uom": self.unit(bought_in or unit),
            "products": [("create", [variant])],
            "product_suppliers": [("create", [self.offer()] if offers is None else offers)],
            **values,
        }

    def product(self, name, code=None, **values):
        self.add_products({name: self.template(code or self.sku(name), **values)})

    def add_products(self, templates):
        ids = self.server.call("product.template", "create", list(templates.values()))
        found = self.server.find(
            "product.product", [("template", "in", ids)], "template", "default_uom", "code"
        )
        self.products |= dict(zip(templates, found, strict=True))

    def move_values(self, name, quantity, source, target, **values):
        product, is_traded = self.products[name], {source, target} & {"supplier", "customer"}
        price = {"unit_price": Decimal(5), "currency": self.currency} if is_traded else {}
        return {
            "product": product["id"],
            "unit": product["default_uom"],
            "quantity": quantity,
            **price,
            "from_location": self.outside.get(source, source),
            "to_location": self.outside.get(target, target),
            **values,
        }

    def move(self, name, quantity, source, target, days_ago=0):
        """One that needs no shipment, since it takes nothing from storage."""
        day = self.server.today - timedelta(days_ago)
        number = self.server.create(
            "stock.move", **self.move_values(name, quantity, source, target, effective_date=day)
        )
        self.server.press("stock.move", number, "do")
        return number

    def stock(self, name, quantity, at=None, days_ago=0):
        return self.move(name, quantity, "lost_found", self.storage(at), days_ago)

    def history(self, name, sold, left, at=None):
        """`sold` has the quantities by days ago. To save time, they go straight into the database."""
        today, storage = self.server.today, self.storage(at)
        moves = [(max(sold) + 1, left + sum(sold.values()), self.outside["lost_found"], storage)]
        moves += [(ago, quantity, storage, self.outside["customer"]) for ago, quantity in sold.items()]
        own = self.id, self.products[name]["id"], self.products[name]["default_uom"]
        with closing(sqlite3.connect(self.server.folder / "shop.sqlite", timeout=60)) as database, database:
            database.executemany(
                "INSERT INTO stock_move (state, create_uid, create_date, company, product, unit, "
                "effective_date, quantity, internal_quantity, from_location, to_location) "
                "VALUES ('done', 1, ?4 || ' 12:00:00', ?1, ?2, ?3, ?4, ?5, ?5, ?6, ?7)",
                [(*own, str(today - timedelta(ago)), *others) for ago, *others in moves],
            )

    def issue(self, name, quantity, days_ago=0, at=None):
        """A shipment to a customer, without a sale. Gives its id."""
        warehouse = self.warehouses[at or self.main]
        [address] = self.server.find("party.address", [("party", "=", self.customer)])
        shipment = self.server.create(
            "stock.shipment.out",
            **{
                "customer": self.customer,
                "delivery_address": address["id"],
                **self.at(warehouse["id"], "output"),
            },
            effective_date=self.server.today - timedelta(days_ago),
            moves=[("create", [self.move_values(name, quantity, warehouse["output_location"], "customer")])],
        )
        self.server.press("stock.shipment.out", shipment, "wait", "assign_try", "pick", "pack", "do")
        return shipment

    def _document(self, model, party, lines, at, unit, addresses, **values):
        [address] = self.server.find("party.address", [("party", "=", party)])
        entries = [
            {
                "product": self.products[name]["id"],
                "unit": self.unit(unit) if unit else self.products[name]["default_uom"],
                "quantity": quantity,
                "unit_price": Decimal(5),
            }
            for name, quantity in lines.items()
        ]
        heading = {
            "party": party,
            "warehouse": self.warehouses[at or self.main]["id"],
            "currency": self.currency,
        }
        heading |= {"invoice_method": "manual", **dict.fromkeys(addresses, address["id"]), **values}
        return self.server.create(model, **heading, lines=[("create", entries)])

    def purchase(self, lines, *buttons, at=None, unit=None, **values):
        number = self._document(
            "purchase.purchase", self.supplier, lines, at, unit, ["invoice_address"], **values
        )
        self.server.press("purchase.purchase", number, *buttons)
        return number

    def sale(self, lines, buttons=("quote", "confirm"), at=None, **values):
        addresses = ["invoice_address", "shipment_address"]
        number = self._document("sale.sale", self.customer, lines, at, None, addresses, **values)
        self.server.press("sale.sale", number, *buttons)
        return number

    def ship(self, sale):
        """Whether there was stock for all of it."""
        [shipment] = self.server.find("sale.sale", [("id", "=", sale)], "shipments")[0]["shipments"]
        self.server.press("stock.shipment.out", shipment, "assign_try")
        if self.server.find("stock.shipment.out", [("id", "=", shipment)], "state")[0]["state"] != "assigned":
            return False
        self.server.press("stock.shipment.out", shipment, "pick", "pack", "do")
        return True

    def open_moves(self, purchase):
        return [
            one["id"]
            for one in self.server.find("stock.move", [("purchase", "=", purchase), ("state", "=", "draft")])
        ]

    def receive(self, purchase, quantity=None):
        """All of it, or this much of each line."""
        [order] = self.server.find("purchase.purchase", [("id", "=", purchase)], "party", "warehouse")
        moves = self.open_moves(purchase)
        if quantity:
            self.server.call("stock.move", "write", moves, {"quantity": quantity})
        shipment = self.server.create(
            "stock.shipment.in",
            supplier=order["party"],
            **self.at(order["warehouse"], "input"),
            incoming_moves=[("add", moves)],
        )
        self.server.press("stock.shipment.in", shipment, "receive", "do")

    def plan_supply(self):
        """Tryton's own planning, which turns order points into purchase requests."""
        request, context = self.server.request, self.server.context
        session, *_ = request("wizard.stock.supply.create", context)
        start = {"start": {"warehouses": [self.warehouses[self.main]["id"]]}}
        request("wizard.stock.supply.execute", session, start, "create_", context)

    def purchases(self, *states):
        domain = [("company", "=", self.id), *([("state", "in", states)] if states else [])]
        of_lines = ("product.code", "quantity", "unit.symbol", "unit_price", "taxes", "note", "delivery_date")
        fields = ("state", "party.name", "warehouse.code", "currency.code", "description", "tax_amount")
        return self.server.find("purchase.purchase", domain, *fields, *(f"lines.{one}" for one in of_lines))

    def figures(self, name, at=None):
        """Tryton's own: what is on hand, and what will be once all open moves are done."""
        [found] = self.server.find(
            "product.product",
            [("id", "=", self.products[name]["id"])],
            *("quantity", "forecast_quantity"),
            locations=[self.warehouses[at or self.main]["id"]],
        )
        return found["quantity"], found["forecast_quantity"]
