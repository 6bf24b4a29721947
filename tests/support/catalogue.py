"""Helpers for the tests that work on stored items."""

import json

from tests.support.samples import stock
from tests.support.service import WAIT

SHORT = stock(60, (300, 9))

ITEMS = (
    "sku,demand_mean,demand_sd,lead_time,unit_cost,holding_rate,fill_rate,reorder_point,order_quantity\n"
    "A,10,4,20,50,20%,95%,220,150\nB,1,,5,9,0.2,0.9,6,10\n"
)


class Place:
    """A location of one test's own."""

    def __init__(self, client, name):
        self.client, self.name = client, name

    def _parameters(self, options):
        given = {
            name: json.dumps(value) if isinstance(value, dict) else value for name, value in options.items()
        }
        return {"location": self.name, **given}

    def send(self, kind, content, status=200, **options):
        response = self.client.post(
            f"/v1/imports/{kind}", content=content, params=self._parameters(options), headers=WAIT
        )
        assert response.status_code == status, response.text
        return response.json()

    def sync(self, files, status=200, **options):
        response = self.client.post("/v1/syncs", files=files, params=self._parameters(options), headers=WAIT)
        assert response.status_code == status, response.text
        return response.json()

    def get(self, path, **parameters):
        return self.client.get(f"/v1/{path}", params={"location": self.name, **parameters})

    def post(self, path, body):
        return self.client.post(
            f"/v1/{path}", json=body, params={"location": self.name} if "items/" in path else {}, headers=WAIT
        )

    def orders(self, sku):
        snapshot = next(
            entry for entry in self.get(f"items/{sku}/decisions").json()["items"] if entry["current"]
        )["snapshot"]
        return snapshot["open_orders"]

    def position(self, sku):
        return self.get(f"items/{sku}/decision").json()["inventory_position"]


def everything(client, path, **parameters):
    entries, cursor = [], None
    for _ in range(100):
        page = client.get(
            path, params={"limit": 3, **parameters, **({"cursor": cursor} if cursor else {})}
        ).json()
        entries += page["items"]
        if not (cursor := page["next_cursor"]):
            return entries
    raise AssertionError("The pages do not end")


def codes(answer):
    return {warning["code"] for warning in answer["warnings"]}


def padded(content):
    """The same rows, with enough in an unused column that the file is imported as a job."""
    heading, *rows = content.splitlines()
    filling = ",".join(["x" * 100_000] * 3)
    return "\n".join([f"{heading},pad a,pad b,pad c", *(f"{row},{filling}" for row in rows)])
