"""The commands of docs/integrating.md, with the real generators, against an unreliable service."""

import os
import re
import subprocess

import pytest

from tests.support.manual import text_of
from tests.support.relay import HangUpError, relay_to
from tests.support.servers import program
from tests.support.service import ROOT, Service

KEY = "a-key-for-the-generated-clients"
BLOCKS = re.findall(r"```sh\n(.*?)```", text_of("docs/integrating.md"), re.S)


def make_unreliable(relay):
    """Each kind of request is refused once. Each order is recorded once without its answer arriving."""
    refused, lost = set(), set()

    def refuse(request, headers):
        # So that the sync answers with a job, as a long one does.
        if "syncs" in request:
            headers.pop("prefer")
        if request not in refused:
            refused.add(request)
            return 503, b"{}"
        return None

    def lose(request, _):
        if request.startswith("PUT") and request not in lost:
            lost.add(request)
            raise HangUpError

    relay.before, relay.after = refuse, lose


@pytest.mark.parametrize("block", BLOCKS, ids=["python", "typescript"])
def test_a_generated_client_orders_what_is_advised_exactly_once(block, folder):
    if "npm" in block:
        program("npm")
    for name in ("openapi", "docs"):
        (folder / name).symlink_to(ROOT / name)
    *_, loop = block.splitlines()
    with (
        Service("--data-dir", folder / "data", api_key=KEY) as service,
        relay_to(service.client.base_url.port) as relay,
    ):
        make_unreliable(relay)
        settings = {"RESTOCK_URL": f"http://127.0.0.1:{relay.port}", "RESTOCK_KEY": KEY}
        script = f"{block}echo AGAIN\n{loop}"
        done = subprocess.run(
            ["bash", "-ec", script],
            cwd=folder,
            env=os.environ | settings,
            capture_output=True,
            text=True,
            timeout=900,
        )
        assert done.returncode == 0, done.stdout + done.stderr
        orders = service.client.get("/v1/purchase-orders").json()["items"]
        assert service.client.get("/v1/order-proposals").json()["items"] == []

    first, second = done.stdout.split("AGAIN")
    lines = [(order["id"], line) for order in orders for line in order["lines"]]
    assert "007" in [line["sku"] for _, line in lines]
    for name, line in lines:
        assert line["quantity"] == line["advised_quantity"]
        assert first.count(f"Order {name}: {line['quantity']} of {line['sku']}") == 1
    assert "Order " not in second
    assert any(one.method.startswith("GET /v1/jobs/") for one in relay.exchanges)
    # The Python generator leaves out what it cannot read, and only warns.
    complaints = re.findall(r"^(?:WARNING|Unable).*\n\n(.*)", done.stdout + done.stderr, re.M)
    assert set(complaints) == ({"Unsupported content type text/csv"} if "pip" in block else set())
