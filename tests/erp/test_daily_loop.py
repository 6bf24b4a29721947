import time
from decimal import Decimal

import time_machine

from tests.support.syncing import STEADY, Syncer
from tests.support.tryton import Company, tryton_server

SOLD = {"boxed": (9, 0, 14, 3, 6, 11), "plain": (2, 7, 1, 8, 0, 5)}


def test_six_days_of_selling_drafting_confirming_and_receiving_end_with_equal_positions(restock, tmp_path):
    with tryton_server(tmp_path) as tryton, time_machine.travel(time.time()) as clock:
        company = Company(tryton, "Example Trading")
        sync = Syncer(restock, company, tryton.port)
        taxed = {"account_category": tryton.id_of("product.category", name="Taxed goods")}
        company.product(
            "boxed", bought_in=company.box(6), offers=[company.offer([(0, 3000)], days=2)], **taxed
        )
        company.product("plain", offers=[company.offer([(0, 700)], days=2)], **taxed)
        for name in SOLD:
            company.history(name, dict.fromkeys(STEADY, 6 if name == "boxed" else 4), left=15)
        waiting, coming, received = [], {}, 0
        for day in range(6):
            waiting += [company.sale({name: sold[day]}) for name, sold in SOLD.items() if sold[day]]
            waiting = [sale for sale in waiting if not company.ship(sale)]
            sync("--plan", "--write", "drafts")
            for draft in company.purchases("draft"):
                net = sum(Decimal(line["quantity"]) * line["unit_price"] for line in draft["lines."])
                assert draft["tax_amount"] == net / 5
                tryton.press("purchase.purchase", draft["id"], "quote", "confirm")
                coming[day + 2] = draft["id"]
            assert "Wrote 0 draft purchases" in sync("--write", "drafts")
            if day in coming:
                company.receive(coming[day])
                received += 1
                sync()
            for name in SOLD:
                assert sync.figures(name) == company.figures(name), (day, name)
                assert sync.get(name, "/decision")["inventory_position"] == company.figures(name)[1]
            tryton.next_day()
            clock.shift(86_400)

        assert received >= 2
        waiting = [sale for sale in waiting if not company.ship(sale)]
        sync()
        for name, sold in SOLD.items():
            owed = sum(one["quantity"] for one in sync.snapshot(name)["customer_orders"])
            assert (
                sum(quantity for ago, quantity in sync.demand(name).items() if ago <= 6) == sum(sold) - owed
            )
            assert sync.figures(name) == company.figures(name)
            assert len(sync.get(name, "/history")["covered"]) == 1
