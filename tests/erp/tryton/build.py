"""Runs in Tryton's environment, and builds two SQLite databases in the given folder.

`shop` has all modules, and a company with accounts and a tax. `bare` lacks those for sales and order points.
"""

import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from decimal import Decimal
from pathlib import Path

ADMIN_PASSWORD = "only-for-tests"


def activate(folder, database, *modules):
    command = [
        Path(sys.executable).with_name("trytond-admin"),
        "-d",
        database,
        "--email",
        "admin@example.com",
    ]
    subprocess.run([*command, "--administrator", "--activate-dependencies", "-u", *modules], check=True)
    settle(folder / f"{database}.sqlite")


def settle(file):
    """So that the one file is the whole database, and can be copied."""
    with closing(sqlite3.connect(file)) as connection:
        connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")


def seed():
    from proteus import Model, config
    from trytond.modules.account.tests.tools import create_chart, create_tax, get_accounts

    session = config.set_trytond("sqlite:///shop")
    currency = Model.get("currency.currency")(name="Euro", code="EUR", symbol="€")
    currency.save()
    party = Model.get("party.party")(name="Example Trading")
    party.save()
    company = Model.get("company.company")(party=party, currency=currency)
    company.save()
    own = {"companies": [("add", [company.id])], "company": company.id}
    Model.get("res.user").write([session.user], own, {})
    config.set_trytond("sqlite:///shop")
    create_chart()
    accounts, tax = get_accounts(), create_tax(Decimal("0.2"))
    tax.save()
    category = Model.get("product.category")(name="Taxed goods", accounting=True)
    category.account_expense, category.account_revenue = accounts["expense"], accounts["revenue"]
    category.supplier_taxes.append(tax)
    category.save()


def main(folder):
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    (password := folder / "password").write_text(ADMIN_PASSWORD)
    os.environ |= {"TRYTOND_DATABASE__PATH": str(folder), "TRYTONPASSFILE": str(password)}
    (folder / "bare.sqlite").touch()
    activate(folder, "bare", "stock", "purchase")
    shutil.copy(folder / "bare.sqlite", folder / "shop.sqlite")
    activate(folder, "shop", "sale", "stock_supply")
    seed()
    settle(folder / "shop.sqlite")


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
